import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { copyCard } from '../../domain/payments/charging/copy-card.ts';
import { followCharges } from '../../domain/payments/charging/follow.ts';
import { sendCharges } from '../../domain/payments/charging/send.ts';
import type { Problem } from '../../engine/model/outcomes.ts';
import { paymentScope } from './payments.ts';

export function chargeTools(run: RunScope) {
  const scope = paymentScope(run);
  return {
    send: (confirmation: string) => sendCharges(scope, confirmation),
    follow: (confirmation: string, unsent: Problem | undefined) => followCharges(scope, confirmation, unsent),
    now: async () => run.attempt.engine.clock.now().getTime(),
    copyCard: (confirmation: string, startedAt: number) => copyCard(scope, confirmation, startedAt),
  };
}

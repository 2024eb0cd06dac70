import { type Expression, sql } from 'kysely';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { Pause } from '../../../engine/model/outcomes.ts';
import { fromNow } from '../../../platform/database/database.ts';
import { NotConnected } from '../../accounts/connection.ts';
import type { PaymentScope } from '../scope.ts';
import type { PartState } from '../tables.ts';

/** A call must start within this time or not at all, because `settleBy` is calculated from it. */
const SEND_WITHIN_MS = 10_000;

/**
 * Whether an unanswered call may still take effect. Read this before the folio, or the call could take effect
 * unseen between the two reads.
 */
export const isSettling = (column: string) =>
  sql<boolean>`coalesce(${sql.ref(column)} > now(), false)`.as('isSettling');

export const stillSettling = ({ settleMs }: PaymentScope) =>
  new Pause(
    {
      code: 'settling',
      message: 'A call to apaleo got no answer. Waiting to see whether the folio shows it.',
    },
    settleMs / 4,
  );

export interface Progress {
  state: PartState;
  settleBy: Date | Expression<Date> | null;
}

/**
 * Sends one part of a capture or refund, after committing the state `sending`. A refusal is passed to the
 * caller only once no earlier call for the part can still take effect.
 */
export async function post(
  scope: PaymentScope,
  part: { state: PartState; settleBy: Date | null; isSettling: boolean },
  note: (progress: Progress) => Promise<void>,
  send: (sendBy: number) => Promise<string>,
): Promise<string> {
  const { timeoutMs, settleMs } = scope;
  const before = { state: part.state, settleBy: part.settleBy };
  const sendBy = Date.now() + SEND_WITHIN_MS;
  await note({ state: 'sending', settleBy: fromNow(SEND_WITHIN_MS + timeoutMs + settleMs) });
  try {
    return await send(sendBy);
  } catch (error) {
    if (!(error instanceof ApaleoError || error instanceof NotConnected)) throw error;
    const outcome = error instanceof ApaleoError ? error.outcome : 'unsent';
    await note(outcome === 'unclear' ? { state: 'sending', settleBy: fromNow(settleMs) } : before);
    throw outcome === 'refused' && part.isSettling ? stillSettling(scope) : error;
  }
}

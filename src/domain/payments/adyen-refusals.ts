import { sql } from 'kysely';
import { AdyenError } from '../../clients/adyen/checkout.ts';
import type { Database } from '../../platform/database/database.ts';

/** What an answer shows about a property's set-up. An outage or a bad request neither proves nor disproves it. */
export function outcomeOf(answer: object) {
  if (!(answer instanceof AdyenError)) return { refusal: null, refusedSince: null, payCheckFailure: null };
  if (answer.kind !== 'misconfigured') return { payCheckFailure: answer.message };
  return {
    refusal: answer.message,
    refusedSince: sql<Date>`coalesce(refused_since, now())`,
    payCheckFailure: null,
  };
}

/** Remembers whether Adyen accepts a property's set-up, from its answer to a guest's request. */
export async function noteAdyenAnswer(
  db: Database,
  { account, propertyId }: { account: string; propertyId: string },
  answer: object,
): Promise<void> {
  const outcome = outcomeOf(answer);
  if (outcome.refusal === undefined) return;
  await db
    .updateTable('payProperties')
    .set(outcome)
    .where((eb) => eb.and({ account, propertyId }))
    .where((eb) => eb('refusal', 'is distinct from', outcome.refusal).or('payCheckFailure', 'is not', null))
    .execute();
}

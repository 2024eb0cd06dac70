import { sql } from 'kysely';
import { AdyenError } from '../../clients/adyen/checkout.ts';
import type { Database } from '../../platform/database/database.ts';

/** Remembers whether Adyen accepts a property's set-up. An outage or a bad request shows neither. */
export async function noteAdyenAnswer(
  db: Database,
  { account, propertyId }: { account: string; propertyId: string },
  answer: object,
): Promise<void> {
  if (answer instanceof AdyenError && answer.kind !== 'misconfigured') return;
  const refusal = answer instanceof AdyenError ? answer.message : null;
  await db
    .updateTable('payProperties')
    .set({ refusal, refusedSince: refusal === null ? null : sql`coalesce(refused_since, now())` })
    .where((eb) => eb.and({ account, propertyId }))
    .where('refusal', 'is distinct from', refusal)
    .execute();
}

import { sql } from 'kysely';
import type { Finance, Posting } from '../../clients/apaleo/finance.ts';
import { Pause, type Problem } from '../../engine/model/outcomes.ts';
import type { Attempt } from '../../engine/workflow.ts';
import type { Database } from '../../platform/database/database.ts';
import type { PartState } from './tables.ts';

/** What a payment's steps work with, within one attempt. */
export interface PaymentScope {
  db: Database;
  finance: Finance;
  attempt: Attempt;
  /** How long a call to apaleo can take, and how long after that it may still take effect. */
  timeoutMs: number;
  settleMs: number;
}

/** As SQL: the booking at the payment's own hotel. The card is stored there. */
const ownBooking = sql<string | null>`coalesce(confirmation, (
  select confirmation from payment_shares share where (payment_id, share.hotel) = (payments.id, payments.hotel) limit 1))`;

/** A payment with its times as the database's clock has them. */
export function readTimed(db: Database, id: string) {
  const msSince = (column: string) =>
    sql<number>`(extract(epoch from now() - ${sql.ref(column)}) * 1000)::float8`;
  return db
    .selectFrom('payments')
    .selectAll()
    .select(ownBooking.as('ownBooking'))
    .select([msSince('updatedAt').as('unchangedMs'), msSince('expiresAt').as('overdueMs')])
    .where('id', '=', id)
    .executeTakeFirstOrThrow();
}

export type TimedPayment = Awaited<ReturnType<typeof readTimed>>;

/** Polling is only the fallback to apaleo's events, so its interval grows quickly. */
export const lookAgain = (problem: Problem, waitedMs: number) =>
  new Pause(problem, Math.min(Math.max(waitedMs / 2, 500), 300_000));

export function stateOf({ status }: Posting): PartState {
  if (status === 'Success') return 'success';
  return status === 'Failure' || status === 'Canceled' ? 'failure' : 'pending';
}

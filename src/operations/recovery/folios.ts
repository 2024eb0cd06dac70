import { sql } from 'kysely';
import type { Posting } from '../../clients/apaleo/finance.ts';
import { foliosOf, isCapture } from '../../domain/payments/capturing/parts.ts';
import type { PaymentScope } from '../../domain/payments/scope.ts';
import { bookingsOf } from '../../domain/payments/shares.ts';
import type { Payment } from '../../domain/payments/tables.ts';
import type { RecoveryScope } from './scope.ts';
import { readWithinLimit } from './scope.ts';

export interface OnFolio {
  confirmation: string;
  folioId: string;
  posting: Posting;
}

/** The bookings that may have been paid since the backup. A payment need not change anything else about one. */
function payableBookings({ db, account, restore, takesPayments }: RecoveryScope) {
  const wasTouched = sql`exists (select from recovery_findings found where (found.account, subject) = (${account}, confirmation))`;
  const isCurrent = sql`${takesPayments} and (payments or charges) and last_departure >= ${restore.knownUntil}::timestamptz::date - 1`;
  return db
    .selectFrom('bookings')
    .innerJoin('payChannels', 'payChannels.channelId', 'bookings.channelId')
    .select('confirmation')
    .where('account', '=', account)
    .where(sql<boolean>`(${wasTouched} or ${isCurrent})`)
    .execute();
}

/** What is on the folios of those bookings, and of the ones that these payments are for. */
export async function readPostings(
  scope: RecoveryScope & PaymentScope,
  payments: Payment[],
): Promise<OnFolio[]> {
  const wanted: string[] = [];
  for (const payment of payments) wanted.push(...(await bookingsOf(scope.db, payment)));
  for (const { confirmation } of await payableBookings(scope)) wanted.push(confirmation);
  const found: OnFolio[] = [];
  for (const confirmation of new Set(wanted)) {
    for (const folioId of (await readWithinLimit(scope, () => foliosOf(scope, { confirmation }))).values()) {
      for (const posting of await readWithinLimit(scope, () => scope.finance.payments(folioId)))
        if (isCapture(posting)) found.push({ confirmation, folioId, posting });
    }
  }
  return found;
}

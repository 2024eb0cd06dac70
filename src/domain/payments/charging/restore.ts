import { Decimal } from 'decimal.js';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import type { Database } from '../../../platform/database/database.ts';
import { type Amount, sumOf } from '../../../platform/money.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { stateOf } from '../scope.ts';
import { type Folio, payableOn } from './folios.ts';
import { type BookingPart, isCharge, unclaimedOn } from './own-postings.ts';

// A database that was restored from a backup lacks the charges that were made after the backup.

/** Allows for apaleo's clock, and for the calls that were under way. */
const MARGIN_MS = 5 * 60_000;

export const lastRestore = (db: Database) =>
  db.selectFrom('recovery').select(['knownUntil', 'startedAt']).executeTakeFirst();

type Restore = NonNullable<Awaited<ReturnType<typeof lastRestore>>>;

/** Whether a payment that belongs to no part was made between the backup and the restore. */
export function mayBeLost(posting: Posting, { knownUntil, startedAt }: Restore): boolean {
  const madeAt = Date.parse(posting.paymentDate ?? '');
  const isOutside = madeAt < +knownUntil - MARGIN_MS || madeAt > +startedAt + MARGIN_MS;
  return !isOutside && stateOf(posting) !== 'failure';
}

/** A request for the amount of a lost charge may be its repeat, and apaleo may have forgotten the key. */
export async function requireNoLostCharge(
  db: Database,
  { amount, currency }: { amount: Amount; currency: string },
  folios: Folio[],
  parts: BookingPart[],
): Promise<void> {
  const restore = await lastRestore(db);
  if (!restore) return;
  // A charge has at most one part on each folio.
  let sums = new Set([sumOf([], currency)]);
  for (const { folioId, payments } of folios) {
    const lost = unclaimedOn(folioId, payments, parts).filter(
      (posting) => isCharge(posting) && mayBeLost(posting, restore),
    );
    const more = [...sums].flatMap((sum) =>
      lost.map((posting) => sumOf([sum, posting.amount.amount], currency)),
    );
    sums = new Set([...sums, ...more.filter((sum) => new Decimal(sum).lessThanOrEqualTo(amount))]);
  }
  // Of a charge that needs several folios, only the first parts may have been sent.
  const isSplit = folios.length > 1 && folios.every((folio) => payableOn(folio).lessThan(amount));
  if (sums.has(amount) || (isSplit && sums.size > 1))
    throw new Refusal(
      409,
      'charge_may_be_repeat',
      `The gateway was restored from a backup, and the folios show a charge that the backup lacks. It may be this one. If the guest still owes ${amount} ${currency}, use a payment link.`,
    );
}

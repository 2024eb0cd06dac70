import {
  isCharge,
  partsOfBooking,
  postingOf,
  unclaimedOn,
} from '../../domain/payments/charging/own-postings.ts';
import { mayBeLost } from '../../domain/payments/charging/restore.ts';
import { toAmount } from '../../platform/money.ts';
import type { OnFolio } from './folios.ts';
import { note, type RecoveryScope } from './scope.ts';

/** Reports the charges from after the backup. They carry no reference of ours, so they cannot be put back. */
export async function reportLostCharges(
  { db, account, restore }: RecoveryScope,
  found: OnFolio[],
): Promise<void> {
  for (const { confirmation, folioId, posting } of found) {
    if (!isCharge(posting) || !mayBeLost(posting, restore)) continue;
    const mayCharge = await db
      .selectFrom('bookings')
      .innerJoin('payChannels', 'payChannels.channelId', 'bookings.channelId')
      .select('number')
      .where((eb) => eb.and({ confirmation, charges: true }))
      .executeTakeFirst();
    const parts = await partsOfBooking(db, confirmation);
    // A charge that the backup has as unsent finds its payment by itself.
    const isAwaited = parts.some(
      (part) =>
        part.kind === 'charge' &&
        part.folioId === folioId &&
        !part.apaleoId &&
        part.state !== 'failure' &&
        postingOf(part, [posting], parts),
    );
    if (!mayCharge || isAwaited || unclaimedOn(folioId, [posting], parts).length === 0) continue;
    const { amount, currency } = posting.amount;
    const message = `${mayCharge.number} has a charge of ${toAmount(amount, currency)} ${currency} on its stored card that the backup lacks. If the channel made it, it can no longer read it, and only the hotel can refund it.`;
    await note(db, account, { subject: `${folioId}/${posting.id}`, kind: 'payment_unplaced', message });
  }
}

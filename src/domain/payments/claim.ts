import type { Work } from '../../engine/work.ts';
import { now } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { sumOf } from '../../platform/money.ts';
import type { BookingContent } from '../bookings/model.ts';
import type { BookingRef, Claim } from '../bookings/payments.ts';
import { wakePayment } from './status.ts';
import { IN_WINDOW, PAID } from './tables.ts';
import { addWarnings, arrivalWarnings, prepaymentWarnings } from './warnings.ts';

const NO_CLAIM: Claim = { isWaiting: false, warnings: [] };

/** A payment belongs for good to the first booking that names it. */
export async function claimPayment(work: Work, booking: BookingRef, content: BookingContent): Promise<Claim> {
  const { db } = work;
  const { confirmation, channelId, hotel, propertyId } = booking;
  if (content.status !== 'confirmed') return NO_CLAIM;
  const id = uuid.safeParse(content.payment).data?.toLowerCase();
  if (!id) return NO_CLAIM;
  const claimed = await db
    .updateTable('payments')
    .set({ confirmation, updatedAt: now })
    .where((eb) => eb.and({ id, channelId, hotel, propertyId, confirmation: null }))
    .returningAll()
    .executeTakeFirst();
  if (claimed) await wakePayment(work, claimed);

  const payments = await db
    .selectFrom('payments')
    .selectAll()
    .where('confirmation', '=', confirmation)
    .execute();
  const named = payments.find((payment) => payment.id === id);
  if (!named || !IN_WINDOW.includes(named.status) || named.cardStored) return NO_CLAIM;
  const others = payments.filter(
    (other) => other !== named && [...IN_WINDOW, ...PAID].includes(other.status),
  );
  const paidBefore = sumOf(
    others.map(({ amount }) => amount),
    named.currency,
  );
  // A later revision may move the stay, which is no fault of the payment.
  const ofArrival = claimed ? arrivalWarnings(claimed, content) : [];
  await addWarnings(db, id, ofArrival);
  return { isWaiting: true, warnings: [...ofArrival, ...prepaymentWarnings(named, paidBefore, content)] };
}

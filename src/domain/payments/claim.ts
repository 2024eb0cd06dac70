import type { Work } from '../../engine/work.ts';
import { type Database, now } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { sumOf } from '../../platform/money.ts';
import type { BookingContent, ConfirmedBooking } from '../bookings/model.ts';
import type { BookingRef, Claim } from '../bookings/payments.ts';
import { readRecord, stayOf } from '../bookings/record.ts';
import { asSeenBy, isForBooking, sharesOf } from './shares.ts';
import { wakePayment } from './status.ts';
import { IN_WINDOW, PAID, type Payment } from './tables.ts';
import { addWarnings, arrivalWarnings, firstArrivalOf, prepaymentWarnings } from './warnings.ts';

// A payment belongs for good to the first booking that names it, and a share to the first at its hotel.

const NO_CLAIM: Claim = { isWaiting: false, warnings: [] };

const claimWhole = (db: Database, id: string, { confirmation, channelId, hotel, propertyId }: BookingRef) =>
  db
    .updateTable('payments')
    .set({ confirmation, updatedAt: now })
    .where((eb) => eb.and({ id, channelId, hotel, propertyId, confirmation: null, hasShares: false }))
    .returningAll()
    .executeTakeFirst();

export async function claimShare(
  db: Database,
  id: string,
  booking: BookingRef,
): Promise<Payment | undefined> {
  const { confirmation, channelId, hotel, propertyId } = booking;
  // Every writer locks the payment before its shares.
  const payment = await db
    .selectFrom('payments')
    .selectAll()
    .where((eb) => eb.and({ id, hasShares: true }))
    .forNoKeyUpdate()
    .executeTakeFirst();
  if (!payment) return undefined;
  const { numUpdatedRows } = await db
    .updateTable('paymentShares')
    .set({ confirmation })
    .where((eb) => eb.and({ paymentId: id, channelId, hotel, propertyId, confirmation: null }))
    .executeTakeFirst();
  return numUpdatedRows > 0n ? payment : undefined;
}

/** A shared payment's arrival is the earliest of all its bookings, so it is judged when the last of them has come. */
async function earliestArrival(
  db: Database,
  payment: Payment,
  stay: ConfirmedBooking,
): Promise<string | undefined> {
  const stays = [stay];
  for (const { confirmation } of payment.hasShares ? await sharesOf(db, payment.id) : []) {
    if (!confirmation) return undefined;
    const other = stayOf(await readRecord(db, confirmation));
    if (other) stays.push(other);
  }
  return firstArrivalOf(stays);
}

export async function claimPayment(work: Work, booking: BookingRef, content: BookingContent): Promise<Claim> {
  const { db } = work;
  const { confirmation } = booking;
  if (content.status !== 'confirmed') return NO_CLAIM;
  const id = uuid.safeParse(content.payment).data?.toLowerCase();
  if (!id) return NO_CLAIM;
  const claimed = (await claimWhole(db, id, booking)) ?? (await claimShare(db, id, booking));
  if (claimed) await wakePayment(work, claimed);

  const payments: Payment[] = [];
  for (const payment of await db
    .selectFrom('payments')
    .selectAll()
    .where(isForBooking(confirmation))
    .execute())
    payments.push(await asSeenBy(db, payment, confirmation));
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
  const ofArrival = claimed ? arrivalWarnings(claimed, await earliestArrival(db, claimed, content)) : [];
  await addWarnings(db, id, ofArrival);
  return { isWaiting: true, warnings: [...ofArrival, ...prepaymentWarnings(named, paidBefore, content)] };
}

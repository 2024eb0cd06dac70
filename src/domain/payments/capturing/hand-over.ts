import { isDeepStrictEqual } from 'node:util';
import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import type { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { FolioAmounts } from '../../../clients/apaleo/finance.ts';
import { Pause } from '../../../engine/model/outcomes.ts';
import type { Database } from '../../../platform/database/database.ts';
import { sumOf } from '../../../platform/money.ts';
import { type BookingRecord, lockBooking, readRecord } from '../../bookings/record.ts';
import { isCancelled } from '../../bookings/stay.ts';
import type { Reservation } from '../../bookings/tables.ts';
import { viewBooking } from '../../bookings/views/view.ts';
import { EXPIRY } from '../look-up.ts';
import { lookAgain, type PaymentScope, type TimedPayment } from '../scope.ts';
import { asSeenBy, isForBooking } from '../shares.ts';
import { amountsForRooms } from '../split.ts';
import { lockPayment, type Move, move, moveForBooking } from '../status.ts';
import type { Payment } from '../tables.ts';
import { discoverParts, foliosOf, nextPosition, partsFor, partsOf } from './parts.ts';
import { prepaymentsOf, unpaidOf } from './prepayments.ts';

/** For this long after an authorisation, a refusal may only mean that apaleo has yet to hear of it from Adyen. */
export const UNKNOWN_TO_APALEO_MS = 120_000;

export const isLive = ({ state, seen }: Pick<Reservation, 'state' | 'seen'>) =>
  state === 'live' && !isCancelled(seen);

export const isOnItsWay = async (db: Database, confirmation: string) =>
  (await viewBooking(db, confirmation)).sync === 'pending';

/** A room that apaleo has cancelled can still owe a fee. One that is about to be cancelled must not be paid for. */
export const payableRooms = ({ status, reservations }: BookingRecord) =>
  reservations.filter((room) => isCancelled(room.seen) || (status !== 'cancelled' && isLive(room)));

/** The rooms that can be paid for now. None while a change to the booking is on its way. */
async function roomsInApaleo(db: Database, confirmation: string) {
  const booking = await readRecord(db, confirmation);
  return booking.hasOpenIntent || (await isOnItsWay(db, confirmation)) ? [] : payableRooms(booking);
}

/** What a folio asks for, with taxes, extras and fees. apaleo may allow less, as while a payment is pending. */
export const openOn = ({ balance, allowedPayment }: FolioAmounts) =>
  Decimal.max(0, Decimal.min(-balance, allowedPayment ?? -balance));

/** The captures of a booking's payments that have not failed. */
const capturesOf = (db: Database, confirmation: string) =>
  db
    .selectFrom('payments')
    .leftJoin('paymentParts as part', 'part.paymentId', 'payments.id')
    .select(['id', 'position', 'reservationId', 'state', 'kind'])
    .select((eb) => eb.fn.coalesce('part.amount', 'payments.amount').as('amount'))
    .select(sql<string>`coalesce(part.amount - refunded - refunded_by_hotel, 0)`.as('kept'))
    .where(isForBooking(confirmation))
    .where(sql<boolean>`coalesce(share_booking = ${confirmation}, true)`)
    // A payment that went inside the booking call has no parts at first, and may be on its way to any room.
    .where(sql<boolean>`(state <> 'failure' or (state is null and status = 'capturing' and not has_shares))`)
    .execute();

type Capture = Awaited<ReturnType<typeof capturesOf>>[number];

/** A link can be pending for days, and lowers `allowedPayment` meanwhile. So no payment waits for one to end. */
const isShown = ({ state, kind }: Capture) => state === 'success' || (kind === 'link' && state === 'pending');

/** The captures that a folio's balance may lack, if it was read between these two lists. */
const notYetShown = (before: Capture[], after: Capture[]) =>
  after.filter(
    ({ id, position }) =>
      !before.some((known) => known.id === id && known.position === position && isShown(known)),
  );

async function billsOf(scope: PaymentScope, payment: TimedPayment, rooms: Reservation[]) {
  const folios = await foliosOf(scope, payment);
  const bills = [];
  for (const room of rooms) {
    const reservationId = room.apaleoId;
    const folioId = folios.get(reservationId);
    if (folioId) bills.push({ reservationId, folioId, ...(await scope.finance.folio(folioId)) });
    else if (isLive(room)) {
      const message = `apaleo does not list a folio for ${reservationId} yet.`;
      throw lookAgain({ code: 'folio_not_found', message }, payment.unchangedMs);
    }
  }
  return bills;
}

function tooMuch({ amount, currency, preAuth }: Payment, limits: string[]): Move {
  const open = preAuth
    ? `the ${sumOf(limits, currency)} ${currency} open on the rooms`
    : 'is open on any one room';
  const message = `${amount} ${currency} is more than ${open}, so nothing was captured. Take a payment that fits; this one will expire.`;
  return { from: ['authorised'], to: 'authorised', problem: { code: 'amount_exceeds_total', message } };
}

const TO_FOLIOS: Move = {
  from: ['authorised'],
  to: 'capturing',
  set: { route: 'folio', nothingOwed: false },
};

/**
 * Splits the payment into one part per room, for capture on the folios. It does nothing until the booking is
 * in apaleo.
 */
export async function splitOverRooms(
  scope: PaymentScope,
  payment: TimedPayment,
  confirmation: string,
): Promise<void> {
  const { attempt } = scope;
  const { id } = payment;
  if (payment.overdueMs > 0) return void (await attempt.commit((work) => move(work, id, EXPIRY)));
  const rooms = await roomsInApaleo(scope.db, confirmation);
  if (rooms.length === 0) return;
  const capturesBefore = await capturesOf(scope.db, confirmation);
  const bills = await billsOf(scope, payment, rooms);
  const asked = bills.map((bill) => ({ limit: openOn(bill).toFixed(), prepayment: undefined }));
  // The hotel can capture the authorisation itself, and is likely to when the whole amount does not fit.
  // After a restore from backup, a share may be on the folios of a booking that the backup lacked.
  if (payment.problem || payment.hasShares || !amountsForRooms(payment, asked))
    await discoverParts(scope, payment);
  if ((await partsFor(scope.db, id, confirmation)).length > 0)
    return attempt.commit((work) => moveForBooking(work, id, confirmation, TO_FOLIOS));

  await attempt.commit(async (work) => {
    const { db } = work;
    // Two payments for one booking must not both count on the same open amount.
    await lockBooking(db, confirmation);
    if ((await asSeenBy(db, await lockPayment(db, id), confirmation)).status !== 'authorised') return;
    if (!isDeepStrictEqual(await roomsInApaleo(db, confirmation), rooms))
      throw new Pause(
        { code: 'booking_changed', message: 'The booking changed while its folios were read.' },
        0,
      );

    const captures = await capturesOf(db, confirmation);
    const underWay = notYetShown(capturesBefore, captures);
    const limits = bills.map((bill) => {
      const onRoom = underWay.filter(
        ({ reservationId }) => !reservationId || reservationId === bill.reservationId,
      );
      return Decimal.max(
        0,
        openOn(bill).minus(Decimal.sum(0, ...onRoom.map(({ amount }) => amount))),
      ).toFixed();
    });
    const prepayments = await prepaymentsOf(db, confirmation);
    const amounts = amountsForRooms(
      payment,
      bills.map(({ reservationId }, index) => ({
        limit: limits[index] ?? '0',
        prepayment: unpaidOf(
          prepayments.get(reservationId),
          captures.filter((capture) => capture.reservationId === reservationId).map(({ kept }) => kept),
        ),
      })),
    );
    // The other capture may fail, or may have been counted twice because the folio shows it already.
    if (!amounts && underWay.length > 0) {
      const message = 'Another payment for this booking is being captured.';
      throw lookAgain({ code: 'capture_pending', message }, payment.unchangedMs);
    }
    // A payment for a cancelled booking just expires.
    if (!amounts && !rooms.some(isLive)) return;
    const nothingOwed = bills.every(({ balance }) => balance >= 0);
    if (!amounts)
      return moveForBooking(work, id, confirmation, { ...tooMuch(payment, limits), set: { nothingOwed } });

    const first = nextPosition(await partsOf(db, id));
    const parts = bills.map(({ reservationId, folioId }, index) => ({
      paymentId: id,
      position: first + index,
      shareBooking: payment.hasShares ? confirmation : null,
      reservationId,
      folioId,
      amount: amounts[index] ?? '0',
      state: 'planned' as const,
    }));
    await db
      .insertInto('paymentParts')
      .values(parts.filter(({ amount }) => Number(amount) > 0))
      .execute();
    await moveForBooking(work, id, confirmation, TO_FOLIOS);
  });
}

export function notKnownYet({ message, trackingId }: ApaleoError, { unchangedMs }: TimedPayment): Pause {
  return lookAgain(
    {
      code: 'authorisation_not_known_yet',
      message: `${message} apaleo may not have heard of the authorisation yet.`,
      trackingId,
    },
    unchangedMs,
  );
}

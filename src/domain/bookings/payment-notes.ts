import { Decimal } from 'decimal.js';
import { sumOf, toAmount } from '../../platform/money.ts';
import { type ConfirmedBooking, totalOf } from './model.ts';
import { WAS_REFUNDED } from './payments.ts';
import type { BookingRecord } from './record.ts';

const COLLECT = 'Collect what the folio shows as open.';
const SEE_THE_FOLIO =
  'The guest gave a card online, through apaleo Pay. A payment counts once the folio shows it.';
const NO_CARD =
  "NO CARD: the guest's card is stored only on the cancelled booking that this one replaces. Ask the guest for a card.";

// The prepayment goes in a comment, because `prePaymentAmount` would make apaleo capture the amount rather
// than note it as paid.
function paymentNote(booking: ConfirmedBooking): string | undefined {
  const { collectedBy, currency, prepaid = '0' } = booking;
  const total = totalOf(booking);
  const rest = new Decimal(total).minus(prepaid);
  const paid = new Decimal(prepaid).isZero()
    ? ''
    : `PREPAID: the guest has paid ${prepaid} ${currency}; the rooms come to ${total} ${currency}. `;
  const excess = rest.isNegative()
    ? ' The prepayment is more than the rooms, perhaps by city tax or extras.'
    : '';
  if (collectedBy === 'channel')
    return `${paid}The channel collects the payment: do not charge the guest for the rooms.${excess}`;
  if (!paid) return undefined;
  return `${paid}${rest.greaterThan(0) ? `The hotel collects the remaining ${toAmount(rest, currency)} ${currency}.` : 'Do not charge the guest for the rooms again.'}${excess}`;
}

const partsOf = ({ paidOnline }: BookingRecord, which: { isTakenBack: boolean }) =>
  paidOnline.filter(({ isTakenBack }) => isTakenBack === which.isTakenBack).flatMap(({ parts }) => parts);

function totalKept(parts: ReturnType<typeof partsOf>, { currency }: BookingRecord): string | undefined {
  return parts.length > 0
    ? `${sumOf(
        parts.map(({ kept }) => kept),
        currency,
      )} ${currency}`
    : undefined;
}

function unpaidNote(record: BookingRecord): string {
  const paid = totalKept(partsOf(record, { isTakenBack: false }), record);
  if (paid) return `NOT PAID IN FULL: only ${paid} has been paid online. ${COLLECT}`;
  return record.whyUnpaid === WAS_REFUNDED
    ? `NOT PAID: the online payment for this booking has been refunded. ${COLLECT}`
    : `NOT PAID: the online payment for this booking could not be used. ${COLLECT}`;
}

function takenBackNote(record: BookingRecord): string | undefined {
  const lost = totalKept(partsOf(record, { isTakenBack: true }), record);
  return (
    lost &&
    `TAKEN BACK: the guest's bank has taken back all or part of the ${lost} paid online. The folio may still show it as paid.`
  );
}

/** The gateway leaves the money there: apaleo moves no payment to another booking, and a moved one cannot be refunded online. */
function cancelledRoomNotes(record: BookingRecord): string[] {
  const { reservations, currency } = record;
  const parts = partsOf(record, { isTakenBack: false });
  return reservations
    .filter(({ state, seen }) => state === 'cancelled' || seen.status === 'Canceled')
    .flatMap(({ apaleoId }) => {
      const onFolio = parts.filter(({ reservationId }) => reservationId === apaleoId);
      const amount = sumOf(
        onFolio.map(({ kept, moved }) => new Decimal(kept).minus(moved)),
        currency,
      );
      return Number(amount) > 0
        ? `PAID ONLINE: ${amount} ${currency} is on the folio of the cancelled reservation ${apaleoId}. Apart from any fee, it is the guest's money: count it before you charge the guest again.`
        : [];
    });
}

function sharedPaymentNotes({ sharedPayments, currency }: BookingRecord): string[] {
  return sharedPayments.flatMap(({ receiver, shares }) => {
    const amounts = shares.map(({ propertyId, amount }) => `${amount} ${currency} for ${propertyId}`);
    const uncaptured = shares
      .filter(({ isUncaptured }) => isUncaptured)
      .map(
        ({ propertyId }) =>
          `NOT CAPTURED: all or part of the share for ${propertyId} was not captured, so ${receiver} does not receive it.`,
      );
    return [
      `SHARED PAYMENT: one online payment covers ${amounts.join(' and ')}. The property ${receiver} receives all the money that is captured.`,
      ...uncaptured,
    ];
  });
}

/**
 * What the front desk must know about the money, one line each. `stay` is the newest confirmed revision, also if
 * the booking has been cancelled since.
 */
export function paymentNotes(record: BookingRecord, stay: ConfirmedBooking): string[] {
  const isUnpaid = record.whyUnpaid !== null;
  return [
    // When the channel has the money, telling the desk to collect would charge the guest twice.
    isUnpaid && stay.collectedBy === 'hotel' ? unpaidNote(record) : paymentNote(stay),
    takenBackNote(record),
    ...sharedPaymentNotes(record),
    ...cancelledRoomNotes(record),
    record.isCardLeftBehind && NO_CARD,
    stay.payment && !isUnpaid && SEE_THE_FOLIO,
  ].filter((line) => typeof line === 'string');
}

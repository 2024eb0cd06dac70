import { Decimal } from 'decimal.js';
import { toAmount } from '../../platform/money.ts';
import { type ConfirmedBooking, totalOf } from './model.ts';
import type { BookingRecord } from './record.ts';

const NOT_PAID =
  'NOT PAID: the online payment for this booking could not be used. Collect what the folio shows as open.';
const SEE_THE_FOLIO =
  'The guest gave a card online, through apaleo Pay. A payment counts once the folio shows it.';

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

/**
 * What the front desk must know about the money, one line each. `stay` is the newest confirmed revision, also if
 * the booking has been cancelled since.
 */
export function paymentNotes({ whyUnpaid }: BookingRecord, stay: ConfirmedBooking): string[] {
  const isUnpaid = whyUnpaid !== null;
  return [
    // When the channel has the money, telling the desk to collect would charge the guest twice.
    isUnpaid && stay.collectedBy === 'hotel' ? NOT_PAID : paymentNote(stay),
    stay.payment && !isUnpaid && SEE_THE_FOLIO,
  ].filter((line) => typeof line === 'string');
}

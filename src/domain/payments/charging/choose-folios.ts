import { Decimal } from 'decimal.js';
import { type Amount, toAmount } from '../../../platform/money.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { takeInTurn } from '../refunding/reserve.ts';
import { payableDigits } from '../split.ts';
import type { RoomAmounts } from './open-amounts.ts';
import type { ChargeRequest } from './request.ts';

function tooMuch(code: string, message: string): Refusal {
  return new Refusal(422, code, `The amount ${message}.`, [{ path: 'amount', message }]);
}

/** Puts an amount on as few folios as it can, because each is a transaction on the guest's card. */
export function chooseFolios(
  { kind, amount, currency }: Pick<ChargeRequest, 'kind' | 'amount'> & { currency: string },
  rooms: RoomAmounts[],
  booking: { open: Decimal; pending: Decimal },
): { folio: RoomAmounts; amount: Amount }[] {
  const money = (value: Decimal) => `${toAmount(value, currency)} ${currency}`;
  const limitOf = ({ payable }: RoomAmounts) =>
    payable.toDecimalPlaces(payableDigits(currency), Decimal.ROUND_DOWN);
  const open = Decimal.min(booking.open, Decimal.sum(0, ...rooms.map(limitOf)));
  if (open.lessThan(amount)) {
    const pending = booking.pending.isZero()
      ? ''
      : `, after ${money(booking.pending)} in pending payments and links`;
    throw tooMuch('amount_exceeds_open', `is more than the ${money(open)} that is open${pending}`);
  }

  const folio =
    rooms.find((room) => limitOf(room).equals(amount)) ??
    rooms.find((room) => limitOf(room).greaterThan(amount));
  if (folio) return [{ folio, amount }];
  if (kind === 'link') {
    const each = rooms.map((folio) => `${money(limitOf(folio))} on ${folio.room.apaleoId}`).join(', ');
    throw tooMuch(
      'amount_exceeds_room',
      `is more than one room has open (${each}). Ask for a link for each room`,
    );
  }
  const largestFirst = rooms.toSorted((a, b) => b.payable.comparedTo(a.payable));
  const shares = takeInTurn(amount, largestFirst.map(limitOf));
  return largestFirst
    .map((folio, index) => ({ folio, amount: toAmount(shares[index] ?? 0, currency) }))
    .filter((share) => Number(share.amount) > 0);
}

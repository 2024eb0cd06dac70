import { sumOf } from '../../../platform/money.ts';
import { type FieldError, invalidInput } from '../../../platform/refusal.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { findPartnerHotel, UNKNOWN_HOTEL } from '../../channels/partner.ts';
import { openCheckout, type PaymentParts } from '../merchant.ts';
import type { Share } from '../tables.ts';
import { type PaymentRequest, payable } from './request.ts';

export type NewShare = Pick<Share, 'position' | 'channelId' | 'hotel' | 'propertyId' | 'amount'>;

function faultsOfPayment({
  shares = [],
  hotel,
  amount,
  currency,
  booking,
  rooms,
}: PaymentRequest): FieldError[] {
  const total = sumOf(
    shares.map((share) => share.amount),
    currency,
  );
  return [
    total !== amount && { path: 'shares', message: `add up to ${total}, not to the amount of ${amount}` },
    !shares.some((share) => share.hotel === hotel) && {
      path: 'shares',
      message: `must include ${hotel}, which receives the money`,
    },
    booking !== undefined && {
      path: 'booking',
      message: 'cannot go with shares; each booking names the payment instead',
    },
    rooms === 1 && { path: 'rooms', message: 'cannot be 1 with shares, which are captured one by one' },
  ].filter((fault) => fault !== false);
}

/** Refuses shares unless the key could take a payment of its own at each of their hotels. */
export async function admitShares(
  parts: PaymentParts,
  keyId: string,
  receiver: Hotel,
  request: PaymentRequest,
): Promise<NewShare[]> {
  if (!request.shares) return [];
  const errors = faultsOfPayment(request);
  const shares: NewShare[] = [];
  for (const [position, posted] of request.shares.entries()) {
    const fault = (field: string, message: string) =>
      errors.push({ path: `shares.${position}.${field}`, message });
    const { amount, errors: ofAmount } = payable(posted.amount, request.currency, request.currency);
    for (const { message } of ofAmount) fault('amount', message);
    if (Number(amount) === 0) fault('amount', 'must be more than zero');

    const hotel = await findPartnerHotel(parts.db, keyId, posted.hotel);
    if (!hotel) fault('hotel', UNKNOWN_HOTEL.message);
    else if (hotel.account !== receiver.account)
      fault('hotel', `is not in the same apaleo account as ${receiver.hotel}`);
    else if (hotel.currency !== request.currency) fault('hotel', `has another currency, ${hotel.currency}`);
    else if (shares.some((share) => share.hotel === hotel.hotel)) fault('hotel', 'has a share already');
    else {
      await openCheckout(parts, hotel);
      shares.push({
        position,
        channelId: hotel.channelId,
        hotel: hotel.hotel,
        propertyId: hotel.propertyId,
        amount,
      });
    }
  }
  if (errors.length > 0) throw invalidInput(errors);
  return shares;
}

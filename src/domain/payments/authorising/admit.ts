import { type FieldError, invalidInput } from '../../../platform/refusal.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { type Merchant, openCheckout, type PaymentParts } from '../merchant.ts';
import type { PaymentRequest } from './request.ts';

/** Refuses what must not go to Adyen. */
export async function admit(parts: PaymentParts, hotel: Hotel, request: PaymentRequest): Promise<Merchant> {
  const { merchant, returnOrigins } = await openCheckout(parts, hotel);
  const { booking: confirmation, returnUrl, paymentMethod } = request;
  const errors: FieldError[] = [];
  if (!returnOrigins.includes(new URL(returnUrl).origin) || !/^https?:/i.test(returnUrl)) {
    errors.push({
      path: 'returnUrl',
      message: `must be under one of this channel's return origins: ${returnOrigins.join(', ') || 'it has none'}`,
    });
  }
  if (
    merchant.livePrefix &&
    Object.values(paymentMethod).some((value) => typeof value === 'string' && value.startsWith('test_'))
  ) {
    errors.push({ path: 'paymentMethod', message: 'holds test values, but this hotel takes live payments' });
  }
  if (request.storeCard === false && Number(request.amount) === 0)
    errors.push({
      path: 'storeCard',
      message: 'cannot be false for an amount of zero, which only stores the card',
    });
  if (confirmation) {
    const where = {
      confirmation,
      channelId: hotel.channelId,
      hotel: hotel.hotel,
      propertyId: hotel.propertyId,
      status: 'confirmed' as const,
    };
    const booking = await parts.db
      .selectFrom('bookings')
      .select('confirmation')
      .where((eb) => eb.and(where))
      .executeTakeFirst();
    if (!booking) errors.push({ path: 'booking', message: 'is no confirmed booking of yours at this hotel' });
  }
  if (errors.length > 0) throw invalidInput(errors);
  return merchant;
}

import type { Work } from '../../../engine/work.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { type BookingMessage, roomsOf } from '../model.ts';
import { requireAvailable } from './availability.ts';
import { findHold, releaseHold, takerOf } from './holds.ts';

export const isDirectSale = ({ ifAvailable, roomHold }: BookingMessage) => Boolean(ifAvailable ?? roomHold);

/**
 * Follows the storing of a booking site's message, in the same transaction. It refuses a booking with
 * `ifAvailable` that cannot be had, and ends the hold that the booking takes the place of.
 */
export async function completeSale(work: Work, hotel: Hotel, message: BookingMessage, confirmation: string) {
  const hold = message.roomHold === undefined ? undefined : await findHold(work, hotel, message.roomHold);
  if (message.ifAvailable) {
    const [, before] = await work.db
      .selectFrom('bookingRevisions')
      .select('content')
      .where((eb) => eb.and({ confirmation, disposition: 'applied' }))
      .orderBy('seq', 'desc')
      .limit(2)
      .execute();
    await requireAvailable(work, {
      hotel,
      taker: confirmation,
      rooms: roomsOf(message.content),
      granted: [...roomsOf(before?.content ?? null), ...(hold?.rooms ?? [])],
      promisedBy: hold && takerOf(hold.id),
    });
  }
  if (hold) await releaseHold(work, hold.id);
}

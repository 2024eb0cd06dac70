import { type Expression, sql } from 'kysely';
import { z } from 'zod';
import { hasNumber } from '../../domain/bookings/views/view.ts';
import {
  presentWholeBooking,
  selectWholeBookings,
  wholeBookingSchema,
} from '../../domain/bookings/views/whole-booking.ts';
import { argument } from '../arguments.ts';
import type { Booking, Bookings } from '../booking-types.ts';
import { PermanentError } from '../definition.ts';
import type { StepScope } from '../scope.ts';

const MAX_FOUND = 100;

const text = z.string().regex(/^[^\p{Cc}\p{Surrogate}]{1,200}$/u, 'must be 1 to 200 printable characters');
const search = z.union(
  [z.strictObject({ id: text, hotel: text.optional() }), z.strictObject({ reservationId: text })],
  'must be { id }, { id, hotel } or { reservationId }',
);

const channel = sql<Booking['channel']>`(
  select json_build_object('id', id, 'name', name) from channels where id = bookings.channel_id)`;
const property = sql<Booking['property']>`json_build_object('id', bookings.property_id, 'timeZone', (
  select time_zone from properties where (account, id) = (bookings.account, bookings.property_id)))`;

export function bookingsOf({ db, account, serially }: StepScope): Bookings {
  async function read(which: Expression<boolean>): Promise<Booking[]> {
    if (!account)
      throw new PermanentError('This run has no account, so it has no bookings. Start it for one.');
    const query = selectWholeBookings(db)
      .select([channel.as('channel'), property.as('property')])
      .where('bookings.account', '=', account)
      .where(which)
      .orderBy('bookings.createdAt', 'desc')
      .limit(MAX_FOUND);
    return (await serially(() => query.execute())).map((row) => {
      // The schema drops what is only for the gateway's own use.
      const whole = wholeBookingSchema.parse(presentWholeBooking(row));
      const rooms = whole.rooms?.map((room, index) => {
        const { primaryGuest, additionalGuests } = row.stay?.rooms[index] ?? {};
        return { ...room, primaryGuest, additionalGuests };
      });
      const { channel, property, stay } = row;
      return JSON.parse(JSON.stringify({ ...whole, channel, property, booker: stay?.booker, rooms }));
    });
  }

  return {
    async get(confirmation) {
      const [booking] = await read(
        sql`bookings.confirmation = ${argument('confirmation', text, confirmation)}`,
      );
      return booking;
    },
    async find(given) {
      const by = argument('The search', search, given);
      if ('reservationId' in by)
        return read(sql`bookings.confirmation in (
          select confirmation from reservations where account = ${account} and apaleo_id = ${by.reservationId})`);
      return read(by.hotel ? sql`${hasNumber(by.id)} and bookings.hotel = ${by.hotel}` : hasNumber(by.id));
    },
  };
}

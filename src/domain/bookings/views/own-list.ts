import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import { beforeOpenTransactions } from '../../../platform/database/in-flight.ts';
import { calendarDate, line, momentInQuery, partnerCode, uuid } from '../../../platform/fields.ts';
import { pageOf, pageQuery, toPage } from '../../../platform/page.ts';
import { channelsToList } from '../../channels/partner.ts';
import { lastStay } from '../record.ts';
import { bookingSchema, hasNumber, SYNC_STATES, syncState } from './view.ts';
import { presentWholeBooking, selectWholeBookings, wholeBookingSchema } from './whole-booking.ts';

/** The cursors of releases up to 0.5 hold only the number. */
const position = z.union([
  line(200).transform((number) => ({ number, channelId: undefined, hotel: undefined, since: undefined })),
  z.object({ number: line(200), channelId: uuid, hotel: line(200), since: momentInQuery.optional() }),
]);

export const ownBookingsQuery = z
  .object({
    hotel: partnerCode.optional().describe('Default: all your hotels'),
    id: partnerCode.optional().describe('Your own number'),
    status: bookingSchema.shape.status.optional(),
    sync: z.enum(SYNC_STATES).optional(),
    arrivalFrom: calendarDate.optional(),
    arrivalTo: calendarDate.optional().describe('Included'),
    changedSince: momentInQuery.optional().describe('A time with a zone, such as 2027-03-01T09:30:00Z'),
    ...pageQuery(position),
  })
  .refine(({ arrivalFrom, arrivalTo }) => !arrivalFrom || !arrivalTo || arrivalFrom <= arrivalTo, {
    path: ['arrivalTo'],
    error: 'must not be before arrivalFrom',
  });

export const ownBookingsSchema = pageOf(wholeBookingSchema).extend({
  nextChangedSince: z
    .date()
    .optional()
    .describe(
      'Given with `changedSince`. After the last page, use it as that next time, and you miss no change',
    ),
});

type Query = z.output<typeof ownBookingsQuery>;

/** The first condition finds candidates by index. The second checks the arrival that the booking shows. */
const arrivesBetween = (from = '0000', to = '9999') => sql<boolean>`
  bookings.confirmation in (
    select confirmation from booking_revisions where first_arrival(content) between ${from} and ${to}
    union all select confirmation from reservations where room is null and seen ->> 'arrival' between ${from} and ${to})
  and coalesce(first_arrival(${lastStay}), (
    select seen ->> 'arrival' from reservations where confirmation = bookings.confirmation
    order by state = 'cancelled', 1 limit 1)) between ${from} and ${to}`;

const hasChangedSince = (moment: Date) => sql<boolean>`bookings.confirmation in (
  select confirmation from bookings where updated_at >= ${moment}
  union all select confirmation from reservations where updated_at >= ${moment}
  union all select booking from channel_events where at >= ${moment})`;

/** Written as in the partial index. */
const isNotSynced = sql<boolean>`(held_seq > 0 or synced_seq <> current_seq)`;

function selectPage(db: Database, channelIds: string[], query: Query) {
  const { hotel, id, status, sync, arrivalFrom, arrivalTo, changedSince, cursor, limit } = query;
  let page = db
    .selectFrom('bookings')
    .leftJoin('runs', 'runs.id', 'bookings.runId')
    .select('bookings.confirmation')
    .where('channelId', 'in', channelIds)
    .where((eb) => eb.and({ hotel, status }))
    .orderBy('channelId')
    .orderBy('hotel')
    .orderBy('number')
    .limit(limit + 1);
  // The index has the hotel before the number.
  const codes = sql`array(select hotel from channel_hotels where channel_id = any(${channelIds}))`;
  if (id !== undefined) page = page.where(hasNumber(id)).where(sql<boolean>`hotel = any(${codes})`);
  if (sync === 'synced') page = page.where((eb) => eb.not(isNotSynced));
  else if (sync) page = page.where(isNotSynced).where(syncState, '=', sync);
  if (arrivalFrom || arrivalTo) page = page.where(arrivesBetween(arrivalFrom, arrivalTo));
  if (changedSince) page = page.where(hasChangedSince(changedSince));
  if (!cursor) return page;
  if (hotel !== undefined || !cursor.channelId) return page.where('number', '>', cursor.number);
  return page.where(
    sql<boolean>`(channel_id, hotel, number) > (${cursor.channelId}, ${cursor.hotel}, ${cursor.number})`,
  );
}

/** A key's bookings, hotel by hotel, in the order of their numbers. */
export async function listOwnBookings(
  db: Database,
  keyId: string,
  query: Query,
): Promise<z.output<typeof ownBookingsSchema>> {
  const channelIds = await channelsToList(db, keyId, query.hotel);
  if (channelIds.length === 0) return { items: [], next: null };
  // Later pages keep the time of the first, since a booking on an earlier page may change meanwhile.
  const since = query.changedSince && (query.cursor?.since ?? (await beforeOpenTransactions(db)));
  const rows = await selectWholeBookings(db)
    .where(sql<boolean>`bookings.confirmation = any(array(${selectPage(db, channelIds, query)}))`)
    .orderBy('channelId')
    .orderBy('hotel')
    .orderBy('number')
    .execute();
  const positionOf = ({ channelId, hotel, number }: (typeof rows)[number]) =>
    query.hotel !== undefined && !since ? number : { channelId, hotel, number, since };
  return { ...toPage(rows, query.limit, positionOf, presentWholeBooking), nextChangedSince: since };
}

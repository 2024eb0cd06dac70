import { type RawBuilder, sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import { beforeOpenTransactions } from '../../../platform/database/in-flight.ts';
import { calendarDate, line, momentInQuery, partnerCode, uuid } from '../../../platform/fields.ts';
import { pageOf, pageQuery, toPage } from '../../../platform/page.ts';
import { channelsToList } from '../../channels/partner.ts';
import { isAmong, lastStay } from '../record.ts';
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

/** Postgres cannot estimate how many rows such a filter matches, so `conditionFor` counts. */
interface Filter {
  /** Finds by index every booking that may match. */
  candidates: RawBuilder<{ confirmation: string }>;
  matches: RawBuilder<boolean>;
}

const FEW_CANDIDATES = 5000;

async function conditionFor(db: Database, { candidates, matches }: Filter): Promise<RawBuilder<boolean>> {
  const { rows } = await sql<{ confirmation: string }>`${candidates} limit ${FEW_CANDIDATES}`.execute(db);
  if (rows.length === FEW_CANDIDATES) return matches;
  return sql<boolean>`${isAmong(rows.map(({ confirmation }) => confirmation))} and ${matches}`;
}

const isOwnRow = sql`confirmation = bookings.confirmation`;

function arrivesBetween(from = '0000', to = '9999'): Filter {
  const inRange = sql`between ${from} and ${to}`;
  const revisions = sql`select confirmation from booking_revisions where first_arrival(content) ${inRange}`;
  const rooms = sql`select confirmation from reservations where room is null and seen ->> 'arrival' ${inRange}`;
  const shown = sql`coalesce(first_arrival(${lastStay}), (
    select seen ->> 'arrival' from reservations where ${isOwnRow} order by state = 'cancelled', 1 limit 1))`;
  return {
    candidates: sql`${revisions} union all ${rooms}`,
    // Working out the arrival that a booking shows is slow, so it comes last.
    matches: sql`case when exists (${revisions} and ${isOwnRow}) or exists (${rooms} and ${isOwnRow})
      then (last_seq = 1 and erased_at is null and not may_exist) or ${shown} ${inRange} end`,
  };
}

function hasChangedSince(moment: Date): Filter {
  const rooms = sql`select confirmation from reservations where updated_at >= ${moment}`;
  const events = sql`select booking from channel_events where at >= ${moment}`;
  return {
    candidates: sql`select confirmation from bookings where updated_at >= ${moment} union all ${rooms} union all ${events}`,
    matches: sql`(bookings.updated_at >= ${moment}
      or exists (${rooms} and ${isOwnRow}) or exists (${events} and booking = bookings.confirmation))`,
  };
}

/** Written as in the partial index. */
const isNotSynced = sql<boolean>`(held_seq > 0 or synced_seq <> current_seq)`;

const NOT_SYNCED: Filter = {
  // The order makes Postgres use that index.
  candidates: sql`select confirmation from bookings where ${isNotSynced} order by account, created_at`,
  matches: isNotSynced,
};

function selectPage(db: Database, channelIds: string[], query: Query, conditions: RawBuilder<boolean>[]) {
  const { hotel, id, status, sync, cursor, limit } = query;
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
  else if (sync) page = page.where(syncState, '=', sync);
  for (const condition of conditions) page = page.where(condition);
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
  const { sync, arrivalFrom, arrivalTo, changedSince } = query;
  const conditions: RawBuilder<boolean>[] = [];
  if (arrivalFrom || arrivalTo)
    conditions.push(await conditionFor(db, arrivesBetween(arrivalFrom, arrivalTo)));
  if (sync && sync !== 'synced') conditions.push(await conditionFor(db, NOT_SYNCED));
  if (changedSince) conditions.push(await conditionFor(db, hasChangedSince(changedSince)));
  const rows = await selectWholeBookings(db)
    .where(sql<boolean>`bookings.confirmation = any(array(${selectPage(db, channelIds, query, conditions)}))`)
    .orderBy('channelId')
    .orderBy('hotel')
    .orderBy('number')
    .execute();
  const positionOf = ({ channelId, hotel, number }: (typeof rows)[number]) =>
    query.hotel !== undefined && !since ? number : { channelId, hotel, number, since };
  return { ...toPage(rows, query.limit, positionOf, presentWholeBooking), nextChangedSince: since };
}

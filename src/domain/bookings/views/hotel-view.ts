import { type RawBuilder, sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import { line } from '../../../platform/fields.ts';
import { pageQuery, toPage } from '../../../platform/page.ts';
import { notFound } from '../../../platform/refusal.ts';
import { validationNotes } from '../comment.ts';
import { ratePlansOf } from '../model.ts';
import { codesFor, isAmong, lastStay } from '../record.ts';
import { hasUnindexedRevisions, indexRevisions } from '../search/indexing.ts';
import { isFoundBy, type Match, peopleFoundBy } from '../search/matching.ts';
import { peopleOf } from '../search/terms.ts';
import { inApaleo } from './in-apaleo.ts';
import { presentBooking, SYNC_STATES, selectBookings, syncState } from './view.ts';

// Bookings as the consoles show them.

export const ALL_ACCOUNTS = Symbol('all accounts');

/** An account's code finds nothing outside that account. */
export type Viewer = string | typeof ALL_ACCOUNTS;

export const accountOf = (viewer: Viewer) => (viewer === ALL_ACCOUNTS ? undefined : viewer);

export const bookingSearch = z.object({
  q: line(254).optional(),
  sync: z.enum(SYNC_STATES).optional(),
  ...pageQuery(z.tuple([z.iso.datetime({ offset: true }), line(64)]), { usual: 25, most: 200 }),
});

/** The condition of the index `bookings_not_synced`. */
const notSynced = sql<boolean>`(held_seq > 0 or synced_seq <> current_seq)`;

const isSeenBy = (viewer: Viewer) =>
  viewer === ALL_ACCOUNTS ? sql<boolean>`true` : sql<boolean>`bookings.account = ${viewer}`;

const selectShown = (db: Database, viewer: Viewer, confirmations: string[]) =>
  selectBookings(db)
    .select(['propertyId', 'erasedAt', 'runs.state as runState', lastStay.as('stay')])
    .select(sql<string>`(select name from channels where id = bookings.channel_id)`.as('channelName'))
    .select(
      sql<string>`(select pricing_type from channels where id = bookings.channel_id)`.as(
        'channelPricingType',
      ),
    )
    .select(
      sql<{ name: string; timeZone: string; currency: string } | null>`(
        select json_build_object('name', name, 'timeZone', time_zone, 'currency', currency) from properties
        where (account, id) = (bookings.account, bookings.property_id))`.as('property'),
    )
    .where(isAmong(confirmations))
    .where(isSeenBy(viewer))
    .orderBy('bookings.createdAt', 'desc')
    .orderBy('bookings.confirmation', 'desc');

type Row = Awaited<ReturnType<ReturnType<typeof selectShown>['executeTakeFirstOrThrow']>>;

function present(row: Row) {
  const { account, channelId, channelName, propertyId, property, runId, runState, hold, stay } = row;
  const notes = [
    ...(stay?.notes ?? []),
    ...(row.notes ?? []).map(({ line }) => line),
    ...validationNotes(row.reservations),
  ];
  const view = presentBooking(row);
  return {
    ...view,
    account,
    channelId,
    channelName,
    channelPricingType: row.channelPricingType,
    propertyId,
    property,
    runId,
    runState,
    hold,
    /** Why a booking that is on its way has not arrived yet. */
    delay: view.sync === 'pending' ? row.problem : null,
    notes,
    stay,
    people: [
      ...row.reservations.flatMap(({ seen }) => seen.otherGuest ?? []),
      ...(stay ? peopleOf(stay) : []),
    ],
    inApaleo: inApaleo(row.reservations),
    createdAt: row.createdAt,
    erasedAt: row.erasedAt,
  };
}

export type HotelBooking = ReturnType<typeof present> & { match?: Match | undefined };

/** Newest first. */
export async function getBookings(db: Database, viewer: Viewer, confirmations: string[]) {
  return confirmations.length > 0
    ? (await selectShown(db, viewer, confirmations).execute()).map(present)
    : [];
}

export async function getOwnBooking(
  db: Database,
  viewer: Viewer,
  confirmation: string,
): Promise<HotelBooking> {
  const [booking] = await getBookings(db, viewer, [confirmation]);
  if (!booking) throw notFound(`booking ${confirmation}`);
  return booking;
}

/** Indexes what older processes have just stored. Returns false if too much is left, as just after an upgrade. */
async function catchUp(db: Database): Promise<boolean> {
  return !(await hasUnindexedRevisions(db)) || !(await db.transaction().execute(indexRevisions));
}

/** Newest first. `among` is a query for confirmations. */
export async function searchBookings(
  db: Database,
  viewer: Viewer,
  { q, sync, limit, cursor, channel }: z.output<typeof bookingSearch> & { channel?: string | undefined },
  among?: RawBuilder<string>,
) {
  const isComplete = !q || (await catchUp(db));
  // The page is chosen first, so that the rest is read only for its rows.
  let query = db
    .selectFrom('bookings')
    .leftJoin('runs', 'runs.id', 'bookings.runId')
    .select(['bookings.confirmation', sql<string>`to_json(bookings.created_at)`.as('position')])
    .select('bookings.createdAt')
    .where(isSeenBy(viewer))
    .orderBy('bookings.createdAt', 'desc')
    .orderBy('bookings.confirmation', 'desc')
    .limit(limit + 1);
  if (q) query = query.where(isFoundBy(q, accountOf(viewer), isComplete));
  if (among) query = query.where('bookings.confirmation', 'in', among);
  if (channel) query = query.where('channelId', '=', channel);
  if (sync) query = query.where(syncState, '=', sync);
  if (sync && sync !== 'synced') query = query.where(notSynced);
  if (cursor)
    query = query.where(
      sql<boolean>`(bookings.created_at, bookings.confirmation) < (${cursor[0]}, ${cursor[1]})`,
    );
  // No index has the bookings of all accounts in order, so each account's newest are merged.
  const merged = sql<{ confirmation: string; position: string }>`
    select newest.* from accounts, lateral ${query.where(sql<boolean>`bookings.account = accounts.code`)} newest
    where ${channel ? sql`code = (select account from channels where id = ${channel})` : sql`true`}
    order by newest.created_at desc, confirmation desc limit ${limit + 1}`;
  const { items: confirmations, next } = toPage(
    viewer === ALL_ACCOUNTS && !q && !among ? (await merged.execute(db)).rows : await query.execute(),
    limit,
    (row) => [row.position, row.confirmation],
    (row) => row.confirmation,
  );
  const bookings = await getBookings(db, viewer, confirmations);
  const matches = q ? await peopleFoundBy(db, q, bookings) : undefined;
  const items = bookings.map((one): HotelBooking => ({ ...one, match: matches?.get(one.confirmation) }));
  return { items, next, isComplete };
}

/** The room types, rate plans and extras that the booking names and its channel's mapping lacks. */
export async function unmappedCodes(db: Database, booking: HotelBooking) {
  const codes = await codesFor(db, { ...booking, content: booking.stay });
  const rooms = booking.stay?.rooms ?? [];
  const named = rooms.flatMap((room) =>
    ratePlansOf(room).map((ratePlan) => ({ roomType: room.roomType, ratePlan })),
  );
  const pairs = new Map(named.map((pair) => [JSON.stringify(pair), pair]));
  const extras = new Set(rooms.flatMap(({ extras = [] }) => extras.map(({ code }) => code)));
  return {
    pairs: [...pairs.values()].filter(({ roomType, ratePlan }) => !codes.ratePlanId(roomType, ratePlan)),
    extras: [...extras].filter((code) => !codes.serviceId(code)),
  };
}

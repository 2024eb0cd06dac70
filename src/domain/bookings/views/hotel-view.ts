import { type RawBuilder, sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import { line } from '../../../platform/fields.ts';
import { pageQuery, toPage } from '../../../platform/page.ts';
import { notFound } from '../../../platform/refusal.ts';
import { validationNotes } from '../comment.ts';
import { guestQuery } from '../guest-words.ts';
import { ratePlansOf } from '../model.ts';
import { codesFor, lastStay } from '../record.ts';
import { presentBooking, SYNC_STATES, selectBookings, syncState } from './view.ts';

// Bookings as their hotel sees them. Every function takes the account, and finds nothing outside it.

export const bookingSearch = z.object({
  q: line(100).optional(),
  sync: z.enum(SYNC_STATES).optional(),
  ...pageQuery(z.tuple([z.iso.datetime({ offset: true }), line(64)]), { usual: 25, most: 200 }),
});

/** The condition of the index `bookings_not_synced`. */
const notSynced = sql<boolean>`(held_seq > 0 or synced_seq <> current_seq)`;

const selectOwn = (db: Database, account: string) =>
  selectBookings(db)
    .select(['propertyId', 'erasedAt', lastStay.as('stay')])
    .select(sql<string>`(select name from channels where id = bookings.channel_id)`.as('channelName'))
    .select(sql<string>`to_json(bookings.created_at)`.as('position'))
    .where('bookings.account', '=', account);

type Row = Awaited<ReturnType<ReturnType<typeof selectOwn>['executeTakeFirstOrThrow']>>;

function present(row: Row) {
  const { channelId, channelName, propertyId, runId, hold, stay, createdAt, erasedAt } = row;
  const notes = [
    ...(stay?.notes ?? []),
    ...(row.notes ?? []).map(({ line }) => line),
    ...validationNotes(row.reservations),
  ];
  return {
    ...presentBooking(row),
    channelId,
    channelName,
    propertyId,
    runId,
    hold,
    notes,
    stay,
    createdAt,
    erasedAt,
  };
}

export type HotelBooking = ReturnType<typeof present>;

/** Each branch has an index of its own. */
function matching(account: string, text: string) {
  const names = guestQuery(account, text);
  const ids = sql`array[${text}, ${text.toUpperCase()}]`;
  return sql<boolean>`bookings.confirmation in (
    select ${text.toUpperCase()}::text
    union select confirmation from bookings
      where account = ${account} and lower(number) like lower(${`${text.replace(/[\\%_]/g, '\\$&')}%`})
    union select confirmation from reservations
      where account = ${account} and (apaleo_id = any(${ids}) or apaleo_booking_id = any(${ids}))
    ${names ? sql`union select confirmation from booking_revisions where guest_words @@ ${names}::tsquery` : sql``})`;
}

/**
 * Newest first. `q` is the start of guests' names or of the channel's number, a confirmation or an apaleo id.
 * `among` is a query for confirmations.
 */
export async function searchBookings(
  db: Database,
  account: string,
  { q, sync, limit, cursor }: z.output<typeof bookingSearch>,
  among?: RawBuilder<string>,
) {
  let query = selectOwn(db, account)
    .orderBy('bookings.createdAt', 'desc')
    .orderBy('bookings.confirmation', 'desc')
    .limit(limit + 1);
  if (q) query = query.where(matching(account, q));
  if (among) query = query.where('bookings.confirmation', 'in', among);
  if (sync) query = query.where(syncState, '=', sync);
  if (sync && sync !== 'synced') query = query.where(notSynced);
  if (cursor)
    query = query.where(
      sql<boolean>`(bookings.created_at, bookings.confirmation) < (${cursor[0]}, ${cursor[1]})`,
    );
  return toPage(await query.execute(), limit, (row) => [row.position, row.confirmation], present);
}

export async function getOwnBooking(
  db: Database,
  account: string,
  confirmation: string,
): Promise<HotelBooking> {
  const row = await selectOwn(db, account)
    .where('bookings.confirmation', '=', confirmation)
    .executeTakeFirst();
  if (!row) throw notFound(`booking ${confirmation}`);
  return present(row);
}

/** The room types and rate plans that the booking names and its channel's mapping lacks. */
export async function unmappedCodes(db: Database, booking: HotelBooking) {
  const codes = await codesFor(db, { ...booking, content: booking.stay });
  const rooms = booking.stay?.rooms ?? [];
  const named = rooms.flatMap((room) =>
    ratePlansOf(room).map((ratePlan) => ({ roomType: room.roomType, ratePlan })),
  );
  const pairs = new Map(named.map((pair) => [JSON.stringify(pair), pair]));
  return [...pairs.values()].filter(({ roomType, ratePlan }) => !codes.ratePlanId(roomType, ratePlan));
}

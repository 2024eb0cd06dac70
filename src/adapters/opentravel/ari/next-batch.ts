import { type RawBuilder, sql } from 'kysely';
import type { Hotel } from '../../../domain/channels/hotels.ts';
import type { Database } from '../../../platform/database/database.ts';
import { type Batch, ofHotel } from './outbox.ts';
import type { Part, Update } from './updates.ts';

/** Equal days merge into one update, so up to this many nights are read for each update that fits in a body. */
const MERGING = 8;

type Sql = RawBuilder<unknown>;

/** A hotel with the first night that can still be sold. */
type HotelToday = Hotel & { firstNight: string };

/** SQL for the first rows, from `firstNight` on, whose values the partner has not confirmed. */
const unconfirmed = (hotel: HotelToday, which: Sql, limit: number | null) => sql`(
  select * from ari_outbox
  where ${ofHotel(hotel)} and wanted <> confirmed and date >= ${hotel.firstNight} and ${which}
  order by room_type, rate_plan, date limit ${limit})`;

/** SQL for the `rows` that may be sent. A night is opened only after the partner has its price and availability. */
function ready(hotel: HotelToday, rows: Sql): Sql {
  const waitsFor = (part: Part, ratePlan: Sql) => sql`(
    select wanted <> confirmed from ari_outbox
    where ${ofHotel(hotel)} and (part, room_type, rate_plan, date) = (${part}, due.room_type, ${ratePlan}, due.date))`;
  return sql`select * from (${rows}) due
    where not opens or (${waitsFor('rates', sql`due.rate_plan`)} or ${waitsFor('availability', sql`''`)}) is not true`;
}

/** Builds updates from the changed fields, merging consecutive days that have the same changes. */
async function toUpdates(db: Database, rows: Sql): Promise<Update[]> {
  const updates = await sql<Update>`
    select room_type, rate_plan, min(date) as "from", max(date) as "to", changes as "values"
    from (
      select *, date - (row_number() over (partition by room_type, rate_plan, changes order by date))::integer as stretch
      from (
        select room_type, rate_plan, date,
          (select jsonb_object_agg(key, value) from jsonb_each(wanted) where value is distinct from confirmed -> key) as changes
        from (${rows}) sendable offset 0
      ) differing
    ) numbered
    group by room_type, rate_plan, changes, stretch
    order by room_type, rate_plan, min(date)
  `.execute(db);
  return updates.rows;
}

/** Reads only about as many rows as one call can send, however large the backlog is. */
async function newsOf(db: Database, hotel: HotelToday, part: Part, most: number): Promise<Update[]> {
  function among(nights: number) {
    const first = (opens: boolean) =>
      unconfirmed(hotel, sql`part = ${part} and opens = ${opens} and refused_at is null`, nights);
    return toUpdates(db, ready(hotel, sql`${first(false)} union all ${first(true)}`));
  }
  const updates = await among(most);
  return updates.length > 0 && updates.length < most / MERGING ? among(most * MERGING) : updates;
}

/**
 * Returns about `most` updates from the first of `parts` that has changes. If none has, it returns nights
 * that are ready to open but are sorted after nights that are not. Last comes the pair that was refused
 * longest ago.
 */
export async function nextBatch(
  db: Database,
  hotel: HotelToday,
  parts: Part[],
  most: number,
): Promise<Batch | undefined> {
  for (const part of parts) {
    const updates = await newsOf(db, hotel, part, most);
    if (updates.length > 0) return { part, updates };
  }
  const anyReady = (which: Sql) => ready(hotel, unconfirmed(hotel, which, null));
  const { rows } = await sql<{ part: Part; at: string | null }>`
    select part, refused_at::text as at from (${anyReady(sql`true`)}) sendable
    order by refused_at is not null, max(refused_at) over (partition by part, room_type, rate_plan), refused_at limit 1
  `.execute(db);
  const [next] = rows;
  if (!next) return undefined;
  const group = anyReady(sql`part = ${next.part} and refused_at is not distinct from ${next.at}`);
  const updates = await toUpdates(db, sql`${group} limit ${most * MERGING}`);
  return updates.length > 0 ? { part: next.part, updates, refusedAt: next.at } : undefined;
}

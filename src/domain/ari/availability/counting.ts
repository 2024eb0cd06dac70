import { type RawBuilder, sql } from 'kysely';
import { asInterval, type Database } from '../../../platform/database/database.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';

/** A push that comes this long after a change is taken to know of it. apaleo sends its deltas every five minutes. */
export const PUSH_DELAY = sql`interval '10 minutes'`;

// When a delivered room stops being subtracted: as soon as the figure for its night is sure to count it.

/** As SQL: the delivered rooms that are still subtracted, as `hold`, each with its night's counts, as `counts`. */
export const waitingReservedRooms = sql`
  room_holds hold left join lateral (
    select is_read, pushed_at from room_counts
    where (account, property_id, date, unit_group_id) = (hold.account, hold.property_id, hold.date, hold.unit_group_id) offset 0
  ) counts on true
  -- The first condition is that of the index.
  where wanted > counted and delivered > counted`;

/** As SQL: when apaleo confirmed the room. It is unknown for some rooms that version 0.3 stored. */
export const deliveredAt = sql<Date>`coalesce(delivered_at, 'epoch')`;

/**
 * As SQL: a room that needs no read. Its night's figure is from a push that came after it, or there is no figure
 * that could fail to count it, or the night is over.
 */
export const isCountedWithoutRead = sql<boolean>`${deliveredAt} + ${PUSH_DELAY} <= now()
  and (is_read is null or date < now()::date - 1 or (not is_read and pushed_at > ${deliveredAt}))`;

async function markCounted(
  db: Database,
  property: PropertyRef,
  isCounted: RawBuilder<boolean>,
): Promise<void> {
  // Processes of version 0.3 go by `capped`. A row that a booking is writing is left for the next time.
  await sql`
    update room_holds set counted = delivered, capped = delivered, dirty = true where ctid = any(array(
      select hold.ctid from ${waitingReservedRooms} and ${ofProperty(property)} and (${isCounted}) for update of hold skip locked))
  `.execute(db);
}

export const countPushedRooms = (db: Database, property: PropertyRef) =>
  markCounted(db, property, isCountedWithoutRead);

/** Returns when the next of the rooms that remain can be counted by a read. */
export async function countReadRooms(
  db: Database,
  property: PropertyRef,
  beganAt: string,
  delayMs: number,
): Promise<Date | null> {
  const showsAt = sql<Date>`${deliveredAt} + ${asInterval(delayMs)}`;
  await markCounted(db, property, sql`is_read and ${showsAt} <= ${beganAt}`);
  const { rows } = await sql<{ at: Date | null }>`
    select min(${showsAt}) as at from ${waitingReservedRooms} and ${ofProperty(property)} and is_read
  `.execute(db);
  return rows[0]?.at ?? null;
}

/** Subtracts recent rooms again when a fallback begins. A read has counted them, but the next push may be older. */
export async function uncountRecentRooms(db: Database, property: PropertyRef): Promise<void> {
  await sql`
    update room_holds set counted = 0, dirty = true where ctid = any(array(
      select ctid from room_holds where ${ofProperty(property)} and delivered_at > now() - ${PUSH_DELAY} and counted > 0
      order by confirmation for update))
  `.execute(db);
}

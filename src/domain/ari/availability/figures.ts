import { sql } from 'kysely';
import type { Work } from '../../../engine/work.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import type { FallbackReason } from '../../accounts/availability-source.ts';
import { recordEvent } from '../../accounts/events.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';
import { PUSH_DELAY, uncountRecentRooms } from './counting.ts';
import type { NightRef } from './tables.ts';

// apaleo's figure is stored once for each room type and night. Whoever writes it holds the property's ARI lock.

export interface PushedCount extends NightRef {
  available: number;
}

export interface ReadCount extends NightRef {
  figure: number;
  overbooked: number;
}

/** As SQL: `columns` of the stored counts for the night of the row `given`. */
const storedFor = (property: PropertyRef, columns: string) => sql`lateral (
  select ${sql.raw(columns)} from room_counts
  where ${ofProperty(property)} and (date, unit_group_id) = (given.date, given."unitGroupId") offset 0)`;

/** As SQL: whether a row of `room_counts` is for one of these nights. */
const isAmong = (nights: NightRef[]) =>
  sql`${json(Object.fromEntries(nights.map(({ date, unitGroupId }) => [date + unitGroupId, true])))}::jsonb
    ? (date || unit_group_id)`;

/** Keeps what a push says. It becomes the figure only for the nights that reads do not give one for. */
export async function storePushedCounts(
  db: Database,
  push: PropertyRef & { receivedAt: Date },
  counts: PushedCount[],
) {
  const { rows } = await sql<NightRef & { isRead: boolean }>`
    with given as (
      select * from json_to_recordset(${json(counts)}) as given("unitGroupId" text, date date, available integer)
    ), written as (
      insert into room_counts as stored
        (account, property_id, date, unit_group_id, figure, is_read, overbooked, last_pushed, pushed_at, changed_at)
      select ${push.account}, ${push.propertyId}, date, "unitGroupId", available, false, greatest(-available, 0), available,
        ${push.receivedAt}, now()
      from given
      on conflict (account, property_id, date, unit_group_id) do update set
        figure = case when stored.is_read then stored.figure else excluded.figure end,
        overbooked = case when stored.is_read then stored.overbooked else excluded.overbooked end,
        changed_at = case when stored.last_pushed = excluded.last_pushed then stored.changed_at else now() end,
        last_pushed = excluded.last_pushed, pushed_at = excluded.pushed_at
    )
    select "unitGroupId", date, coalesce(is_read, false) as is_read
    from given left join ${storedFor(push, 'figure, is_read')} stored on true
    where figure is distinct from available
  `.execute(db);
  return {
    changed: rows.filter(({ isRead }) => !isRead),
    differsFromRead: rows.some(({ isRead }) => isRead),
  };
}

/** Keeps what a read says, as the figure too if `isUsed`. Returns the nights whose figure has changed. */
export async function storeReadCounts(
  db: Database,
  property: PropertyRef,
  counts: ReadCount[],
  isUsed: boolean,
): Promise<NightRef[]> {
  const { rows } = await sql<NightRef>`
    with merged as (
      select given.date, "unitGroupId" as unit_group_id, given.figure as last_read, stored.figure as old_figure,
        case when ${isUsed} or stored.figure is null then given.figure else stored.figure end as figure,
        case when ${isUsed} or stored.figure is null then given.overbooked else stored.overbooked end as overbooked,
        case when last_read = given.figure then changed_at else now() end as changed_at
      from json_to_recordset(${json(counts)}) as given("unitGroupId" text, date date, figure integer, overbooked integer)
      left join ${storedFor(property, '*')} stored on true
      where last_read is distinct from given.figure
        or (${isUsed} and (is_read, stored.figure, stored.overbooked) <> (true, given.figure, given.overbooked))
    ), written as (
      insert into room_counts (account, property_id, date, unit_group_id, figure, is_read, overbooked, last_read, changed_at)
      select ${property.account}, ${property.propertyId}, date, unit_group_id, figure, ${isUsed}, overbooked, last_read, changed_at
      from merged
      on conflict (account, property_id, date, unit_group_id) do update set (figure, is_read, overbooked, last_read, changed_at)
        = (excluded.figure, excluded.is_read, excluded.overbooked, excluded.last_read, excluded.changed_at)
    )
    select unit_group_id, date from merged where figure is distinct from old_figure
  `.execute(db);
  return rows;
}

/**
 * Lets pushes give the figures again, for all nights but `stillRead`. Returns the nights whose figure has changed.
 * If the last push is older than the last read, either may lack a sale, so the lower figure is used.
 */
export async function leaveToPushes(
  db: Database,
  property: PropertyRef,
  stillRead: NightRef[] = [],
): Promise<NightRef[]> {
  const { rows } = await sql<NightRef>`
    update room_counts set is_read = false, figure = case
      when pushed_at > (select read_at from availability_reads where ${ofProperty(property)}) then last_pushed
      else least(figure, last_pushed) end
    where ${ofProperty(property)} and is_read and not ${isAmong(stillRead)}
    returning unit_group_id, date
  `.execute(db);
  return rows;
}

/** An old read of a night that apaleo now leaves out must not be compared with new pushes. */
export async function forgetOmittedReads(
  db: Database,
  property: PropertyRef,
  read: NightRef[],
): Promise<void> {
  await sql`
    update room_counts set last_read = null where ${ofProperty(property)} and last_read is not null and not ${isAmong(read)}
  `.execute(db);
}

/**
 * After midnight, apaleo may give no figure for the running night. That night then stays on sale only until an
 * event says that somebody else may have taken a room. Returns the nights that this closes.
 */
export async function closeUnreadNight(
  db: Database,
  property: PropertyRef,
  date: string,
  requestsDueBy: string,
): Promise<NightRef[]> {
  const { rows } = await sql<NightRef>`
    update room_counts set figure = 0
    where ${ofProperty(property)} and date = ${date} and not is_read and figure > 0 and exists (
      select from availability_requests request
      where ${ofProperty(property)} and due_at <= ${requestsDueBy} and taken_by is not null
        and not exists (select from reservations where (account, apaleo_id) = (request.account, taken_by)))
    returning unit_group_id, date
  `.execute(db);
  return rows;
}

/**
 * Finds the nights, from `from` on, whose last push has fewer rooms than the last read. A push can be lower merely
 * because it is old. So `steadySince` is set only once neither has changed for `PUSH_DELAY`, and `isRepeated` only
 * if a push after that was still lower.
 */
export async function lowerPushes(db: Database, property: PropertyRef, from: string) {
  const { rows } = await sql<{ nights: number; steadySince: Date | null; isRepeated: boolean | null }>`
    select count(*) as nights, max(changed_at + ${PUSH_DELAY}) filter (where changed_at + ${PUSH_DELAY} < now()) as steady_since,
      bool_or(pushed_at > changed_at + ${PUSH_DELAY}) as is_repeated
    from room_counts
    where ${ofProperty(property)} and date >= ${from} and greatest(last_pushed, 0) < last_read
      -- A room type that no channel sells any more is not pushed.
      and pushed_at > now() - interval '25 hours'
  `.execute(db);
  return rows[0] ?? { nights: 0, steadySince: null, isRepeated: null };
}

/** Lets pushes give a property's figures. Returns the nights that this changes. It needs the property's ARI lock. */
export async function fallBack(
  work: Work,
  property: PropertyRef & { fallback: FallbackReason | null },
  reason: FallbackReason,
): Promise<NightRef[]> {
  const { db } = work;
  if (property.fallback === reason) return [];
  await db.updateTable('availabilityReads').set({ fallback: reason }).where(ofProperty(property)).execute();
  const nights = await leaveToPushes(db, property);
  if (nights.length > 0) await uncountRecentRooms(db, property);
  if (nights.length > 0 || reason !== 'scope_missing')
    await recordEvent(work, property.account, 'ari.fallback', { property: property.propertyId, reason });
  return nights;
}

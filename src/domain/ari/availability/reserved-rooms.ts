import { type RawBuilder, sql } from 'kysely';
import type { ListedRun, Work } from '../../../engine/work.ts';
import { type Database, fromNow, json } from '../../../platform/database/database.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';
import { ariRun, startAriRun } from '../versions.ts';
import type { NightRef } from './tables.ts';

// A room that we accept is subtracted from apaleo's figure until that figure counts it.

/** What one booking takes of one room type on one night, and how much of that apaleo has. */
export interface RoomNight extends NightRef {
  wanted: number;
  delivered: number;
}

export interface RoomsTaken extends PropertyRef {
  confirmation: string;
  nights: RoomNight[];
}

/** When this many bookings share a transaction, publishing waits, so that one run covers a whole second of them. */
const BURST = { bookings: 8, delayMs: 1000 };

/** As SQL: a checkout's rooms are kept only for a while. */
export const isUnexpired = sql<boolean>`(expires_at is null or expires_at > now())`;

/**
 * As SQL: the rooms to subtract from one night. All nights are added up once for the statement, into a JSON object.
 * As a join, Postgres would add them up anew for every night while its statistics are old.
 */
export const uncountedRooms = (property: PropertyRef, unitGroupId: string, date: string) => sql`coalesce(((
  select jsonb_object_agg(date || unit_group_id, rooms) from (
    select date, unit_group_id, sum(wanted - counted) as rooms from room_holds
    where ${ofProperty(property)} and wanted > counted and ${isUnexpired}
      and (select hold_rooms from properties where (account, id) = (${property.account}, ${property.propertyId}))
    group by date, unit_group_id
  ) uncounted
) ->> (${sql.raw(date)} || ${sql.raw(unitGroupId)}))::integer, 0)`;

const nightsOf = (bookings: RoomsTaken[]) => {
  const rows = bookings.flatMap(({ confirmation, account, propertyId, nights }) =>
    nights.map((night) => ({ confirmation, account, propertyId, ...night })),
  );
  return sql`json_to_recordset(${json(rows)}) as night(
    confirmation text, account text, "propertyId" text, "unitGroupId" text, date date, wanted integer, delivered integer)`;
};

/** For each property, the run that publishes its nights if the reserved rooms of one of these bookings change. */
function publishingRuns(bookings: RoomsTaken[]): ListedRun[] {
  const delayMs = bookings.length >= BURST.bookings ? BURST.delayMs : 0;
  const runs = new Map<string, ListedRun>();
  for (const booking of bookings) {
    const run = ariRun(booking);
    const causes = [...(runs.get(run.key)?.causes ?? []), booking.confirmation];
    runs.set(run.key, { ...run, causes, delayMs });
  }
  return [...runs.values()];
}

/** Reserves the rooms of new bookings, in the statement that stores them. `isStored` says which bookings it did store. */
export function firstReservedRooms(bookings: RoomsTaken[], isStored: RawBuilder<boolean>) {
  const takers = bookings.filter(({ nights }) => nights.length > 0);
  return {
    insert: sql`
      insert into room_holds (confirmation, account, property_id, unit_group_id, date, wanted, delivered, taken_at, dirty)
      select confirmation, account, "propertyId", "unitGroupId", date, wanted, 0, now(), true from ${nightsOf(takers)}
      where ${isStored} on conflict do nothing`,
    runs: publishingRuns(takers),
  };
}

/** Replaces the bookings' reserved rooms. It touches no ARI row, so a booking never waits for a large push. */
export async function setReservedRooms(
  work: Work,
  bookings: RoomsTaken[],
  justDelivered = false,
): Promise<void> {
  const inFigure = sql.raw(justDelivered ? '0' : 'delivered');
  const confirmations = bookings.map(({ confirmation }) => confirmation);
  const counted = sql`least(hold.counted, excluded.delivered)`;
  const writes = sql`
    night as (
      select * from ${nightsOf(bookings)}
    ), freed as (
      update room_holds set wanted = 0, delivered = 0, counted = 0, overbooked = false, dirty = dirty or wanted > counted
      where confirmation = any(${confirmations}) and wanted > 0
        and (confirmation, unit_group_id, date) not in (select confirmation, "unitGroupId", date from night)
      returning confirmation, dirty
    ), taken as (
      -- A room that apaleo had before we heard of it is in the figure already, unless our own call has just put it there.
      insert into room_holds as hold
        (confirmation, account, property_id, unit_group_id, date, wanted, delivered, counted, capped, taken_at, delivered_at, dirty)
      select confirmation, account, "propertyId", "unitGroupId", date, wanted, delivered, ${inFigure}, ${inFigure}, now(),
        case when delivered > ${inFigure} then now() end, wanted > ${inFigure}
      from night
      on conflict (confirmation, unit_group_id, date) do update set
        wanted = excluded.wanted, delivered = excluded.delivered, counted = ${counted},
        taken_at = case when excluded.wanted > hold.wanted then now() else hold.taken_at end,
        delivered_at = case when excluded.delivered > hold.delivered then now() else hold.delivered_at end,
        dirty = hold.dirty or excluded.wanted - ${counted} <> hold.wanted - hold.counted
      where (hold.wanted, hold.delivered) <> (excluded.wanted, excluded.delivered)
      returning confirmation, dirty
    ), caused as (
      select confirmation from freed where dirty union select confirmation from taken where dirty
      -- The insert also locks the rows that it leaves as they are, and a run that publishes meanwhile skips those.
      union select confirmation from room_holds where confirmation = any(${confirmations}) and dirty
    )`;
  await work.writeAndStart(writes, publishingRuns(bookings));
}

/** The rooms that are reserved under `taker` stop being subtracted after `ms`. */
export async function limitReservedRooms(db: Database, taker: string, ms: number): Promise<void> {
  await db
    .updateTable('roomHolds')
    .set({ expiresAt: fromNow(ms) })
    .where('confirmation', '=', taker)
    .execute();
}

/** Puts those of a booking's rooms back on sale that apaleo does not have. */
export async function releaseUndelivered(
  work: Work,
  booking: PropertyRef & { confirmation: string },
): Promise<void> {
  await work.db
    .updateTable('roomHolds')
    .set((eb) => ({ wanted: eb.ref('delivered'), dirty: true }))
    .where('confirmation', '=', booking.confirmation)
    .execute();
  await startAriRun(work, booking);
}

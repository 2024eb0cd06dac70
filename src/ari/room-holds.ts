import { type RawBuilder, sql } from 'kysely';
import type { ListedRun, Work } from '../engine/work.ts';
import { json, now } from '../platform/database/database.ts';
import type { PropertyRef } from './tables.ts';
import { ariRun, startAriRun } from './versions.ts';

/** What one booking takes of one unit group on one night, and how much of that apaleo has. */
export interface RoomNight {
  unitGroupId: string;
  date: string;
  wanted: number;
  delivered: number;
}

/** A push that comes this long after a delivery has counted the room, whatever it says. */
export const CAP_LIFETIME = sql`interval '10 minutes'`;

/** While bookings pour in, one run counts this long's worth. `/v1/ari` shows them at once all the same. */
const RECOUNT_MS = 1000;
/** So many bookings in one transaction. */
const FLOOD = 8;
const RECOUNT_DELIVERIES_MS = 10_000;

function recountDelayMs(bookings: number, justDelivered: boolean): number {
  if (!justDelivered) return bookings >= FLOOD ? RECOUNT_MS : 0;
  // A delivery never lowers what channels see, so it gives way sooner and for longer.
  if (bookings >= FLOOD) return RECOUNT_DELIVERIES_MS;
  return bookings > 1 ? RECOUNT_MS : 0;
}

export const isSwitchedOn = ({ account, propertyId }: PropertyRef) =>
  sql<boolean>`(select hold_rooms from properties where (account, id) = (${account}, ${propertyId}))`;

/** As SQL: per unit group and night, the rooms that we have accepted and no cap accounts for yet. */
export const openHolds = (property: PropertyRef) => sql`
  select unit_group_id, date, sum(wanted - capped)::integer as rooms from room_holds
  where (account, property_id) = (${property.account}, ${property.propertyId}) and wanted > capped and ${isSwitchedOn(property)}
  group by unit_group_id, date`;

export interface RoomsTaken extends PropertyRef {
  confirmation: string;
  nights: RoomNight[];
}

const nightsOf = (bookings: RoomsTaken[]) => {
  const rows = bookings.flatMap(({ confirmation, account, propertyId, nights }) =>
    nights.map((night) => ({ confirmation, account, propertyId, ...night })),
  );
  return sql`json_to_recordset(${json(rows)}) as night(
    confirmation text, account text, "propertyId" text, "unitGroupId" text, date date, wanted integer, delivered integer)`;
};

/** For each property, the run that brings its nights in line if the holds of one of these bookings change. */
function recounts(bookings: RoomsTaken[], delayMs: number): ListedRun[] {
  const runs = new Map<string, ListedRun>();
  for (const booking of bookings) {
    const run = ariRun(booking);
    const causes = [...(runs.get(run.key)?.causes ?? []), booking.confirmation];
    runs.set(run.key, { ...run, causes, delayMs });
  }
  return [...runs.values()];
}

/** The holds of new bookings, for the statement that stores those. `isStored` says which of them it did store. */
export function firstRoomHolds(bookings: RoomsTaken[], isStored: RawBuilder<boolean>) {
  const takers = bookings.filter(({ nights }) => nights.length > 0);
  return {
    insert: sql`
      insert into room_holds (confirmation, account, property_id, unit_group_id, date, wanted, delivered, capped, dirty)
      select confirmation, account, "propertyId", "unitGroupId", date, wanted, 0, 0, true from ${nightsOf(takers)}
      where ${isStored} on conflict do nothing`,
    runs: recounts(takers, recountDelayMs(bookings.length, false)),
  };
}

/**
 * Replaces the bookings' holds. It touches no ARI row, so intake never waits for a large push.
 * `justDelivered` says that rooms which newly count as delivered are news to apaleo's figure too.
 */
export async function setRoomHolds(
  work: Work,
  bookings: RoomsTaken[],
  justDelivered: boolean,
): Promise<void> {
  const confirmations = bookings.map(({ confirmation }) => confirmation);
  const writes = sql`
    night as (
      select * from ${nightsOf(bookings)}
    ), freed as (
      update room_holds set wanted = 0, delivered = 0, released_at = now(), dirty = true
      where confirmation = any(${confirmations}) and wanted > 0
        and (confirmation, unit_group_id, date) not in (select confirmation, "unitGroupId", date from night)
      returning confirmation
    ), taken as (
      insert into room_holds as hold
        (confirmation, account, property_id, unit_group_id, date, wanted, delivered, capped, delivered_at, dirty)
      select confirmation, account, "propertyId", "unitGroupId", date, wanted, delivered,
        case when ${justDelivered} then 0 else delivered end,
        case when ${justDelivered} and delivered > 0 then now() end, true
      from night
      on conflict (confirmation, unit_group_id, date) do update set
        wanted = excluded.wanted, delivered = excluded.delivered, dirty = true,
        capped = case when ${justDelivered} or excluded.delivered <= hold.delivered then hold.capped
          else greatest(hold.capped, excluded.delivered - greatest(hold.delivered - hold.capped, 0)) end,
        delivered_at = case when ${justDelivered} and excluded.delivered > hold.delivered then now() else hold.delivered_at end,
        released_at = case when excluded.wanted < hold.wanted then now() else hold.released_at end
      where (hold.wanted, hold.delivered) <> (excluded.wanted, excluded.delivered)
      returning confirmation
    ),
    caused as (
      select confirmation from freed union select confirmation from taken
      -- The insert also locks the rows that it leaves as they are, and a recount skips those.
      union select confirmation from room_holds where confirmation = any(${confirmations}) and dirty
    )`;
  await work.writeAndStart(writes, recounts(bookings, recountDelayMs(bookings.length, justDelivered)));
}

/** Ends the holds on the rooms of a booking that apaleo does not have. */
export async function releaseUndelivered(
  work: Work,
  booking: PropertyRef & { confirmation: string },
): Promise<void> {
  await work.db
    .updateTable('roomHolds')
    .set((eb) => ({ wanted: eb.ref('delivered'), releasedAt: now, dirty: true }))
    .where('confirmation', '=', booking.confirmation)
    .execute();
  await startAriRun(work, booking);
}

import { type RawBuilder, sql } from 'kysely';
import type { Engine, ListedRun, Work } from '../engine/work.ts';
import { type Actor, audit } from '../platform/audit.ts';
import { json } from '../platform/database/database.ts';
import { notFound } from '../platform/refusal.ts';
import type { PropertyRef } from './tables.ts';
import { ariRun, nextAriVersion, onSale, startAriPushes, startAriRun } from './versions.ts';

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
  // A delivery changes nothing that channels see, so it gives way sooner and for longer.
  if (bookings >= FLOOD) return RECOUNT_DELIVERIES_MS;
  return bookings > 1 ? RECOUNT_MS : 0;
}

const isSwitchedOn = ({ account, propertyId }: PropertyRef) =>
  sql<boolean>`(select hold_rooms from properties where (account, id) = (${account}, ${propertyId}))`;

/** As SQL: per unit group and night, the rooms that we have accepted and no cap accounts for yet. */
export const openHolds = (property: PropertyRef) => sql`
  select unit_group_id, date, sum(wanted - capped)::integer as rooms from room_holds
  where (account, property_id) = (${property.account}, ${property.propertyId}) and wanted > capped and ${isSwitchedOn(property)}
  group by unit_group_id, date`;

/** As SQL: the same for one unit group and night. */
const openRooms = (property: PropertyRef, unitGroupId: RawBuilder<unknown>, date: RawBuilder<unknown>) => sql`
  coalesce((select rooms from (${openHolds(property)}) open where (open.unit_group_id, open.date) = (${unitGroupId}, ${date})), 0)`;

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
      update room_holds set wanted = 0, delivered = 0, dirty = true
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
        delivered_at = case when ${justDelivered} and excluded.delivered > hold.delivered then now() else hold.delivered_at end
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
    .set((eb) => ({ wanted: eb.ref('delivered'), dirty: true }))
    .where('confirmation', '=', booking.confirmation)
    .execute();
  await startAriRun(work, booking);
}

/** As SQL: when we began the call by which apaleo took the rooms of `cleaned`. */
const sentAt = sql`(
  select max(created_at) from booking_intents where confirmation = cleaned.confirmation and state = 'confirmed')`;

/** As SQL: how many of the `deliveries` a push counted before we learnt of them. No more than it came down by. */
const countedByPush = sql`least(night.cap - night.available, (
  select coalesce(sum(rooms), 0) from json_to_recordset(deliveries) as delivery("sentAt" timestamptz, rooms integer)
  where "sentAt" < night.last_capped_at))`;

/**
 * Brings the nights in line with the holds that have changed: a delivered room becomes a cap, and a
 * cancelled one gives its share of the cap back. Rooms delivered after `until` still count as held.
 */
export async function applyRoomHolds(work: Work, property: PropertyRef, until?: Date): Promise<void> {
  const { db } = work;
  const { account, propertyId } = property;
  const version = await nextAriVersion(db, property);
  const waits = sql`coalesce(delivered_at > ${until ?? null}, false)`;
  const { rows: steps } = await sql`
    with changed as (
      select confirmation, unit_group_id, date, ${waits} as waits, case when ${waits} then 0 else delivered - capped end as step
      from room_holds
      where (account, property_id) = (${account}, ${propertyId}) and dirty
      -- Whoever is writing a row that we skip starts another run.
      for update skip locked
    ), cleaned as (
      update room_holds hold set capped = capped + step, dirty = waits from changed
      where (hold.confirmation, hold.unit_group_id, hold.date) = (changed.confirmation, changed.unit_group_id, changed.date)
      returning hold.confirmation, hold.unit_group_id, hold.date, step, delivered_at
    )
    -- Rooms given back stay apart, since each counts only against a cap that it was part of.
    select unit_group_id, date, sum(step)::integer as step, min(delivered_at) as first_at, max(delivered_at) as last_at,
      json_agg(json_build_object('sentAt', ${sentAt}, 'rooms', step)) filter (where step > 0) as deliveries
    from cleaned group by unit_group_id, date, sign(step), case when step < 0 then delivered_at end
  `.execute(db);
  if (steps.length === 0) return;

  const { numAffectedRows } = await sql`
    with plan as (
      select id, unit_group_id from rate_plans where (account, property_id) = (${account}, ${propertyId})
      -- A plan that apaleo has deleted is published for as long as it is mapped.
      union select rate_plan_id, unit_group_id from rate_mappings join channel_hotels using (channel_id, hotel)
      where (account, property_id) = (${account}, ${propertyId})
    ), hold as materialized (
      -- Counted once a night, however many rate plans share its rooms.
      select *, ${openRooms(property, sql`hold."unitGroupId"`, sql`hold.date`)} as rooms
      from json_to_recordset(${json(steps)})
        as hold("unitGroupId" text, date date, step integer, "firstAt" timestamptz, "lastAt" timestamptz, deliveries json)
    ), touched as (
      select night.subscription_id, night.rate_plan_id, night.date, night.unit_group_id, night.available,
        night.cap as old_cap, night.held as old_held,
        coalesce(min(rooms) filter (where hold."unitGroupId" = night.unit_group_id),
          ${openRooms(property, sql`night.unit_group_id`, sql`night.date`)}) as new_held,
        coalesce(sum(step) filter (where step > 0 and ${isSwitchedOn(property)}), 0) as lowered,
        coalesce(sum(${countedByPush}) filter (where step > 0 and night.cap > night.available), 0) as counted,
        night.cap + coalesce(sum(-step) filter (where step < 0 and "lastAt" >= night.first_capped_at), 0) as raised,
        min("firstAt") filter (where step > 0) as first_at,
        max("lastAt") filter (where step > 0) as last_at
      from hold join plan on plan.unit_group_id = hold."unitGroupId"
      join ari_subscriptions subscription on (subscription.account, subscription.property_id) = (${account}, ${propertyId})
      cross join lateral (
        select * from ari_nights where (subscription_id, rate_plan_id, date) = (subscription.id, plan.id, hold.date) limit 1
      ) night
      group by night.subscription_id, night.rate_plan_id, night.date, night.unit_group_id, night.available, night.cap, night.held
    ), worked_out as (
      select *,
        case
          when available is null then null
          when lowered > counted or raised < available then least(available, raised) - (lowered - counted)
          when new_held > 0 and old_cap - counted > available then old_cap - counted
        end as new_cap
      from touched
    ), differing as (
      select *, ${onSale('available', 'new_cap', 'new_held')} <> ${onSale('available', 'old_cap', 'old_held')} as shows
      from worked_out where (new_cap, new_held) is distinct from (old_cap, old_held) or lowered > 0
    )
    update ari_nights night set cap = new_cap, held = new_held,
      first_capped_at = case when old_cap < night.available then first_capped_at else first_at end,
      last_capped_at = coalesce(case when new_cap < night.available then last_at end, last_capped_at),
      version = case when shows then ${version} else version end,
      stated_version = case when shows then ${version} else stated_version end
    from differing
    where (night.subscription_id, night.rate_plan_id, night.date) = (differing.subscription_id, differing.rate_plan_id, differing.date)
  `.execute(db);
  if (numAffectedRows) await startAriPushes(work, property);
}

export function switchRoomHolds(
  engine: Engine,
  actor: Actor,
  property: PropertyRef,
  holdRooms: boolean,
): Promise<void> {
  const { account, propertyId } = property;
  return engine.commit(async (work) => {
    const { db } = work;
    const version = await nextAriVersion(db, property);
    const switched = db
      .updateTable('properties')
      .set({ holdRooms })
      .where((eb) => eb.and({ account, id: propertyId }));
    if (!(await switched.returning('id').executeTakeFirst()))
      throw notFound(`property ${propertyId} in ${account}`);

    if (holdRooms) {
      await db
        .updateTable('roomHolds')
        .set({ dirty: true })
        .where((eb) => eb.and({ account, propertyId }))
        .whereRef('wanted', '>', 'capped')
        .execute();
      await startAriRun(work, property);
    } else {
      await db
        .updateTable('ariNights')
        .set({ cap: null, held: 0, version, statedVersion: version })
        .where(
          'subscriptionId',
          'in',
          db
            .selectFrom('ariSubscriptions')
            .select('id')
            .where((eb) => eb.and({ account, propertyId })),
        )
        .where((eb) => eb('cap', 'is not', null).or('held', '>', 0))
        .execute();
      await startAriPushes(work, property);
    }
    await audit(db, actor, 'property.changed', account, { property: propertyId, holdRooms });
  });
}

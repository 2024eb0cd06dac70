import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { sql } from 'kysely';
import { recordEvent } from '../accounts/events.ts';
import type { Work } from '../engine/work.ts';
import type { Database } from '../platform/database/database.ts';
import { isBarred } from './advance-booking.ts';
import { type NightUpdate, type SliceRules, sliceReader } from './read-slices.ts';
import { openHolds } from './room-holds.ts';
import { splitPush } from './split-push.ts';
import type { PropertyRef } from './tables.ts';
import { nextAriVersion, onSale, startAriPushes } from './versions.ts';

/** Small enough that reading one batch never holds up a request for long. */
const SLICES_PER_BATCH = 1000;
const FAULTS_SHOWN = 10;
/** A push that comes this long after a delivery has counted the room, whatever it says. */
export const CAP_LIFETIME = sql`interval '10 minutes'`;

export interface StoredPush extends PropertyRef {
  id: number;
  subscriptionId: number;
  receivedAt: Date;
  timeZone: string;
  currency: string;
}

export function oldestPush(
  db: Database,
  { account, propertyId }: PropertyRef,
): Promise<StoredPush | undefined> {
  return db
    .selectFrom('ariPushes as push')
    .innerJoin('ariSubscriptions as subscription', 'subscription.id', 'push.subscriptionId')
    .innerJoin('properties', (join) =>
      join.on('properties.account', '=', account).on('properties.id', '=', propertyId),
    )
    .select([
      'push.id',
      'subscriptionId',
      'receivedAt',
      'subscription.account',
      'propertyId',
      'timeZone',
      'currency',
    ])
    .where('subscription.account', '=', account)
    .where('propertyId', '=', propertyId)
    .orderBy('push.id')
    .limit(1)
    .executeTakeFirst();
}

/** Writes only the nights that differ, and gives a new version only to those that channels would see differ. */
async function upsertNights(
  db: Database,
  push: StoredPush,
  version: number,
  nights: NightUpdate[],
): Promise<number> {
  const { numAffectedRows } = await sql`
    with merged as (
      select slice."ratePlanId" as rate_plan_id, slice.date, slice."unitGroupId" as unit_group_id,
        coalesce(slice.available, old.available) as available,
        coalesce(slice.prices, old.prices) as prices,
        coalesce(slice.restrictions, old.restrictions) as restrictions,
        coalesce(old.held, hold.rooms, 0) as held,
        case when coalesce(slice.available, old.available) > old.cap
          and ${push.receivedAt} < old.last_capped_at + ${CAP_LIFETIME} then old.cap end as cap,
        old.available as old_available, old.prices as old_prices, old.restrictions as old_restrictions,
        old.cap as old_cap, old.version as old_version, old.stated_version as old_stated_version, old.barred as old_barred
      from json_to_recordset(${JSON.stringify(nights)})
        as slice("ratePlanId" text, "unitGroupId" text, date date, available integer, prices jsonb, restrictions jsonb)
      -- Lateral, so that it is a look-up by key however stale the statistics are during a first push.
      left join lateral (
        select * from ari_nights
        where (subscription_id, rate_plan_id, date) = (${push.subscriptionId}, slice."ratePlanId", slice.date) limit 1
      ) old on true
      left join (${openHolds(push)}) hold on (hold.unit_group_id, hold.date) = (slice."unitGroupId", slice.date)
    ), differing as (
      select *, old_version is null or (${onSale('available', 'cap', 'held')}, prices, restrictions)
        is distinct from (${onSale('old_available', 'old_cap', 'held')}, old_prices, old_restrictions) as shows
      from merged
      where old_version is null
        or (available, prices, restrictions, cap) is distinct from (old_available, old_prices, old_restrictions, old_cap)
    )
    insert into ari_nights
      (subscription_id, rate_plan_id, date, unit_group_id, available, prices, restrictions, held, cap, barred, version, stated_version)
    select ${push.subscriptionId}, rate_plan_id, date, unit_group_id, available, prices, restrictions, held, cap,
      case when shows then ${isBarred('restrictions', 'date', push.timeZone)} else old_barred end,
      case when shows then ${version} else old_version end,
      case when shows then ${version} else old_stated_version end
    from differing
    on conflict (subscription_id, rate_plan_id, date) do update set
      (unit_group_id, available, prices, restrictions, cap, barred, version, stated_version) = (
        excluded.unit_group_id, excluded.available, excluded.prices, excluded.restrictions,
        excluded.cap, excluded.barred, excluded.version, excluded.stated_version)
  `.execute(db);
  return Number(numAffectedRows);
}

/** One statement cannot write a row twice, so a night that a batch names twice is merged first. */
function addToBatch(batch: Map<string, NightUpdate>, night: NightUpdate): void {
  const key = night.date + night.ratePlanId;
  const earlier = batch.get(key);
  night.available ??= earlier?.available;
  night.prices ??= earlier?.prices;
  night.restrictions ??= earlier?.restrictions;
  batch.set(key, night);
}

/** Applies a push and deletes it, all or nothing. */
export async function applyPush(
  work: Work,
  push: StoredPush,
  absentPrices: SliceRules['absentPrices'],
): Promise<void> {
  const { db } = work;
  const version = await nextAriVersion(db, push);
  const stored = await db
    .deleteFrom('ariPushes')
    .where('id', '=', push.id)
    .returning('gzippedBody')
    .executeTakeFirst();
  if (!stored) return;
  const body = await promisify(gunzip)(stored.gzippedBody, { chunkSize: 2 ** 20 });
  const { cuts } = await splitPush(body);

  const faults = { count: 0, first: [] as string[] };
  const read = sliceReader({ ...push, absentPrices }, (index, fault) => {
    if (++faults.count <= FAULTS_SHOWN) faults.first.push(`timeSlices.${index}: ${fault}`);
  });
  let written = 0;
  for (let first = 0; first < cuts.length - 1; first += SLICES_PER_BATCH) {
    const batch = new Map<string, NightUpdate>();
    for (let index = first; index < Math.min(first + SLICES_PER_BATCH, cuts.length - 1); index++) {
      const text = body.toString('utf8', (cuts[index] ?? 0) + 1, cuts[index + 1]);
      const night = text.trim() === '' ? undefined : read(text, index);
      if (night) addToBatch(batch, night);
    }
    written += await upsertNights(db, push, version, [...batch.values()]);
  }

  if (faults.count > 0)
    await recordEvent(db, push.account, 'ari.slices_skipped', { property: push.propertyId, ...faults });
  if (written > 0) await startAriPushes(work, push);
}

import { sql } from 'kysely';
import { storedOnSale } from '../../../domain/ari/availability/on-sale.ts';
import type { Feed } from '../../../domain/ari/feed/position.ts';
import { type Range, toChanges } from '../../../domain/ari/feed/published.ts';
import { MAX_OPENTRAVEL_CODE } from '../../../domain/channels/format-rules.ts';
import type { Hotel } from '../../../domain/channels/hotels.ts';
import type { PricingType } from '../../../domain/channels/tables.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import type { Values } from './updates.ts';

const NIGHTS_PER_PAGE = 5000;

/** The partner sells at the amount that we send, and the same pricing type is used to read its bookings. */
const AMOUNT_FOR = { BeforeTaxes: 'beforeTax', BeforeTaxesWithVat: 'gross', AfterTaxes: 'afterTax' } as const;

function toRecord(range: Range, pricingType: PricingType) {
  const { roomType, ratePlan, from, to, closed, closedOnArrival, closedOnDeparture, currency, prices } =
    range;
  const stay = { min: range.minLengthOfStay ?? null, max: range.maxLengthOfStay ?? null };
  const amounts = prices.map((price) => ({ adults: price.adults, amount: price[AMOUNT_FOR[pricingType]] }));
  const restrictions: Values = { closed, closedOnArrival, closedOnDeparture, stay };
  // OpenTravel cannot remove a price, so a night without one is closed instead.
  const rates: Values =
    amounts.length > 0 ? { price: { currency, isNet: pricingType === 'BeforeTaxes', amounts } } : {};
  return { roomType, ratePlan, from, to, restrictions, rates };
}

/**
 * SQL for the rooms on sale for the room type and date of `room`. OpenTravel takes one number, so the lowest
 * is used if the priced rate plans sell different unit groups. Retired mappings are ignored.
 */
const roomsOnSale = (hotel: Hotel) => sql`(
  select coalesce(min(${storedOnSale('stored')}) filter (where prices <> '[]'), min(${storedOnSale('stored')}), 0)
  from rate_mappings plan
  cross join lateral (
    select * from ari_nights
    where (subscription_id, rate_plan_id, date) = (subscription.id, plan.rate_plan_id, room.date) offset 0
  ) stored
  where (plan.channel_id, plan.hotel, plan.room_type) = (${hotel.channelId}, ${hotel.hotel}, room.room_type)
    and not retired and available is not null)`;

async function storeWanted(db: Database, { hotel, isClosed }: Feed, ranges: Range[]): Promise<void> {
  // This is read after the nights. Otherwise nights republished for a new pricing type could be stored with
  // the old one.
  const { pricingType } = await db
    .selectFrom('channels')
    .select('pricingType')
    .where('id', '=', hotel.channelId)
    .executeTakeFirstOrThrow();
  await sql`
    with nights as (
      select "roomType" as room_type, "ratePlan" as rate_plan, "from" + day as date, restrictions, rates, version
      from json_to_recordset(${json(ranges.map((range) => toRecord(range, pricingType)))})
        as range("roomType" text, "ratePlan" text, "from" date, "to" date, restrictions jsonb, rates jsonb)
      cross join lateral (
        select version from rate_mappings
        where (channel_id, hotel, room_type, rate_plan) = (${hotel.channelId}, ${hotel.hotel}, "roomType", "ratePlan") offset 0
      ) mapping
      cross join generate_series(0, "to" - "from") day
      -- Such a pair was retired before the endpoint took this format, and cannot be named in it.
      where length("roomType") <= ${MAX_OPENTRAVEL_CODE}
    ), wanted as (
      select 'restrictions' as part, room_type, rate_plan, date, restrictions as wanted, version from nights
      union all
      select 'rates', room_type, rate_plan, date, rates, version from nights
      union all
      select 'availability', room_type, '', date, jsonb_build_object('available', ${isClosed ? sql`0` : roomsOnSale(hotel)}), version
      from (select room_type, date, max(version) as version from nights group by room_type, date) room
      join ari_subscriptions subscription
        on (account, property_id, channel_code) = (${hotel.account}, ${hotel.propertyId}, ${hotel.channelCode})
    )
    insert into ari_outbox as stored (channel_id, hotel, part, room_type, rate_plan, date, wanted, mapping_version)
    select ${hotel.channelId}, ${hotel.hotel}, * from wanted
    on conflict (channel_id, hotel, part, room_type, rate_plan, date) do update set
      wanted = excluded.wanted,
      mapping_version = greatest(stored.mapping_version, excluded.mapping_version),
      confirmed = case when excluded.mapping_version > stored.mapping_version or excluded.wanted = '{}'
        then '{}' else stored.confirmed end
    where excluded.wanted <> stored.wanted or excluded.mapping_version > stored.mapping_version
  `.execute(db);
}

/** Copies the feed's changes into the outbox. Returns false if the feed was restarted meanwhile. */
export async function collectChanges(feed: Feed): Promise<boolean> {
  const { hotel } = feed;
  for (let after = feed.position; ; ) {
    const rows = await feed.changedNights(after, NIGHTS_PER_PAGE);
    if (rows.length === 0) return true;
    const { items, position, more } = toChanges(hotel, rows, NIGHTS_PER_PAGE);
    if (!(await feed.advance(position, (db) => storeWanted(db, feed, items)))) return false;
    if (!more) return true;
    after = position;
  }
}

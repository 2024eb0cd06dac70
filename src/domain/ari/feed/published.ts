import { type RawBuilder, sql } from 'kysely';
import { z } from 'zod';
import { DAY_MS } from '../../../platform/clock.ts';
import type { Database } from '../../../platform/database/database.ts';
import { calendarDate, line } from '../../../platform/fields.ts';
import { type Page, toPage } from '../../../platform/page.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { isOutsideBookingWindow } from '../advance-booking.ts';
import { onSale, storedOnSale } from '../availability/on-sale.ts';
import { uncountedRooms } from '../availability/reserved-rooms.ts';
import type { Price, Restrictions } from '../tables.ts';

const offerSchema = z.object({
  roomType: z.string(),
  ratePlan: z.string(),
  available: z.number().describe('Rooms of the type, shared by its rate plans'),
  closed: z
    .boolean()
    .describe('Do not sell this night. Also true when it has no price, or costs nothing by mistake'),
  closedOnArrival: z.boolean(),
  closedOnDeparture: z.boolean().describe('No stay may end on this date'),
  minLengthOfStay: z.number().optional(),
  maxLengthOfStay: z.number().optional(),
  minAdvanceBookingPeriod: z.string().optional().describe('An ISO 8601 duration'),
  maxAdvanceBookingPeriod: z.string().optional().describe('An ISO 8601 duration'),
  currency: z.string(),
  prices: z.array(
    z.object({ adults: z.number(), gross: z.string(), beforeTax: z.string(), afterTax: z.string() }),
  ),
});

export const nightSchema = z.object({ date: z.string(), ...offerSchema.shape }).meta({ id: 'AriNight' });
export const rangeSchema = z
  .object({ from: z.string(), to: z.string(), ...offerSchema.shape })
  .meta({ id: 'AriRange' });

type Offer = z.output<typeof offerSchema>;
export type Range = z.output<typeof rangeSchema>;

export const snapshotPosition = z.tuple([calendarDate, line(200), line(200)]);

/** Either a version that has been read completely, or the last night that was read within a version. */
export const feedPosition = z.union([
  z.tuple([z.int()]),
  z.tuple([z.int(), line(200), line(200), calendarDate]),
]);
export type FeedPosition = z.output<typeof feedPosition>;

export interface NightRow {
  date: string;
  roomType: string;
  ratePlan: string;
  available: number;
  prices: Price[] | null;
  restrictions: Restrictions | null;
  barred: boolean;
  noDeparture: boolean;
  retired: boolean;
  version: number;
}

function offerOf(row: NightRow, hotel: Hotel): Offer {
  const { roomType, ratePlan, retired } = row;
  const prices = (!retired && row.prices) || [];
  const { closed, closedOnArrival, closedOnDeparture: _, ...limits } = (!retired && row.restrictions) || {};
  return {
    roomType,
    ratePlan,
    available: retired ? 0 : row.available,
    // A night without a price is closed, never free.
    closed: closed ?? prices.length === 0,
    closedOnArrival: closedOnArrival ?? (!retired && row.barred),
    closedOnDeparture: !retired && row.noDeparture,
    ...limits,
    currency: hotel.currency,
    prices,
  };
}

/**
 * As SQL: a hotel's nights in its channel's codes. `which` filters each mapping's nights, using an index. The
 * channel's advance-booking rule is read in the same statement. Otherwise a cursor could move past a change
 * of the rule while the nights were still read under the old rule.
 */
const mappedNights = (hotel: Hotel, which: RawBuilder<unknown>) => sql`
  rate_mappings mapping
  join ari_subscriptions subscription
    on (mapping.channel_id, mapping.hotel) = (${hotel.channelId}, ${hotel.hotel})
    and (account, property_id, channel_code) = (${hotel.account}, ${hotel.propertyId}, ${hotel.channelCode})
  cross join (select advance_booking = 'close' as bars from channels where id = ${hotel.channelId}) rule
  cross join (
    select free_rate_plans from properties where (account, id) = (${hotel.account}, ${hotel.propertyId})
  ) property
  cross join lateral (
    select * from ari_nights where (subscription_id, rate_plan_id) = (subscription.id, mapping.rate_plan_id) and ${which} offset 0
  ) night`;

const COLUMNS = sql`night.date, room_type, rate_plan, restrictions, barred and bars as barred, no_departure, retired,
  case when not is_free(prices) or mapping.rate_plan_id = any(free_rate_plans) then prices end as prices`;

export interface SnapshotQuery {
  from: string;
  to: string;
  limit: number;
  cursor?: z.output<typeof snapshotPosition> | undefined;
}

/**
 * Subtracts the reserved rooms as they are now, without waiting for `apply-ari`, so a booking shows here as
 * soon as it is accepted.
 */
export async function snapshot(
  db: Database,
  hotel: Hotel,
  { from, to, limit, cursor }: SnapshotQuery,
): Promise<Page<z.output<typeof nightSchema>>> {
  const after = cursor
    ? sql`(night.date, room_type, rate_plan) > (${cursor[0]}, ${cursor[1]}, ${cursor[2]})`
    : sql`true`;
  const { rows } = await sql<NightRow>`
    select ${COLUMNS}, ${onSale('available', 'uncounted')} as available
    from ${mappedNights(hotel, sql`not retired and date between ${cursor?.[0] ?? from} and ${to}`)}
    cross join lateral (select ${uncountedRooms(hotel, 'night.unit_group_id', 'night.date')} as uncounted) hold
    where ${after}
    order by night.date, room_type, rate_plan
    limit ${limit + 1}
  `.execute(db);
  return toPage(
    rows,
    limit,
    (row) => [row.date, row.roomType, row.ratePlan],
    (row) => ({ date: row.date, ...offerOf(row, hotel) }),
  );
}

/** The restrictions of some nights, as the channel is sent them. A night that has no rate is left out. */
export async function offersFor(
  db: Database,
  hotel: Hotel,
  nights: Pick<NightRow, 'roomType' | 'ratePlan' | 'date'>[],
) {
  const distinct = (field: keyof (typeof nights)[number]) => [
    ...new Set(nights.map((night) => night[field])),
  ];
  const which = sql`not retired and date = any(${distinct('date')}::date[])`;
  const { rows } = await sql<NightRow & { isOutsideBookingWindow: boolean }>`
    select ${COLUMNS}, 0 as available,
      ${isOutsideBookingWindow('restrictions', 'night.date', hotel.timeZone)} as is_outside_booking_window
    from ${mappedNights(hotel, which)}
    where room_type = any(${distinct('roomType')}::text[]) and rate_plan = any(${distinct('ratePlan')}::text[])
  `.execute(db);
  return rows.map((row) => ({
    ...offerOf(row, hotel),
    date: row.date,
    isOutsideBookingWindow: row.isOutsideBookingWindow,
  }));
}

/** Up to `limit + 1` nights that have changed since `position`, as they are now, oldest change first. */
export async function changedNights(
  db: Database,
  hotel: Hotel,
  position: FeedPosition | undefined,
  limit: number,
): Promise<NightRow[]> {
  const [passed = 0, ...place] = position ?? [];
  const lowest = place.length > 0 ? passed : passed + 1;
  // A new or retired mapping counts as a change to all its nights. A reader that starts from the beginning
  // does not need retired mappings. `version > 0` lets Postgres use the partial index.
  const which = sql`version > 0 and version >= case when mapping.version >= ${lowest} then 0 else ${lowest}::bigint end
    and (not retired or (${position !== undefined} and mapping.version >= ${lowest}))`;
  const nightVersion = sql`case when bars then night.version else night.stated_version end`;
  const { rows } = await sql<NightRow>`
    select * from (
      select ${COLUMNS}, ${storedOnSale('night')} as available,
        case when retired then mapping.version else greatest(${nightVersion}, mapping.version) end as version
      from ${mappedNights(hotel, which)}
    ) changed
    where ${place.length > 0 ? sql`(version, room_type, rate_plan, date) > (${sql.join([passed, ...place])})` : sql`version > ${passed}`}
    order by version, room_type, rate_plan, date
    limit ${limit + 1}
  `.execute(db);
  return rows;
}

const compare = (a: string, b: string) => Number(a > b) - Number(a < b);
const byPairAndDate = (a: NightRow, b: NightRow) =>
  compare(a.roomType, b.roomType) || compare(a.ratePlan, b.ratePlan) || compare(a.date, b.date);

/**
 * Returns the first `count` changed nights, with consecutive equal nights merged into ranges, and the
 * position after them.
 */
export function toChanges(hotel: Hotel, rows: NightRow[], count: number) {
  const taken = rows.slice(0, count);
  const [last, following] = [taken.at(-1), rows[count]];
  const position: FeedPosition | undefined =
    last &&
    (following?.version === last.version
      ? [last.version, last.roomType, last.ratePlan, last.date]
      : [last.version]);

  const ranges: { from: string; to: string; offer: Offer; text: string }[] = [];
  for (const row of taken.sort(byPairAndDate)) {
    const [open, offer] = [ranges.at(-1), offerOf(row, hotel)];
    // Postgres gives every jsonb its keys in one order, so equal offers have equal texts.
    const text = JSON.stringify(offer);
    if (open?.text === text && Date.parse(row.date) - Date.parse(open.to) === DAY_MS) open.to = row.date;
    else ranges.push({ from: row.date, to: row.date, offer, text });
  }
  const items: Range[] = ranges.map(({ from, to, offer }) => ({ from, to, ...offer }));
  return { items, position, more: following !== undefined };
}

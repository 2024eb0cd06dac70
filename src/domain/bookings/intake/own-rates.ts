import { sql } from 'kysely';
import { json } from '../../../platform/database/database.ts';
import type { Price } from '../../ari/tables.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { byRatePlan, dayOf, type Room, roomsOf } from '../model.ts';
import type { Addressed } from './received.ts';

/** By room type and rate plan, and then by day since 1970. */
export type OwnRates = Record<string, Record<number, Price[] | null> | null>;

const keyOf = ({ channelId, hotel }: Hotel, roomType: string, ratePlan: string) =>
  `${channelId}\n${hotel}\n${roomType}\n${ratePlan}`;

/** As SQL: the prices that apaleo has published for the bookings' nights. Each night is read once. */
export function ownRatesOf(bookings: Addressed[]) {
  const wanted = new Map<string, { hotel: Hotel; roomType: string; ratePlan: string; days: Set<number> }>();
  for (const { hotel, message } of bookings) {
    for (const room of roomsOf(message.content)) {
      const { roomType } = room;
      const arrival = dayOf(room.arrival);
      const nights = byRatePlan(room, (ratePlan) => {
        const key = keyOf(hotel, roomType, ratePlan);
        const entry = wanted.get(key) ?? { hotel, roomType, ratePlan, days: new Set() };
        wanted.set(key, entry);
        return entry.days;
      });
      for (let index = 0; index < nights.length; index++) nights[index]?.add(arrival + index);
    }
  }
  const rows = [...wanted].map(([key, { hotel: where, days, ...codes }]) => {
    const { channelId, hotel, account, propertyId, channelCode } = where;
    return { key, channelId, hotel, account, propertyId, channelCode, ...codes, days: [...days] };
  });
  return sql<OwnRates | null>`(
    select json_object_agg(key, (
      select json_object_agg(date - date '1970-01-01', prices) from ari_nights
      where subscription_id = (select id from ari_subscriptions
          where (account, property_id, channel_code) = (wanted.account, "propertyId", "channelCode"))
        and rate_plan_id = (select rate_plan_id from rate_mappings
          where (channel_id, hotel, room_type, rate_plan) = ("channelId", wanted.hotel, "roomType", "ratePlan")
            and not retired)
        and date = any(array(select date '1970-01-01' + day from unnest(days) day))))
    from json_to_recordset(${json(rows)}) as wanted(key text, "channelId" uuid, hotel text, account text,
      "propertyId" text, "channelCode" text, "roomType" text, "ratePlan" text, days integer[]))`;
}

/** The price for the nearest number of adults. */
function priceFor(adults: number, prices: Price[] | null | undefined): number {
  if (!prices) return 0;
  let best: Price | undefined;
  for (const price of prices)
    if (!best || Math.abs(price.adults - adults) < Math.abs(best.adults - adults)) best = price;
  return Number(best?.gross ?? 0);
}

/** The hotel's rate for each night of a room. It is zero where the hotel has published none. */
export function ratesFor(room: Room, hotel: Hotel, rates: OwnRates | null): number[] {
  const arrival = dayOf(room.arrival);
  return byRatePlan(room, (ratePlan) => rates?.[keyOf(hotel, room.roomType, ratePlan)]).map((days, index) =>
    priceFor(room.adults, days?.[arrival + index]),
  );
}

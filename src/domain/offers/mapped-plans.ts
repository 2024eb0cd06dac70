import { sql } from 'kysely';
import { asInterval, type Database } from '../../platform/database/database.ts';
import { figureOf, onSale } from '../ari/availability/on-sale.ts';
import { isUnexpired, uncountedRooms } from '../ari/availability/reserved-rooms.ts';
import { ofProperty } from '../ari/tables.ts';
import type { Hotel } from '../channels/hotels.ts';
import type { OffersQuery } from './schemas.ts';

interface Night {
  /** The rooms on sale by the gateway's own figure. Null for a night that has none, as beyond `ARI_DAYS`. */
  onSale: number | null;
  /**
   * The rooms that we accepted and apaleo's offer does not count. Where that is uncertain, a room is left to
   * the figure, and is included only if there is none.
   */
  notInOffer: number;
}

/** A pair of the channel's codes, with what the gateway itself knows of a stay on it. */
export interface MappedPlan {
  roomType: string;
  ratePlan: string;
  ratePlanId: string;
  nights: Night[];
  allowsFreeNights: boolean;
  /** ARI has a night that costs nothing, for any number of adults. */
  hasFreeNight: boolean;
}

interface OfferAge {
  /** Since apaleo's answer arrived. */
  ms: number;
  /** The offer is taken to count the rooms that were delivered longer ago than this. */
  countedAfterMs: number;
}

const ago = (ms: number) => sql`now() - ${asInterval(ms)}`;

/** Reads the plans as they are now, so a room counts as soon as its booking is accepted. */
export async function mappedPlans(
  db: Database,
  hotel: Hotel,
  { arrival, departure, roomType, ratePlan }: OffersQuery,
  age: OfferAge,
): Promise<MappedPlan[]> {
  const answeredAt = ago(age.ms);
  const { rows } = await sql<MappedPlan>`
    with mapping as materialized (
      select room_type, rate_plan, rate_plan_id, unit_group_id from rate_mappings
      where (channel_id, hotel) = (${hotel.channelId}, ${hotel.hotel}) and not retired
        and room_type = coalesce(${roomType ?? null}, room_type) and rate_plan = coalesce(${ratePlan ?? null}, rate_plan)
    ), night as materialized (
      select room.unit_group_id, stay.date, ${figureOf(hotel, 'room.unit_group_id', 'stay.date')} as figure,
        ${uncountedRooms(hotel, 'room.unit_group_id', 'stay.date')} as uncounted
      from (select distinct unit_group_id from mapping) room,
        (select ${arrival}::date + day as date from generate_series(0, ${departure}::date - ${arrival}::date - 1) day) stay
    ), reserved as materialized (
      select unit_group_id, date,
        sum(case when delivered_at < ${ago(age.countedAfterMs)} then delivered - counted else 0 end) as surely_in_offer,
        sum(case
          when taken_at > ${answeredAt} then wanted - case when delivered_at > ${answeredAt} then counted else delivered end
          -- apaleo may already have the rooms of a call that it has not answered.
          when exists (select from booking_intents where confirmation = hold.confirmation and state = 'open') then 0
          else wanted - delivered end) as surely_not_in_offer
      from room_holds hold
      where ${ofProperty(hotel)} and wanted > counted and ${isUnexpired} and date >= ${arrival} and date < ${departure}
      group by unit_group_id, date
    ), room as materialized (
      select unit_group_id, json_agg(json_build_object(
        'onSale', case when figure is not null then ${onSale('figure', 'uncounted')} end,
        'notInOffer', case when figure is null then greatest(0, uncounted - coalesce(surely_in_offer, 0))
          else least(uncounted, coalesce(surely_not_in_offer, 0)) end
      ) order by date) as nights
      from night left join reserved using (unit_group_id, date) group by unit_group_id
    )
    select room_type, rate_plan, rate_plan_id, nights,
      rate_plan_id = any(free_rate_plans) as allows_free_nights,
      exists (
        select from ari_nights
        where ari_nights.rate_plan_id = mapping.rate_plan_id and date >= ${arrival} and date < ${departure} and is_free(prices)
          and subscription_id = (select id from ari_subscriptions where ${ofProperty(hotel)} and channel_code = ${hotel.channelCode})
      ) as has_free_night
    from mapping join room using (unit_group_id),
      (select free_rate_plans from properties where (account, id) = (${hotel.account}, ${hotel.propertyId})) property
    order by room_type, rate_plan
  `.execute(db);
  return rows;
}

/** The rooms that are free on every night. Either the figure or the offer may be the newer, so the lower one holds. */
export const roomsLeft = ({ nights }: MappedPlan, availableUnits: number[]): number =>
  Math.min(
    ...nights.map(({ onSale, notInOffer }, night) =>
      Math.min(onSale ?? Number.POSITIVE_INFINITY, (availableUnits[night] ?? 0) - notInOffer),
    ),
  );

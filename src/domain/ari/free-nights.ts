import { sql } from 'kysely';
import type { Work } from '../../engine/work.ts';
import { type Database, databaseTime } from '../../platform/database/database.ts';
import { setPropertyOptions } from '../accounts/catalog.ts';
import { recordEvent } from '../accounts/events.ts';
import { runningNight } from './running-night.ts';
import { ofProperty, type Price, type PropertyRef } from './tables.ts';
import { nextAriVersion, startAriPushes } from './versions.ts';

// A rate of 0.00 is nearly always a mistake, and a channel would sell it at once. Such a night is closed,
// unless the hotel has allowed free nights on its plan.

export const isFree = (prices: Price[] | undefined) =>
  prices?.some(({ gross }) => Number(gross) === 0) ?? false;

async function freeRatePlans(db: Database, { account, propertyId }: PropertyRef): Promise<string[]> {
  const property = await db
    .selectFrom('properties')
    .select('freeRatePlans')
    .where((eb) => eb.and({ account, id: propertyId }))
    .executeTakeFirst();
  return property?.freeRatePlans ?? [];
}

/**
 * Sets which rate plans allow free nights. `change` runs under the property's lock, gets the current list and
 * returns the new one.
 */
export async function allowFreeNights(
  work: Work,
  property: PropertyRef,
  change: (allowed: string[]) => string[],
): Promise<string[]> {
  const { db } = work;
  const version = await nextAriVersion(db, property);
  const before = await freeRatePlans(db, property);
  const after = [...new Set(change(before))].sort();
  await setPropertyOptions(db, property, { freeRatePlans: after });
  const changed = [...before, ...after].filter((id) => before.includes(id) !== after.includes(id));
  await sql`
    update ari_nights set version = ${version}, stated_version = ${version}
    where subscription_id in (select id from ari_subscriptions where ${ofProperty(property)})
      and rate_plan_id = any(${changed}) and is_free(prices)
  `.execute(db);
  await startAriPushes(work, property);
  return after;
}

/** Tells operators about nights whose price has just become zero, with one event for each plan. */
export async function reportFreeNights(
  work: Work,
  property: PropertyRef,
  nights: { ratePlanId: string; date: string }[],
): Promise<void> {
  if (nights.length === 0) return;
  const allowed = await freeRatePlans(work.db, property);
  for (const ratePlanId of new Set(nights.map((night) => night.ratePlanId))) {
    if (allowed.includes(ratePlanId)) continue;
    const dates = nights.flatMap((night) => (night.ratePlanId === ratePlanId ? night.date : [])).sort();
    const data = {
      property: property.propertyId,
      ratePlanId,
      from: dates[0],
      to: dates.at(-1),
      nights: dates.length,
    };
    await recordEvent(work, property.account, 'ari.free_nights_closed', data);
  }
}

/** As SQL: the nights that are closed for costing nothing. It may include one that ended yesterday. */
export const closedFreeNights = sql`
  select distinct subscription.account, property_id, time_zone, rate_plan_id, date
  from ari_nights night
  join ari_subscriptions subscription on subscription.id = subscription_id
  join properties on (properties.account, properties.id) = (subscription.account, property_id)
  where is_free(prices) and not coalesce(restrictions ? 'closed', false) and rate_plan_id <> all(free_rate_plans)
    and date >= (now() at time zone time_zone)::date - 1`;

/** Lists an account's rate plans that have nights closed for a price of zero, with the dates in order. */
export async function plansWithFreeNights(db: Database, account: string) {
  const { rows } = await sql<{ propertyId: string; ratePlanId: string; timeZone: string; dates: string[] }>`
    select property_id, rate_plan_id, time_zone, array_agg(date::text order by date) as dates
    from (${closedFreeNights}) closed where account = ${account}
    group by property_id, rate_plan_id, time_zone order by property_id, rate_plan_id
  `.execute(db);
  const now = await databaseTime(db);
  return rows
    .map(({ timeZone, dates, ...plan }) => ({
      ...plan,
      dates: dates.filter((date) => date >= runningNight(timeZone, now)),
    }))
    .filter(({ dates }) => dates.length > 0);
}

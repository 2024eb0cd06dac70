import { type RawBuilder, sql } from 'kysely';
import type { Attempt } from '../../engine/workflow.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Settings } from '../../platform/settings.ts';
import type { PropertyRef } from './tables.ts';
import { nextAriVersion, startAriPushes } from './versions.ts';

// apaleo sets "closed on departure" on a stay's last night: set on the 21st, it forbids leaving on the 22nd.
// Channels mean the date of departure, so the flag is published a day later.

type FlagMeaning = Settings['ARI_CLOSED_ON_DEPARTURE'];

/**
 * As SQL: the nights whose `no_departure` does not match apaleo's flags, in the subscriptions that `which`
 * selects.
 */
const differing = (meaning: FlagMeaning, which: RawBuilder<unknown>) => sql`
  select subscription_id, rate_plan_id, date, unit_group_id, wanted.date is not null as no_departure
  from (
    select subscription_id, rate_plan_id, date + ${meaning === 'last-night' ? 1 : 0}::integer as date, unit_group_id
    from ari_nights where ${which} and restrictions @> '{"closedOnDeparture": true}'
  ) wanted
  full join (
    select subscription_id, rate_plan_id, date from ari_nights where ${which} and no_departure
  ) published using (subscription_id, rate_plan_id, date)
  where wanted.date is null or published.date is null`;

/**
 * Brings a subscription's `no_departure` in line with apaleo's flags, and returns the dates that changed.
 * The morning after the last known night gets a row of its own, which has no price and so is closed.
 */
export async function publishDepartureRestrictions(
  db: Database,
  subscriptionId: number,
  version: number,
  meaning: FlagMeaning,
): Promise<string[]> {
  const { rows } = await sql<{ date: string }>`
    insert into ari_nights (subscription_id, rate_plan_id, date, unit_group_id, no_departure, version, stated_version)
    -- A night that loses its flag exists already, so its empty unit group is never written.
    select subscription_id, rate_plan_id, date, coalesce(unit_group_id, ''), no_departure, ${version}, ${version}
    from (${differing(meaning, sql`subscription_id = ${subscriptionId}`)}) differing
    on conflict (subscription_id, rate_plan_id, date) do update set
      (no_departure, version, stated_version) = (excluded.no_departure, excluded.version, excluded.stated_version)
    returning date
  `.execute(db);
  return rows.map(({ date }) => date);
}

/**
 * Corrects `no_departure` where no push has done so: after the setting has changed, or on nights that an
 * older release stored.
 */
export async function publishAllDepartureRestrictions(
  db: Database,
  attempt: Attempt,
  meaning: FlagMeaning,
): Promise<void> {
  const { rows } = await sql<PropertyRef & { id: number }>`
    select id, account, property_id from ari_subscriptions where id in (
      select subscription_id from (${differing(meaning, sql`true`)}) differing)
  `.execute(db);
  for (const subscription of rows) {
    await attempt.commit(async (work) => {
      const version = await nextAriVersion(work.db, subscription);
      await publishDepartureRestrictions(work.db, subscription.id, version, meaning);
      await startAriPushes(work, subscription);
    });
  }
}

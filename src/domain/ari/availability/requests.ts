import { type RawBuilder, sql } from 'kysely';
import type { Work } from '../../../engine/work.ts';
import { type Database, fromNow, json, now } from '../../../platform/database/database.ts';
import type { Settings } from '../../../platform/settings.ts';
import type { EventListener } from '../../accounts/event-routes.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';

/** How long a change may take to show in apaleo's figures. */
export const readDelayMs = (settings: Settings) => settings.APALEO_AVAILABILITY_DELAY_SECONDS * 1000;

/**
 * The run that makes an account's next read. It is urgent, because a sale at the desk must show in a busy hour too.
 * That is safe for bookings: reads go one at a time, and use a small part of apaleo's limit.
 */
export const readRun = (account: string, delayMs = 0) =>
  ({
    workflow: 'read-availability',
    account,
    key: `availability:${account}`,
    priority: 'urgent',
    unless: 'queued',
    delayMs,
  }) as const;

async function request(
  work: Work,
  properties: PropertyRef[],
  delayMs: number,
  isNeeded: RawBuilder<boolean>,
  takenBy: string | null = null,
) {
  const given = properties.map(({ account, propertyId }) => ({ account, propertyId }));
  const writes = sql`caused as (
    insert into availability_requests (account, property_id, due_at, taken_by)
    select distinct given.account, "propertyId", ${fromNow(delayMs)}, ${takenBy}::text
    from json_to_recordset(${json(given)}) as given(account text, "propertyId" text), lateral (
      select from availability_reads
      where (account, property_id) = (given.account, "propertyId") and fallback is null offset 0
    ) reading
    where ${isNeeded}
    returning account)`;
  const accounts = new Set(properties.map(({ account }) => account));
  await work.writeAndStart(
    writes,
    [...accounts].map((account) => ({ ...readRun(account, delayMs), causes: [account] })),
  );
}

/** Asks for a read of each property that begins at least `delayMs` from now. A property on the fallback gets none. */
export const requestReads = (work: Work, properties: PropertyRef[], delayMs: number) =>
  request(work, properties, delayMs, sql`true`);

/** For a push that differs from the last read. Nothing is added if a read is already planned. */
export const requestReadNow = (work: Work, property: PropertyRef) =>
  request(
    work,
    [property],
    0,
    sql`not exists (select from availability_requests where ${ofProperty(property)} and due_at > now())`,
  );

/** For a property that is newly on sale, or whose access may have changed. */
export async function startReading(work: Work, { account, propertyId }: PropertyRef): Promise<void> {
  await work.db
    .insertInto('availabilityReads')
    .values({ account, propertyId, nextAt: now })
    .onConflict((conflict) => conflict.columns(['account', 'propertyId']).doUpdateSet({ nextAt: now }))
    .execute();
  await work.start(readRun(account));
}

const TOPICS_WITH_ROOMS = ['reservation', 'block', 'maintenance', 'unit', 'unitgroup'];
const KEEPS_ROOMS = /^payment-account/;
const TAKES_NO_ROOM = /^(checked-|unit-|canceled|set-to-no-show|changed$)/;

/** apaleo's events carry no dates and do not say what has changed, so each one that can change a count causes a read. */
export const followAvailability =
  (settings: Settings): EventListener =>
  async (work, { topic, type, accountId: account, propertyId, data }) => {
    if (!TOPICS_WITH_ROOMS.includes(topic) || KEEPS_ROOMS.test(type)) return;
    const properties = propertyId ? [{ account, propertyId }] : await readProperties(work.db, account);
    const takenBy = topic === 'reservation' && TAKES_NO_ROOM.test(type) ? null : (data?.entityId ?? '');
    await request(work, properties, readDelayMs(settings), sql`true`, takenBy);
  };

const readProperties = (db: Database, account: string) =>
  db
    .selectFrom('availabilityReads')
    .select(['account', 'propertyId'])
    .where('account', '=', account)
    .execute();

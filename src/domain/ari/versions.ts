import { sql } from 'kysely';
import type { Work } from '../../engine/work.ts';
import { type Database, lock } from '../../platform/database/database.ts';
import { feedKey } from '../channels/hotels.ts';
import type { PropertyRef } from './tables.ts';

export const ariKey = ({ account, propertyId }: PropertyRef) => `ari:${account}:${propertyId}`;

/**
 * Returns the version for this transaction's changes to a property's ARI. The lock lasts until commit, so
 * versions become visible in order and a reader that has seen one version has missed no lower one.
 */
export async function nextAriVersion(db: Database, property: PropertyRef): Promise<number> {
  await lock(db, ariKey(property));
  const { rows } = await sql<{ version: number }>`select nextval('ari_version') as version`.execute(db);
  return rows[0]?.version ?? 0;
}

/** The run that applies a property's stored pushes and reserved rooms. */
export const ariRun = ({ account, propertyId }: PropertyRef) => ({
  workflow: 'apply-ari',
  account,
  key: ariKey({ account, propertyId }),
  input: { propertyId },
  unless: 'queued' as const,
});

export const startAriRun = (work: Work, property: PropertyRef): Promise<string> =>
  work.start(ariRun(property));

/** Starts a push run for each channel of the property whose endpoint receives ARI. */
export async function startAriPushes(work: Work, { account, propertyId }: PropertyRef): Promise<void> {
  const hotels = await work.db
    .selectFrom('channelHotels')
    .innerJoin('channelEndpoints', 'channelEndpoints.channelId', 'channelHotels.channelId')
    .select(['channelHotels.channelId', 'hotel'])
    .where((eb) => eb.and({ account, propertyId, ari: true }))
    .execute();
  for (const input of hotels)
    await work.start({
      workflow: 'push-ari',
      account,
      key: feedKey(input),
      input,
      priority: 'urgent',
      unless: 'pending',
    });
}

import { sql } from 'kysely';
import type { Work } from '../../engine/work.ts';
import { type Database, json } from '../../platform/database/database.ts';
import type { HotelRef } from './hotels.ts';
import type { Channel } from './schemas.ts';

// This file tracks how far a channel's ARI pushes have come, and what a change to the channel triggers.

type Mapping = Record<'roomType' | 'ratePlan' | 'ratePlanId' | 'unitGroupId', string>;

interface PropertyRef {
  account: string;
  propertyId: string;
}

/** What a change to a channel must do to its ARI, in the same transaction. */
export interface AriHooks {
  /** Locks the property's ARI, and returns the version for this transaction's changes. */
  nextVersion(db: Database, property: PropertyRef): Promise<number>;
  beforeMappingsChange(db: Database, hotel: HotelRef, mappings: Mapping[], version: number): Promise<void>;
  afterMappingsChange(work: Work, property: PropertyRef, version: number): Promise<void>;
  /** Puts every night on the channel's feed again. */
  republish(work: Work, channel: Channel): Promise<void>;
  startPushes(work: Work, property: PropertyRef): Promise<void>;
  /** Forgets which values the endpoint has confirmed. */
  forgetConfirmed(db: Database, channelId: string, hotel?: string): Promise<void>;
}

declare module '../../engine/work.ts' {
  interface Hooks {
    ari: AriHooks;
  }
}

/**
 * Puts all of the hotel's nights on the feed again: a night is on it if its mapping is newer than the
 * reader's position.
 */
export async function setMappingVersion(
  db: Database,
  { channelId, hotel }: HotelRef,
  version: number,
): Promise<void> {
  await db
    .updateTable('rateMappings')
    .set({ version })
    .where((eb) => eb.and({ channelId, hotel, retired: false }))
    .execute();
}

/**
 * Locks the hotel's push position and moves it, if `to` is given. Does neither and returns false if the feed
 * has been restarted since `resets` was read.
 */
export async function movePushPosition(
  db: Database,
  { channelId, hotel }: HotelRef,
  resets: number,
  to: unknown[] | undefined,
): Promise<boolean> {
  const { numUpdatedRows } = await db
    .updateTable('channelHotels')
    .set({ ariPosition: to ? json(to) : sql`ari_position` })
    .where((eb) => eb.and({ channelId, hotel, ariResets: resets }))
    .executeTakeFirst();
  return numUpdatedRows > 0n;
}

/**
 * Sends everything again, of one hotel or of all. Retired mappings are closed again too, because the endpoint may belong to the same
 * partner.
 */
export async function restartPushes({ db, hooks }: Work, channelId: string, hotel?: string): Promise<void> {
  await db
    .updateTable('channelHotels')
    .set({
      ariPosition: sql`case when ari_position is not null then '[0]'::jsonb end`,
      ariResets: sql`ari_resets + 1`,
      closureConfirmed: false,
    })
    .where((eb) => eb.and({ channelId, hotel }))
    .execute();
  await hooks.ari.forgetConfirmed(db, channelId, hotel);
}

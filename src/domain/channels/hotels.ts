import type { InferResult } from 'kysely';
import type { Condition } from '../../engine/model/outcomes.ts';
import { conditionLock } from '../../engine/work.ts';
import { type Database, lock, now } from '../../platform/database/database.ts';
import { notFound } from '../../platform/refusal.ts';

export const selectHotels = (db: Database) =>
  db
    .selectFrom('channelHotels')
    .innerJoin('channels', 'channels.id', 'channelHotels.channelId')
    .innerJoin('properties', (join) =>
      join
        .onRef('properties.account', '=', 'channelHotels.account')
        .onRef('properties.id', '=', 'channelHotels.propertyId'),
    )
    .select(['channelHotels.channelId', 'hotel', 'channelHotels.account', 'propertyId', 'linkedAt'])
    .select(['channelCode', 'active', 'advanceBooking', 'pricingType', 'offers'])
    .select(['properties.name', 'timeZone', 'currency', 'holdRooms']);

/** One property as one channel knows it. */
export type Hotel = InferResult<ReturnType<typeof selectHotels>>[number];

export type HotelRef = Pick<Hotel, 'channelId' | 'hotel'>;

export function findHotel(db: Database, { channelId, hotel }: HotelRef): Promise<Hotel | undefined> {
  return selectHotels(db)
    .where('channelHotels.channelId', '=', channelId)
    .where('hotel', '=', hotel)
    .executeTakeFirst();
}

export async function getHotel(db: Database, ref: HotelRef): Promise<Hotel> {
  const hotel = await findHotel(db, ref);
  if (!hotel) throw notFound(`hotel ${ref.hotel} in the channel ${ref.channelId}`);
  return hotel;
}

/** Signalled by every change to a channel: its options, mappings or endpoint. */
export const channelChanged = (channelId: string) => `channel:${channelId}`;

export const channelLock = (channelId: string) => conditionLock(channelChanged(channelId));

/**
 * Take this lock before changing a channel. A change wakes the channel's runs, and two could deadlock on
 * those rows.
 */
export const lockChannel = (db: Database, channelId: string) => lock(db, channelLock(channelId));

export const untilChannel = (channelId: string, isMet: Condition['isMet']): Condition => ({
  name: channelChanged(channelId),
  isMet,
});

/** Calls to a partner about one hotel share this key, so that one is in flight at a time. */
export const feedKey = ({ channelId, hotel }: HotelRef) => `feed:${channelId}:${hotel}`;

/** Notes that the bookings which apaleo had before the channel went live are all linked. */
export async function markLinked(db: Database, { channelId, hotel }: HotelRef): Promise<void> {
  await db
    .updateTable('channelHotels')
    .set({ linkedAt: now })
    .where((eb) => eb.and({ channelId, hotel }))
    .execute();
}

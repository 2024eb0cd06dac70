import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { replayRuns, supersedeRuns } from '../../../engine/change-runs.ts';
import type { Engine, Work } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { type Database, now } from '../../../platform/database/database.ts';
import { updateClosure } from '../closure.ts';
import { dropEndpoint } from '../endpoints/endpoints.ts';
import { restartPushes } from '../feed.ts';
import { channelChanged, feedKey, getHotel, lockChannel } from '../hotels.ts';
import { listChannels } from '../read-channels.ts';
import type { Channel } from '../schemas.ts';
import { afterHotelsChanged } from './channels.ts';
import { endHotelCodes } from './former-codes.ts';
import { type Scope, unfinishedBooking, whatIsUnfinished } from './unfinished.ts';

// With `closeRooms`, a channel or hotel is first marked as leaving, and the partner is sent its nights as
// closed. It is removed when the partner has confirmed that, and no booking or payment is unfinished.

const LONGEST_WAIT_MS = 3000;
const LOOK_AGAIN_MS = 100;

type ChannelRef = Pick<Channel, 'id' | 'account'>;

export interface Removal {
  /** Without it, the whole channel is removed. */
  hotel?: string | undefined;
  closeRooms?: boolean | undefined;
  /**
   * Also refuses while a payment is open, and revokes the keys that open no other channel. `closeRooms` implies
   * it. Without it, an operator can give those keys to a new channel.
   */
  isFinal?: boolean;
}

const hotelsIn = (db: Database, { channelId, hotel }: Scope) =>
  db
    .selectFrom('channelHotels')
    .select(['channelId', 'hotel', 'account', 'propertyId', 'leavesChannel', 'closureConfirmed'])
    .where((eb) => eb.and({ channelId, hotel }))
    .orderBy('propertyId')
    .execute();

async function revokeOwnKeys(db: Database, channelId: string): Promise<void> {
  await sql`
    update api_keys set expires_at = least(expires_at, now())
    where id in (select key_id from api_key_channels where channel_id = ${channelId})
      and not exists (select from api_key_channels where key_id = api_keys.id and channel_id <> ${channelId})`.execute(
    db,
  );
}

/** Removes a channel or hotel now, or returns why it cannot. */
async function drop(work: Work, channel: ChannelRef, hotel: string | undefined, isFinal = true) {
  const { db } = work;
  const scope = { channelId: channel.id, hotel };
  const check = isFinal ? whatIsUnfinished : unfinishedBooking;
  // The first check keeps a removal that will be refused from delaying the channel's bookings.
  const known = await check(db, scope);
  if (known) return known;
  const hotels = await hotelsIn(db, scope);
  await endHotelCodes(
    db,
    channel.id,
    hotels.map((one) => one.hotel),
  );
  const refusal = await check(db, scope);
  if (refusal) return refusal;

  await db
    .deleteFrom('channelHotels')
    .where((eb) => eb.and(scope))
    .execute();
  for (const gone of hotels) await supersedeRuns(db, { key: feedKey(gone), workflow: 'push-ari' });
  if (hotel === undefined) {
    await db
      .updateTable('channels')
      .set({ removedAt: now, active: false })
      .where('id', '=', channel.id)
      .execute();
    await dropEndpoint(work, channel);
    if (isFinal) await revokeOwnKeys(db, channel.id);
    await db.deleteFrom('apiKeyChannels').where('channelId', '=', channel.id).execute();
  }
  await afterHotelsChanged(work, channel);
  return undefined;
}

/** Removes what is leaving, if its partner has confirmed the closure or cannot be told. */
export async function finishLeaving(work: Work, channel: ChannelRef): Promise<void> {
  await lockChannel(work.db, channel.id);
  const { toBeRemoved, active, ari } = await work.db
    .selectFrom('channels')
    .leftJoin('channelEndpoints', 'channelId', 'channels.id')
    .select(['toBeRemoved', 'active', 'ari'])
    .where('channels.id', '=', channel.id)
    .executeTakeFirstOrThrow();
  const hotels = await hotelsIn(work.db, { channelId: channel.id });
  const closed = hotels.filter(({ closureConfirmed }) => closureConfirmed || !ari);
  if (toBeRemoved && !active && closed.length === hotels.length) {
    await drop(work, channel, undefined);
    return;
  }
  for (const { hotel } of closed.filter(({ leavesChannel }) => leavesChannel))
    await drop(work, channel, hotel);
}

async function closeChannel(work: Work, actor: Actor, { id, account, active }: Channel): Promise<void> {
  await work.db
    .updateTable('channels')
    .set({ toBeRemoved: true, active: false })
    .where('id', '=', id)
    .execute();
  await updateClosure(work, id, true);
  if (active)
    await audit(work.db, actor, 'channel.changed', account, { id, active: false, closeRooms: true });
}

async function closeHotel(work: Work, channelId: string, code: string): Promise<void> {
  const [hotel] = await hotelsIn(work.db, { channelId, hotel: code });
  if (!hotel || hotel.leavesChannel) return;
  await work.db
    .updateTable('channelHotels')
    .set({ leavesChannel: true })
    .where((eb) => eb.and({ channelId, hotel: code }))
    .execute();
  if (hotel.closureConfirmed) return;
  await restartPushes(work, channelId, code);
  await work.signal(channelChanged(channelId));
  await replayRuns(work, { key: feedKey(hotel), workflow: 'push-ari', state: 'waiting' });
  await work.hooks.ari.startPushes(work, hotel);
}

/** The channel as it is now, if the removal still waits. */
async function whileLeaving(
  db: Database,
  id: string,
  hotel: string | undefined,
): Promise<Channel | undefined> {
  const [channel] = (await listChannels(db, { id, limit: 1 })).items;
  return hotel === undefined || channel?.hotels.some((one) => one.hotel === hotel) ? channel : undefined;
}

/**
 * Removes a channel, or takes one hotel out of it. Bookings, payments and messages stay. It gives the partner a
 * moment to confirm a closure, and returns the channel if the removal then still waits.
 */
export async function removeFromSale(
  engine: Engine,
  actor: Actor,
  channel: Channel,
  { hotel, closeRooms, isFinal }: Removal = {},
): Promise<Channel | undefined> {
  const { id, account, name } = channel;
  await engine.commit(async (work) => {
    await lockChannel(work.db, id);
    if (hotel !== undefined) await getHotel(work.db, { channelId: id, hotel });
    const refusal = closeRooms
      ? await whatIsUnfinished(work.db, { channelId: id, hotel })
      : await drop(work, channel, hotel, isFinal === true);
    if (refusal) throw refusal;
    if (closeRooms) {
      await (hotel === undefined ? closeChannel(work, actor, channel) : closeHotel(work, id, hotel));
      await finishLeaving(work, channel);
    }
    const details = {
      id,
      ...(hotel === undefined ? { name } : { hotel }),
      ...(closeRooms && { closeRooms }),
    };
    await audit(
      work.db,
      actor,
      hotel === undefined ? 'channel.removed' : 'channel.hotel_removed',
      account,
      details,
    );
  });

  const until = performance.now() + LONGEST_WAIT_MS;
  while (closeRooms) {
    const leaving = await whileLeaving(engine.db, id, hotel);
    if (!leaving || performance.now() > until) return leaving;
    await sleep(LOOK_AGAIN_MS);
  }
  return undefined;
}

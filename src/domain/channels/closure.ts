import { replayRuns } from '../../engine/change-runs.ts';
import type { Work } from '../../engine/work.ts';
import { type Database, now } from '../../platform/database/database.ts';
import { restartPushes } from './feed.ts';
import { channelChanged, feedKey, type HotelRef, lockChannel } from './hotels.ts';

// A closure tells a partner to stop selling: its endpoint is sent every night as closed. It lasts while the
// channel is switched off, the endpoint is being removed, or the account is disconnected.

const readState = (db: Database, channelId: string) =>
  db
    .selectFrom('channels')
    .innerJoin('accounts', 'accounts.code', 'channels.account')
    .leftJoin('channelEndpoints', 'channelEndpoints.channelId', 'channels.id')
    .select(['active', 'closedSince', 'removing', 'accounts.status'])
    .where('channels.id', '=', channelId)
    .executeTakeFirstOrThrow();

/** The restart also stops a push that is under way from recording its values as the partner's newest. */
async function setClosed(work: Work, channelId: string, isClosed: boolean): Promise<void> {
  const { db } = work;
  await db
    .updateTable('channels')
    .set(isClosed ? { closedSince: now } : { closedSince: null, toBeRemoved: false })
    .where('id', '=', channelId)
    .execute();
  await restartPushes(work, channelId);
  await work.signal(channelChanged(channelId));
  const hotels = db.selectFrom('channelHotels').select(['hotel', 'account', 'propertyId']);
  for (const hotel of await hotels.where('channelId', '=', channelId).orderBy('propertyId').execute()) {
    await replayRuns(work, { key: feedKey({ channelId, ...hotel }), workflow: 'push-ari', state: 'waiting' });
    await work.hooks.ari.startPushes(work, hotel);
  }
}

/**
 * Begins or ends the channel's closure to fit its state, and returns whether it did either. Only a disconnect
 * begins one without `closeRooms`.
 */
export async function updateClosure(work: Work, channelId: string, closeRooms = false): Promise<boolean> {
  await lockChannel(work.db, channelId);
  const { active, closedSince, removing, status } = await readState(work.db, channelId);
  const wasClosed = closedSince !== null;
  const isDisconnected = status === 'disconnecting' || status === 'disconnected';
  const isClosed = isDisconnected || removing === true || (!active && (wasClosed || closeRooms));
  if (isClosed !== wasClosed) await setClosed(work, channelId, isClosed);
  return isClosed !== wasClosed;
}

/** Call it when an account has been disconnected or connected. */
export async function updateClosuresOf(work: Work, account: string): Promise<void> {
  const channels = await work.db
    .selectFrom('channels')
    .select('id')
    .where((eb) => eb.and({ account, removedAt: null }))
    .orderBy('id')
    .execute();
  // A change to one channel locks it before any run, so all of them are locked first here too.
  for (const { id } of channels) await lockChannel(work.db, id);
  for (const { id } of channels) await updateClosure(work, id);
}

/** Notes that the partner has all of the hotel's nights as closed, unless the feed was restarted after `resets`. */
export async function confirmClosure(
  db: Database,
  { channelId, hotel }: HotelRef,
  resets: number,
): Promise<void> {
  await lockChannel(db, channelId);
  await db
    .updateTable('channelHotels')
    .set({ closureConfirmed: true })
    .where((eb) => eb.and({ channelId, hotel, ariResets: resets }))
    .execute();
}

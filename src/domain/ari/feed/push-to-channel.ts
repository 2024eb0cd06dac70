import { supersedeRuns } from '../../../engine/change-runs.ts';
import type { Attempt } from '../../../engine/workflow.ts';
import type { Clock } from '../../../platform/clock.ts';
import type { Database } from '../../../platform/database/database.ts';
import { confirmClosure, updateClosure } from '../../channels/closure.ts';
import { finishRemoval } from '../../channels/endpoints/endpoints.ts';
import type { Endpoint, WebhookSender } from '../../channels/endpoints/webhook-sender.ts';
import { feedKey, type HotelRef } from '../../channels/hotels.ts';
import { finishLeaving } from '../../channels/set-up/removal.ts';
import type { EndpointFormat } from '../../channels/tables.ts';
import { type Feed, openFeed } from './position.ts';

export interface AriPush {
  db: Database;
  clock: Clock;
  sender: WebhookSender;
  endpoint: Endpoint;
  feed: Feed;
  attempt: Attempt;
}

/**
 * An adapter's way to send ARI. It makes one call with values that the partner has not confirmed, and returns
 * whether more may be waiting.
 */
export type AriFormat = (push: AriPush) => Promise<boolean>;

export interface AriSending {
  sender: WebhookSender;
  formats: Record<EndpointFormat, AriFormat>;
}

/**
 * Sends the next part of what a channel has not confirmed. The values are read at this moment, so a retry
 * or a replay never carries an old one. Says whether more is waiting.
 */
export async function pushNextChanges(
  db: Database,
  { sender, formats }: AriSending,
  attempt: Attempt,
  ref: HotelRef,
): Promise<boolean> {
  // The feed is read first, so that a change of endpoint in between shows as a restart of the feed.
  const feed = await openFeed(db, attempt, ref);
  // A process of version 0.4 or earlier switches a channel on, or reconnects, without ending the closure.
  if (feed?.isClosed && (await attempt.commit((work) => updateClosure(work, ref.channelId)))) return true;
  const leave = async () => {
    if (feed?.isLeaving)
      await attempt.commit((work) => finishLeaving(work, { id: ref.channelId, account: feed.hotel.account }));
  };
  if (feed?.isClosureConfirmed) {
    // A booking or payment may have held up the removal until now.
    await leave();
    return false;
  }
  const endpoint = await sender.endpointFor(ref.channelId, 'ari', feed?.leavesChannel);
  if (!feed || !endpoint) return false;
  // The closure began after the feed was read, and a stopped channel must not get the open nights.
  if (endpoint.closedSince && !feed.isClosed) return true;

  const more = await formats[endpoint.format]({
    db,
    clock: attempt.engine.clock,
    sender,
    endpoint,
    feed,
    attempt,
  });
  if (feed.isClosed && !more) {
    await attempt.commit(async (work) => {
      await confirmClosure(work.db, ref, feed.resets);
      await finishRemoval(work, { id: ref.channelId, account: endpoint.account });
    });
    await leave();
  }
  return more;
}

/**
 * Ends the feed's other push runs that are waiting or have failed, and returns whether there were any. One of
 * them may have been due to send a change, so the caller must look for changes again afterwards.
 */
export const takeOverStoppedPushes = (attempt: Attempt, hotel: HotelRef): Promise<boolean> =>
  attempt.commit(({ db }) => supersedeRuns(db, { key: feedKey(hotel), workflow: 'push-ari' }));

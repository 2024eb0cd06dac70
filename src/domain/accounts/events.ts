import { listenersOf, startListeners } from '../../engine/events.ts';
import { RunStarter, Work } from '../../engine/work.ts';
import { type Database, json } from '../../platform/database/database.ts';

export type EventType =
  | 'account.connected'
  | 'account.connection_lost'
  | 'account.connection_restored'
  | 'account.disconnected'
  | 'ari.slices_skipped'
  | 'ari.subscription_repaired'
  | 'ari.silent'
  | 'ari.resumed'
  | 'ari.fallback'
  | 'ari.overbooked'
  | 'ari.free_nights_closed'
  | 'booking.discrepancy'
  | 'payment.near_expiry'
  | 'payment.failed'
  | 'refund.failed';

/**
 * Notes something that happened to an account, for its operators, and starts the workflows that listen.
 * Given a bare transaction, it leaves their jobs to the sweeper and their filters to the runs.
 */
export async function recordEvent(
  within: Work | Database,
  account: string,
  type: EventType,
  data: object = {},
): Promise<void> {
  const work = within instanceof Work ? within : new RunStarter(within);
  const { listeners } = await work.db
    .insertInto('events')
    .values({ account, type, data: json(data) })
    .returning(listenersOf(type).as('listeners'))
    .executeTakeFirstOrThrow();
  // The channel is told of a failed refund too, and workflows hear of it there.
  if (type !== 'refund.failed') await startListeners(work, listeners, { type, account, data });
}

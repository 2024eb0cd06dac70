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
 * Records an account event for operators, and starts the workflows that listen for it. Given a plain
 * transaction instead of `Work`, the sweeper queues their jobs later, and each run applies its own filter.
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
  // A failed refund is also a channel event, which already starts the listening workflows.
  if (type !== 'refund.failed') await startListeners(work, listeners, { type, account, data });
}

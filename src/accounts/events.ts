import { type Database, json } from '../platform/database/database.ts';

export type EventType =
  | 'account.connected'
  | 'account.connection_lost'
  | 'account.connection_restored'
  | 'account.disconnected'
  | 'ari.slices_skipped'
  | 'ari.subscription_repaired'
  | 'ari.silent'
  | 'ari.resumed'
  | 'booking.discrepancy'
  | 'payment.near_expiry'
  | 'payment.failed'
  | 'refund.failed';

/** Notes something that happened to an account, for its operators. */
export async function recordEvent(
  db: Database,
  account: string,
  type: EventType,
  data: object = {},
): Promise<void> {
  await db
    .insertInto('events')
    .values({ account, type, data: json(data) })
    .execute();
}

import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import { counted } from '../../platform/text.ts';
import { isStopped, isUnfinished } from '../monitoring/reading.ts';

export const TOPICS = ['connection', 'bookings', 'payments', 'channels'] as const;
export type Topic = (typeof TOPICS)[number];

/** One thing that is wrong for an account, or for one of its channels. */
export interface Verdict {
  account: string;
  /** Unique within the account, and the same for as long as this is wrong. */
  key: string;
  cause: string;
  topic: Topic;
  /** `failing` needs a person now. `behind` is worth a look, and `paused` is somebody's choice. */
  status: 'behind' | 'failing' | 'paused';
  channel?: { id: string; name: string } | undefined;
  since: Date;
  /** How many bookings, payments or requests it is about. */
  count: number;
  /** What is wrong, as one sentence. */
  reason: string;
  /** What that means for the hotel. */
  meaning: string;
  /** Who can mend it, and how. */
  who: 'hotel' | 'partner' | 'operator';
  advice: string;
  /** The page of the hotel's console on which to mend it. */
  route: string;
  /** What the partner, apaleo or Adyen answered. No other field can quote a guest, so keep this one out of mail. */
  detail?: string | undefined;
}

/** All that is wrong now, for one account or for all. */
export async function verdictsOf(db: Database, account?: string): Promise<Verdict[]> {
  const { rows } = await sql<{ cause: string; account: string; since: Date; count: number }>`
    select * from (
      select 'must_reconnect' as cause, code as account, 1 as count, coalesce(
        (select max(at) from events where account = code and type = 'account.connection_lost'), connected_at) as since
      from accounts where status = 'must_reconnect'
      union all
      select 'held_bookings', account, count(distinct key), min(updated_at) from runs
      where ${isUnfinished} and ${isStopped} and workflow = 'deliver-booking'
        and problem ->> 'code' not in ('must_reconnect', 'account_disconnected', 'sending_paused')
      group by account
    ) found where ${account === undefined ? sql`true` : sql`account = ${account}`}`.execute(db);
  return rows.map((row) => ({
    ...row,
    key: row.cause,
    status: 'failing',
    who: 'hotel',
    ...(row.cause === 'must_reconnect'
      ? {
          topic: 'connection',
          reason: "apaleo no longer accepts the gateway's access.",
          meaning: 'Bookings are kept, but do not reach apaleo.',
          advice: 'Click "Connect apaleo".',
          route: '/console',
        }
      : {
          topic: 'bookings',
          reason: `${counted(row.count, 'booking')} held.`,
          meaning: 'apaleo does not have what the channel last sent.',
          advice: 'Open each booking to see why.',
          route: '/console/bookings?sync=held',
        }),
  }));
}

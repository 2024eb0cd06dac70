import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';

/**
 * Notes, at most once a minute, that a partner has fetched ARI. The longest gap between its polls halves every
 * week, so that one outage does not count as its habit for ever.
 */
export async function notePoll(db: Database, channelIds: string[]): Promise<void> {
  const isRecent = sql`channel_polls.last_at > now() - interval '1 minute'`;
  await sql`
    insert into channel_polls (channel_id)
    select distinct id from unnest(${channelIds}::uuid[]) id
    where not exists (select from channel_polls where channel_id = id and ${isRecent}) order by id
    on conflict (channel_id) do update set last_at = now(), polls = channel_polls.polls + 1, longest_gap = greatest(
      now() - channel_polls.last_at,
      channel_polls.longest_gap * 0.5 ^ (extract(epoch from now() - channel_polls.last_at)::float8 / (7 * 86400)))
    where not ${isRecent}`.execute(db);
}

import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';

const MOST_LISTED = 1000;

/** Bookings of the earlier list that a file does not have. They stay booked. */
export interface Missing {
  count: number;
  /** The first thousand, by their departure. */
  confirmations: string[];
}

/**
 * A channel may get several lists. The earlier list is the one that this file's bookings last came in. If they are
 * all new, it is the last file with the same name, or else the last of all. Stays that are over are not missed.
 */
export async function findMissing(
  db: Database,
  channelId: string,
  fileName: string,
  listed: string[],
): Promise<Missing> {
  const { rows } = await sql<{ confirmation: string; count: number }>`
    with listed as materialized (select unnest(${listed}::text[]) as confirmation),
    shared as (select distinct file_at from imported_revisions join listed using (confirmation)),
    earlier as (
      select file_at from shared
      union all (
        select date_trunc('milliseconds', created_at) from imports
        where channel_id = ${channelId} and state in ('done', 'stopped') and not exists (select from shared)
        order by file_name = ${fileName} desc, created_at desc limit 1))
    select confirmation, count(*) over ()::integer as count from (
      select confirmation from bookings join imported_revisions using (confirmation)
      where channel_id = ${channelId} and file_at in (select file_at from earlier)
        and status = 'confirmed' and last_departure >= now()::date
      except select confirmation from listed) missing
    join bookings using (confirmation)
    order by last_departure, number limit ${MOST_LISTED}`.execute(db);
  return { count: rows[0]?.count ?? 0, confirmations: rows.map(({ confirmation }) => confirmation) };
}

import { sql } from 'kysely';
import type { Database } from './database.ts';

// What a reader must know of transactions that have not committed yet, in order to miss none of their changes.

/** The last number that a sequence has given out, whether or not its transaction has committed. */
export async function lastDrawn(db: Database, sequence: string): Promise<number> {
  const { rows } = await sql<{ last: number }>`
    select last_value - (not is_called)::integer as last from ${sql.id(sequence)}`.execute(db);
  return rows[0]?.last ?? 0;
}

/** Notes the exclusive locks of this moment, and waits for none. The result tells which of some names they had. */
export async function noteLocks(db: Database): Promise<(names: string[]) => Promise<Set<string>>> {
  const { rows: locks } = await sql<{ id: string }>`
    select ((classid::bigint << 32) | objid::bigint)::text as id from pg_locks
    where locktype = 'advisory' and objsubid = 1 and mode = 'ExclusiveLock' and granted
      and database = (select oid from pg_database where datname = current_database())`.execute(db);
  return async (names) => {
    if (locks.length === 0) return new Set();
    const { rows } = await sql<{ name: string }>`
      select name from unnest(${names}::text[]) name
      where hashtextextended(name, 0) = any(${locks.map(({ id }) => id)}::bigint[])`.execute(db);
    return new Set(rows.map(({ name }) => name));
  };
}

/** A row gets the time at which its transaction began. Every row that is still to appear has a later time than this. */
export async function beforeOpenTransactions(db: Database): Promise<Date> {
  // The second covers a transaction that has begun and is not listed yet.
  const { rows } = await sql<{ at: Date }>`
    select least(now(), min(xact_start)) - interval '1 second' as at from pg_stat_activity
    where datname = current_database() and backend_type = 'client backend'`.execute(db);
  return rows[0]?.at ?? new Date(0);
}

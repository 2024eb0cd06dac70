import type { PostgresPool, PostgresPoolClient } from 'kysely';
import pg from 'pg';

/** A plan that was made for a small table is bad for a large one, and Postgres notices only at its next analysis. */
const PLANS_KEPT_MS = 5000;
/** The number is limited, because a statement built from a list has a different text for each length. */
const MAX_PREPARED = 200;
/** A migration has changed the columns that a prepared statement returns. */
const RESULT_TYPE_CHANGED = '0A000';

// With the lock time-out, a blocked batch fails and its items are retried alone, so only the item that needs
// the lock waits. In a deadlock, the batch is also the first to give up.
const START_AFRESH = `set lock_timeout = '250ms';
  set plan_cache_mode = force_generic_plan; set enable_seqscan = off; set jit = off; discard plans`;

/**
 * The pool for the statements that every booking needs. Their plans are reused, because planning costs as
 * much as executing. So each must find its rows by key, whatever the values are. None waits long for a lock.
 */
export function preparing(pool: pg.Pool): PostgresPool {
  const names = new Map<string, string>();
  const startedAt = new WeakMap<pg.PoolClient, number>();

  function nameOf(text: string): string | undefined {
    if (!names.has(text) && names.size < MAX_PREPARED) names.set(text, `s${names.size}`);
    return names.get(text);
  }

  async function connect(): Promise<PostgresPoolClient> {
    const client = await pool.connect();
    if (performance.now() - (startedAt.get(client) ?? Number.NEGATIVE_INFINITY) > PLANS_KEPT_MS) {
      startedAt.set(client, performance.now());
      await client.query(START_AFRESH).catch((error) => {
        client.release(true);
        throw error;
      });
    }
    let isOutdated = false;
    const query = (text: string, values: unknown[]) =>
      client.query(values.length > 0 ? { name: nameOf(text), text, values } : { text }).catch((error) => {
        isOutdated ||= error instanceof pg.DatabaseError && error.code === RESULT_TYPE_CHANGED;
        throw error;
      });
    // The type also has a form for cursors, which are not used.
    return {
      query: query as unknown as PostgresPoolClient['query'],
      release: () => client.release(isOutdated),
    };
  }

  return { connect, end: () => pool.end() };
}

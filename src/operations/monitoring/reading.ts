import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';

/** Monitoring must not add load to an overloaded database, so each statement gets a timeout. */
export function readBriefly<Result>(
  pool: Database,
  limitMs: number,
  read: (db: Database) => Promise<Result>,
): Promise<Result> {
  return pool.transaction().execute(async (db) => {
    await sql`select set_config('statement_timeout', ${String(limitMs)}, true)`.execute(db);
    return read(db);
  });
}

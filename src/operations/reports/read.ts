import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import { type ReportedBooking, selectReported } from './query.ts';
import { rowsOf } from './rows.ts';
import { GROUPING, type Group, type ReportQuery, type Row } from './schemas.ts';
import { Sums } from './sums.ts';
import { inTurn } from './turns.ts';

/** Small, so that requests get their turn in between, and the garbage collector frees a batch early. */
const BATCH = 50;

/** An open transaction keeps Postgres from cleaning up, so a reader may neither stop nor take for ever. */
const TIME_LIMITS = { batchMs: 45_000, wholeMs: 15 * 60_000 };

const tooSlow = () =>
  new Refusal(503, 'report_too_slow', 'The report took too long to be read. Ask for a shorter period.');

async function requireAccount(db: Database, code: string): Promise<void> {
  const account = await db.selectFrom('accounts').select('code').where('code', '=', code).executeTakeFirst();
  if (!account) throw notFound(`account ${code}`);
}

/** Hands the rows to `take` in batches, all as they were at one moment, and returns their sums. It locks no row. */
export async function readReport(
  db: Database,
  query: ReportQuery,
  take: (rows: Row[]) => Promise<unknown>,
  { batchMs, wholeMs } = TIME_LIMITS,
): Promise<Group[]> {
  if (query.account) await requireAccount(db, query.account);
  const groups = new Sums(GROUPING);

  async function read(transaction: Database) {
    const deadline = performance.now() + wholeMs;
    // Compiling so large a statement would take longer than most reports do.
    await sql`select set_config('jit', 'off', true), set_config('statement_timeout', ${String(wholeMs)}, true)`.execute(
      transaction,
    );
    await sql`declare report no scroll cursor for ${selectReported(transaction, query)}`.execute(transaction);
    for (;;) {
      const { rows: bookings } = await sql<ReportedBooking>`fetch ${sql.lit(BATCH)} from report`.execute(
        transaction,
      );
      const rows = bookings.flatMap((booking) => rowsOf(booking, query));
      groups.add(rows);
      if (rows.length > 0 && !(await endsWithin(batchMs, take(rows)))) throw tooSlow();
      if (bookings.length < BATCH) return;
      if (performance.now() > deadline) throw tooSlow();
    }
  }

  await inTurn(db, query.account, () => db.transaction().execute(read));
  return groups.list();
}

import { sql } from 'kysely';
import { z } from 'zod';
import { type Database, databaseTime } from '../../platform/database/database.ts';

const HOURS = 24;
const HOUR_MS = 3_600_000;
/**
 * An attempt has the time at which its transaction began, so it can become visible a little after its hour
 * has ended.
 */
const LATE_MS = 5 * 60_000;

const hourSchema = z.object({
  hour: z.date(),
  succeeded: z.number(),
  retried: z.number(),
  failed: z.number(),
});

export const throughputSchema = z
  .array(hourSchema)
  .describe(`Attempts that ended in each of the last ${HOURS} hours, oldest first`);

export type Hour = z.output<typeof hourSchema>;

/** Caches the counts of finished hours, which no longer change. */
const closedHours = new WeakMap<Database, Hour[]>();

const countSince = (db: Database, since: Date): Promise<Hour[]> =>
  db
    .selectFrom('runAttempts')
    .select([
      sql<Date>`date_bin('1 hour', ended_at, ${since})`.as('hour'),
      sql<number>`count(*) filter (where outcome = 'succeeded')`.as('succeeded'),
      sql<number>`count(*) filter (where outcome in ('retrying', 'lost'))`.as('retried'),
      sql<number>`count(*) filter (where outcome = 'failed')`.as('failed'),
    ])
    .where('endedAt', '>=', since)
    .groupBy(sql`1`)
    .execute();

export async function getThroughput(db: Database): Promise<Hour[]> {
  const nowMs = +(await databaseTime(db));
  const firstMs = (Math.floor(nowMs / HOUR_MS) - HOURS + 1) * HOUR_MS;
  const known = closedHours.get(db)?.filter(({ hour }) => +hour >= firstMs) ?? [];
  const rows = [...known, ...(await countSince(db, new Date(firstMs + known.length * HOUR_MS)))];
  const hours = Array.from({ length: HOURS }, (_, index) => {
    const hour = new Date(firstMs + index * HOUR_MS);
    return rows.find((row) => +row.hour === +hour) ?? { hour, succeeded: 0, retried: 0, failed: 0 };
  });
  closedHours.set(
    db,
    hours.filter(({ hour }) => +hour + HOUR_MS + LATE_MS <= nowMs),
  );
  return hours;
}

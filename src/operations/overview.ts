import { sql } from 'kysely';
import { z } from 'zod';
import { nearExpiry } from '../payments/watch.ts';
import type { Database } from '../platform/database/database.ts';
import { heldBookings } from './held-bookings.ts';

const HOURS = 24;
const HOUR_MS = 3_600_000;
const AUTHORISATIONS_LISTED = 20;

const backlogSchema = z.object({
  account: z.string().nullable().describe("Null: the gateway's own upkeep"),
  queued: z.number(),
  running: z.number(),
  waiting: z.number(),
  failed: z.number(),
  oldest: z
    .object({ id: z.string(), workflow: z.string(), createdAt: z.date() })
    .nullable()
    .describe('The oldest run that is queued or waiting'),
});

const hourSchema = z.object({
  hour: z.date(),
  succeeded: z.number(),
  retried: z.number(),
  failed: z.number(),
});

export const overviewSchema = z
  .object({
    needsPerson: z.object({
      failedRuns: z.number(),
      heldBookings: z.number().describe('Whose run has failed, or waits for a mapping or a reconnect'),
      deadConnections: z.number(),
      expiringAuthorisations: z.number(),
      discrepancies: z.number(),
    }),
    backlog: z.array(backlogSchema).describe('For each account that has unfinished runs'),
    deadConnections: z.array(z.object({ account: z.string(), name: z.string() })),
    expiringAuthorisations: z
      .array(
        z.object({
          id: z.string(),
          account: z.string(),
          booking: z.string().nullable(),
          status: z.string(),
          expiresAt: z.date(),
        }),
      )
      .describe(`The ${AUTHORISATIONS_LISTED} that expire first`),
    throughput: z
      .array(hourSchema)
      .describe(`Attempts that ended in each of the last ${HOURS} hours, oldest first`),
  })
  .meta({ id: 'Overview' });

export type Overview = z.output<typeof overviewSchema>;
export type Hour = z.output<typeof hourSchema>;

const countAll = sql<number>`count(*)`.as('count');

async function backlogs(db: Database): Promise<Overview['backlog']> {
  type Row = Omit<Overview['backlog'][number], 'oldest'> & {
    id: string | null;
    workflow: string;
    createdAt: Date;
  };
  // Run ids begin with their time, so the least is the oldest.
  const { rows } = await sql<Row>`
    select backlog.account, queued, running, waiting, failed, id, workflow, created_at
    from (
      select account,
        count(*) filter (where state = 'queued') as queued,
        count(*) filter (where state = 'running') as running,
        count(*) filter (where state = 'waiting') as waiting,
        count(*) filter (where state = 'failed') as failed,
        min(id::text collate "C") filter (where state in ('queued', 'waiting')) as oldest
      from runs where state in ('queued', 'running', 'waiting', 'failed')
      group by account
    ) backlog
    left join runs on id = oldest::uuid
    order by created_at, backlog.account
  `.execute(db);
  return rows.map(({ id, workflow, createdAt, ...counts }) => ({
    ...counts,
    oldest: id ? { id, workflow, createdAt } : null,
  }));
}

async function throughput(db: Database): Promise<Hour[]> {
  const firstMs = (Math.floor(Date.now() / HOUR_MS) - HOURS + 1) * HOUR_MS;
  const first = new Date(firstMs);
  const rows = await db
    .selectFrom('runAttempts')
    .select([
      sql<Date>`date_bin('1 hour', ended_at, ${first})`.as('hour'),
      sql<number>`count(*) filter (where outcome = 'succeeded')`.as('succeeded'),
      sql<number>`count(*) filter (where outcome in ('retrying', 'lost'))`.as('retried'),
      sql<number>`count(*) filter (where outcome = 'failed')`.as('failed'),
    ])
    .where('endedAt', '>=', first)
    .groupBy(sql`1`)
    .execute();
  return Array.from({ length: HOURS }, (_, index) => {
    const hour = new Date(firstMs + index * HOUR_MS);
    return rows.find((row) => +row.hour === +hour) ?? { hour, succeeded: 0, retried: 0, failed: 0 };
  });
}

/** One query after another: a page that is left open must not take the connections that bookings need. */
export async function getOverview(db: Database): Promise<Overview> {
  const backlog = await backlogs(db);
  const held = await heldBookings(db).select(countAll).executeTakeFirstOrThrow();
  const discrepancies = await db.selectFrom('discrepancies').select(countAll).executeTakeFirstOrThrow();
  const deadConnections = await db
    .selectFrom('accounts')
    .select(['code as account', 'name'])
    .where('status', '=', 'must_reconnect')
    .orderBy('code')
    .execute();
  const expiring = await nearExpiry(db)
    .select(['confirmation as booking', 'status'])
    .select(sql<number>`count(*) over ()`.as('total'))
    .orderBy('expiresAt')
    .limit(AUTHORISATIONS_LISTED)
    .execute();
  return {
    needsPerson: {
      failedRuns: backlog.reduce((sum, { failed }) => sum + failed, 0),
      heldBookings: held.count,
      deadConnections: deadConnections.length,
      expiringAuthorisations: expiring[0]?.total ?? 0,
      discrepancies: discrepancies.count,
    },
    backlog,
    deadConnections,
    expiringAuthorisations: expiring.map(({ total: _, ...payment }) => payment),
    throughput: await throughput(db),
  };
}

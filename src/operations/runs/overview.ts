import { sql } from 'kysely';
import { z } from 'zod';
import { nearExpiry } from '../../domain/payments/capturing/watch.ts';
import type { Database } from '../../platform/database/database.ts';
import { needingAttention, presentVerdict, verdictSchema } from '../health/health.ts';
import { verdictsOf } from '../health/verdict.ts';
import { backlogSchema, getBacklog } from './backlog.ts';
import { heldBookings } from './held-bookings.ts';
import { getThroughput, throughputSchema } from './throughput.ts';

const AUTHORISATIONS_LISTED = 20;
const VERDICTS_LISTED = 10;

export const overviewSchema = z
  .object({
    needsPerson: z.object({
      failedRuns: z.number(),
      heldBookings: z.number().describe('Whose run has failed, or waits for a mapping or a reconnect'),
      deadConnections: z.number(),
      expiringAuthorisations: z.number(),
      discrepancies: z.number(),
      failingAccounts: z.number(),
      failingChannels: z.number(),
    }),
    verdicts: z.array(verdictSchema).describe(`The ${VERDICTS_LISTED} most serious, without pauses`),
    verdictCount: z.number(),
    ...backlogSchema.shape,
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
    throughput: throughputSchema,
  })
  .meta({ id: 'Overview' });

export type Overview = z.output<typeof overviewSchema>;

const countAll = sql<number>`count(*)`.as('count');

/** One query after another: a page that is left open must not take the connections that bookings need. */
export async function getOverview(db: Database, backlogsListed?: number): Promise<Overview> {
  const { backlog, backlogTotal } = await getBacklog(db, backlogsListed);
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
  const verdicts = needingAttention(await verdictsOf(db));
  const failing = verdicts.filter(({ status }) => status === 'failing');
  return {
    needsPerson: {
      failedRuns: backlogTotal.failed,
      heldBookings: held.count,
      deadConnections: deadConnections.length,
      expiringAuthorisations: expiring[0]?.total ?? 0,
      discrepancies: discrepancies.count,
      failingAccounts: new Set(failing.flatMap(({ account, channel }) => (channel ? [] : account))).size,
      failingChannels: new Set(failing.flatMap(({ channel }) => channel?.id ?? [])).size,
    },
    verdicts: verdicts.slice(0, VERDICTS_LISTED).map(presentVerdict),
    verdictCount: verdicts.length,
    backlog,
    backlogTotal,
    deadConnections,
    expiringAuthorisations: expiring.map(({ total: _, ...payment }) => payment),
    throughput: await getThroughput(db),
  };
}

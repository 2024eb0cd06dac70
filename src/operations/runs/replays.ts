import { sql } from 'kysely';
import { v7 as newId } from 'uuid';
import { z } from 'zod';
import { replayBatch } from '../../engine/change-runs.ts';
import { countRuns } from '../../engine/find-runs.ts';
import type { Engine } from '../../engine/work.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { pageQuery, toPage } from '../../platform/page.ts';
import { notFound } from '../../platform/refusal.ts';
import { type StoppedFilter, stoppedFilter, toRunFilter } from './run-filter.ts';

const BATCH = 1000;

declare module '../../platform/database/database.ts' {
  interface Tables {
    replays: { id: string; auditId: number; matched: number };
    replayedRuns: { replayId: string; runId: string };
  }
}

// Strict, because a misspelt filter that was ignored would replay every account's runs.
export const replayRequest = z.strictObject({
  ...stoppedFilter.shape,
  dryRun: z.boolean().default(false).describe('Only count the runs'),
});

export const replayResult = z.object({
  count: z.number(),
  dryRun: z.boolean(),
  id: z
    .string()
    .optional()
    .describe('For /admin/v1/replays/{id}. Absent after a dry run, or if nothing matched'),
});

export const replayQuery = z.object(pageQuery(uuid));

export const replaySchema = z
  .object({ id: z.string(), at: z.date(), actor: z.string(), filter: stoppedFilter, matched: z.number() })
  .meta({ id: 'Replay' });

export const progressSchema = replaySchema
  .extend({
    replayed: z
      .number()
      .describe('Below `matched` while batches are being queued, or if another replay took some'),
    going: z.number().describe('Queued, running, or waiting for a set time'),
    blocked: z.number().describe('Waiting for a condition, such as a mapping or a reconnect'),
    succeeded: z.number().describe('Includes those whose work a later run did'),
    failed: z.number(),
    discarded: z.number().describe('Includes those that have been deleted since'),
  })
  .meta({ id: 'ReplayProgress' });

export type Replay = z.output<typeof replaySchema>;
export type Progress = z.output<typeof progressSchema>;

async function recordReplay(db: Database, actor: Actor, filter: StoppedFilter, matched: number) {
  const id = newId();
  const auditId = await audit(db, actor, 'runs.replayed', filter.account ?? null, {
    ...filter,
    id,
    count: matched,
  });
  await db.insertInto('replays').values({ id, auditId, matched }).execute();
  return id;
}

/**
 * Each batch is a short transaction, and goes on from the last run of the one before, so a run that fails
 * again meanwhile is not taken twice. If the process dies, the same request replays what is left.
 */
export async function replayMatching(
  engine: Engine,
  actor: Actor,
  { dryRun, ...asked }: z.output<typeof replayRequest>,
): Promise<z.output<typeof replayResult>> {
  const filter = toRunFilter(asked);
  const matched = await countRuns(engine.db, filter);
  if (dryRun || matched === 0) return { count: matched, dryRun };

  const id = await engine.commit(({ db }) => recordReplay(db, actor, asked, matched));
  let count = 0;
  let after: string | undefined;
  // Never more than were counted: during an outage, new failures could keep this going for ever.
  while (count < matched) {
    const runIds = await engine.commit(async ({ db, jobs }) => {
      const batch = await replayBatch(db, filter, Math.min(BATCH, matched - count), after);
      const ids = batch.map((run) => run.id);
      await sql`insert into replayed_runs select ${id}, unnest(${ids}::uuid[])`.execute(db);
      // The sweeper queues the later batches, so that they do not delay the jobs of new bookings.
      if (count === 0) jobs.push(...batch);
      return ids;
    });
    if (runIds.length === 0) break;
    count += runIds.length;
    after = runIds.at(-1);
  }
  return { count, dryRun, id };
}

const selectReplays = (db: Database) =>
  db
    .selectFrom('replays')
    .innerJoin('auditLog', 'auditLog.id', 'replays.auditId')
    .select(['replays.id', 'at', 'actor', 'details as filter', 'matched']);

export async function listReplays(db: Database, { limit, cursor }: z.output<typeof replayQuery>) {
  const rows = await selectReplays(db)
    .$if(cursor !== undefined, (query) => query.where('replays.id', '<', cursor ?? ''))
    .orderBy('replays.id', 'desc')
    .limit(limit + 1)
    .execute();
  return toPage(
    rows,
    limit,
    (row) => row.id,
    (row) => replaySchema.parse(row),
  );
}

/** Progress is counted from the runs' current states, so workers need not record it. */
export async function getReplay(db: Database, id: string): Promise<Progress> {
  const replay =
    uuid.safeParse(id).success && (await selectReplays(db).where('replays.id', '=', id).executeTakeFirst());
  if (!replay) throw notFound(`replay ${id}`);
  const { replayed, going, blocked, succeeded, failed } = await db
    .selectFrom('replayedRuns')
    .leftJoin('runs', 'runs.id', 'replayedRuns.runId')
    .select([
      sql<number>`count(*)`.as('replayed'),
      sql<number>`count(sweep_at)`.as('going'),
      sql<number>`count(waiting_for)`.as('blocked'),
      sql<number>`count(*) filter (where state = 'succeeded' or problem ->> 'code' = 'superseded')`.as(
        'succeeded',
      ),
      sql<number>`count(*) filter (where state = 'failed')`.as('failed'),
    ])
    .where('replayId', '=', id)
    .executeTakeFirstOrThrow();
  const discarded = replayed - going - blocked - succeeded - failed;
  return { ...replaySchema.parse(replay), replayed, going, blocked, succeeded, failed, discarded };
}

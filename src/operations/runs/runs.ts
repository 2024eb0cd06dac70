import { z } from 'zod';
import { giveUpBookingOf } from '../../domain/bookings/actions/give-up.ts';
import { requireNoPendingRefund } from '../../domain/payments/refunding/refunds.ts';
import { discardRun, replayRuns } from '../../engine/change-runs.ts';
import { historyOf, listRuns } from '../../engine/find-runs.ts';
import { ATTEMPT_OUTCOMES, RUN_STATES, type Run, STEP_OUTCOMES } from '../../engine/model/tables.ts';
import type { Engine } from '../../engine/work.ts';
import { maskCards } from '../../platform/card-masking.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { line, uuid } from '../../platform/fields.ts';
import { type Page, pageQuery, toPage } from '../../platform/page.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import { cancelRun } from '../../user-workflows/execution/cancel.ts';
import { maskingsOf, maskingsSchema } from '../../user-workflows/maskings.ts';
import { filterFields, toRunFilter } from './run-filter.ts';

const ATTEMPTS_SHOWN = 100;

const problemSchema = z
  .object({
    code: z.string(),
    message: z.string(),
    trackingId: z.string().optional().describe("apaleo's id for the call"),
  })
  .meta({ id: 'RunProblem' });

export const runSchema = z
  .object({
    id: z.string(),
    workflow: z.string(),
    account: z.string().nullable(),
    state: z.enum(RUN_STATES),
    input: z.unknown(),
    trigger: z
      .looseObject({ type: z.string() })
      .optional()
      .describe(
        "What started it, unless the gateway's own code did. A timer gives `scheduledAt` and `firedAt`",
      ),
    result: z.unknown().optional().describe('What the workflow returned'),
    problem: problemSchema.optional(),
    dueAt: z
      .date()
      .optional()
      .describe('When a queued or waiting run goes on. Absent if it waits for a condition or is parked'),
    parkedSince: z
      .date()
      .optional()
      .describe('Since when it has waited for apaleo, a partner or a worker slot. `problem` says which'),
    createdAt: z.date(),
    updatedAt: z.date(),
  })
  .meta({ id: 'Run' });

const callSchema = z
  .object({
    number: z.number().describe('A gap shows that calls were left out'),
    step: z.string().optional(),
    method: z.string(),
    path: z.string(),
    status: z.number().optional().describe('Absent if no answer came'),
    trackingId: z.string().optional(),
    durationMs: z.number(),
    query: z.unknown().optional(),
    request: z.unknown().optional().describe('Redacted and cut short. Not kept for a read that succeeded'),
    response: z.unknown().optional(),
  })
  .meta({ id: 'RunCall' });

export const runDetailSchema = runSchema
  .extend({
    masked: maskingsSchema,
    steps: z
      .array(z.object({ name: z.string(), result: z.unknown(), finishedAt: z.date() }))
      .describe('Stored; not repeated on replay'),
    attempts: z.array(
      z.object({
        number: z.number(),
        startedAt: z.date(),
        endedAt: z.date(),
        outcome: z.enum(ATTEMPT_OUTCOMES),
        problem: problemSchema.optional(),
        steps: z.array(
          z.object({ name: z.string(), outcome: z.enum(STEP_OUTCOMES), durationMs: z.number() }),
        ),
        calls: z.array(callSchema).describe('To apaleo'),
      }),
    ),
  })
  .meta({ id: 'RunDetail' });

export type RunView = z.output<typeof runSchema>;
export type RunDetail = z.output<typeof runDetailSchema>;

export const runQuery = z.object({
  state: z.enum(RUN_STATES).optional(),
  ...filterFields,
  ...pageQuery(uuid),
});

export const discardRequest = z.object({ reason: line(500).default('Discarded by an operator.') });

export const cancelRequest = z.object({ reason: line(500).default('Cancelled by an operator.') });

function present({
  id,
  workflow,
  account,
  state,
  input,
  trigger,
  result,
  problem,
  dueAt,
  destination,
  parkedAt,
  createdAt,
  updatedAt,
}: Run): RunView {
  const isPending = state === 'queued' || state === 'waiting';
  const isParked = state === 'waiting' && destination !== null;
  return {
    id,
    workflow,
    account,
    state,
    input,
    trigger: trigger ?? undefined,
    result: result ?? undefined,
    problem: problem ?? undefined,
    dueAt: (isPending && !isParked && dueAt) || undefined,
    parkedSince: (isParked && parkedAt) || undefined,
    createdAt,
    updatedAt,
  };
}

export async function findRuns(
  db: Database,
  { limit, cursor, ...filter }: z.output<typeof runQuery>,
): Promise<Page<RunView>> {
  return toPage(await listRuns(db, toRunFilter(filter), limit + 1, cursor), limit, (run) => run.id, present);
}

async function readRun(db: Database, id: string): Promise<Run> {
  const [run] = uuid.safeParse(id).success ? await listRuns(db, { id }, 1) : [];
  if (!run) throw notFound(`run ${id}`);
  return run;
}

export async function getRun(db: Database, id: string): Promise<RunDetail> {
  const run = await readRun(db, id);
  const { steps, attempts } = await historyOf(db, id, ATTEMPTS_SHOWN);
  return {
    ...present(run),
    steps,
    masked: await maskingsOf(db, run, steps),
    attempts: attempts.map((attempt) => ({ ...attempt, problem: attempt.problem ?? undefined })),
  };
}

/** Safe to ask twice: a run that is under way or has succeeded is left as it is. */
export function replayRun(engine: Engine, actor: Actor, id: string): Promise<RunView> {
  return engine.commit(async (work) => {
    const { account } = await readRun(work.db, id);
    if ((await replayRuns(work, { id })) > 0) await audit(work.db, actor, 'run.replayed', account, { id });
    return present(await readRun(work.db, id));
  });
}

export function discard(engine: Engine, actor: Actor, id: string, note: string): Promise<RunView> {
  const reason = maskCards(note);
  return engine.commit(async (work) => {
    const { db } = work;
    const { account } = await readRun(db, id);
    await requireNoPendingRefund(db, id);
    // This comes first, so that locks are taken in the same order as at intake. A refusal below rolls it
    // back.
    const isDiscarded = (await giveUpBookingOf(work, id, reason)) || (await discardRun(db, id, reason));
    if (isDiscarded) await audit(db, actor, 'run.discarded', account, { id, reason });
    const run = await readRun(db, id);
    if (run.state !== 'discarded')
      throw new Refusal(
        409,
        'run_not_discardable',
        `The run cannot be discarded: its state is ${run.state}.`,
      );
    return present(run);
  });
}

/** Like `discard`, but a worker first undoes the run's finished steps. Safe to ask twice. */
export function cancel(engine: Engine, actor: Actor, id: string, note: string): Promise<RunView> {
  const reason = maskCards(note);
  return engine.commit(async (work) => {
    const { account } = await readRun(work.db, id);
    if (await cancelRun(work, id, reason))
      await audit(work.db, actor, 'run.cancelled', account, { id, reason });
    return present(await readRun(work.db, id));
  });
}

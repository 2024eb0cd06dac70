import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { RUN_STATES } from '../engine/model/tables.ts';
import type { Engine, NewRun, Work } from '../engine/work.ts';
import type { Database } from '../platform/database/database.ts';
import { line } from '../platform/fields.ts';
import type { App } from '../platform/http/app.ts';
import { parseInput, Refusal } from '../platform/refusal.ts';
import type { WorkflowDefinition } from './definition.ts';
import { requireAccount, requireStorable, startOnce } from './start-once.ts';

const LONGEST_WAIT_SECONDS = 60;

const headers = z.looseObject({
  prefer: z
    .string()
    .optional()
    .describe(`\`wait=N\` waits up to N seconds (at most ${LONGEST_WAIT_SECONDS}) for the result`),
  'idempotency-key': line(255).optional().describe('The same key and body again gives the same run'),
});

const querystring = z.strictObject({
  account: line(64).optional().describe('The apaleo account to run for'),
});

const startedRun = z
  .object({
    id: z.string(),
    workflow: z.string(),
    account: z.string().nullable(),
    state: z.enum(RUN_STATES),
    result: z.unknown().optional().describe('What the workflow returned'),
    problem: z.object({ code: z.string(), message: z.string() }).optional(),
  })
  .meta({ id: 'StartedRun' });

const hasEnded = ({ state }: { state: string }) => ['succeeded', 'failed', 'discarded'].includes(state);

async function readRun(db: Database, id: string) {
  const { result, problem, ...run } = await db
    .selectFrom('runs')
    .select(['id', 'workflow', 'account', 'state', 'result', 'problem'])
    .where('id', '=', id)
    .executeTakeFirstOrThrow();
  return { ...run, result: result ?? undefined, problem: problem ?? undefined };
}

/**
 * A schema that accepts any body unchanged, but appears in the OpenAPI document as the workflow's schema. Its
 * `$ref`s are rewritten to point to their place in that document.
 */
function describeBody(schema: z.ZodType, path: string) {
  const { $schema, id, ...described } = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
  const place = `#/paths/${path.replaceAll('/', '~1')}/post/requestBody/content/application~1json/schema`;
  return z.unknown().meta(JSON.parse(JSON.stringify(described).replaceAll('"$ref":"#', `"$ref":"${place}`)));
}

async function startRun(work: Work, run: NewRun, key: string | undefined): Promise<string> {
  if (run.account !== undefined) await requireAccount(work.db, run.account);
  if (key === undefined) return work.start(run);
  const { id, hasSameInput } = await startOnce(work, `http:${key}`, run);
  if (hasSameInput) return id;
  throw new Refusal(409, 'idempotency_conflict', 'This Idempotency-Key was used before, with another body.');
}

/** A route for each workflow that has an HTTP trigger. */
export function workflowRoutes(
  app: App,
  engine: Engine,
  definitions: Iterable<WorkflowDefinition>,
  stopping: AbortSignal,
) {
  async function runWhenEnded(id: string, seconds: number, request: FastifyRequest) {
    const deadline = Date.now() + Math.min(seconds, LONGEST_WAIT_SECONDS) * 1000;
    let run = await readRun(engine.db, id);
    for (let pauseMs = 20; !hasEnded(run) && Date.now() < deadline; pauseMs = Math.min(pauseMs * 1.5, 250)) {
      if (stopping.aborted || request.socket.destroyed) break;
      await sleep(pauseMs);
      run = await readRun(engine.db, id).catch(() => run);
    }
    return run;
  }

  for (const { name: workflow, description, input: schema, triggers = [] } of definitions) {
    if (!triggers.some((trigger) => 'http' in trigger)) continue;
    const path = `/admin/v1/workflows/${workflow}/runs`;
    app.post(
      path,
      {
        schema: {
          tags: ['Workflows'],
          summary: `Start ${workflow}`,
          description:
            `${description ?? ''}\n\n202: under way. 200: it has ended, and \`state\` says how.`.trim(),
          headers,
          querystring,
          body: describeBody(schema, path),
          response: { 200: startedRun, 202: startedRun },
        },
      },
      async (request, reply) => {
        const { account } = request.query;
        const input = request.body ?? {};
        requireStorable(input);
        parseInput(schema, input);
        const key = request.headers['idempotency-key'];
        const trigger = { type: 'http', caller: request.actor };
        const seconds = Number(/\bwait\s*=\s*"?(\d+)/i.exec(request.headers.prefer ?? '')?.[1] ?? 0);
        // Calls that do not wait for the result can come in thousands, and must not delay bookings.
        const priority = seconds > 0 ? 'live' : 'bulk';
        const id = await engine.commit((work) =>
          startRun(work, { workflow, account, input, trigger, priority }, key),
        );
        const run = await runWhenEnded(id, seconds, request);
        return reply
          .code(hasEnded(run) ? 200 : 202)
          .header('location', `../../runs/${id}`)
          .send(run);
      },
    );
  }
}

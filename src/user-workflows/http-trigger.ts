import { parse as parseForm } from 'node:querystring';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { hasEnded, RUN_STATES } from '../engine/model/tables.ts';
import type { Engine, NewRun, Work } from '../engine/work.ts';
import type { Database } from '../platform/database/database.ts';
import { line } from '../platform/fields.ts';
import type { App } from '../platform/http/app.ts';
import { decodeJsonBody } from '../platform/http/json-body.ts';
import { Refusal } from '../platform/refusal.ts';
import type { HttpTrigger, WorkflowDefinition } from './definition.ts';
import { maskingsIn, maskingsSchema } from './maskings.ts';
import { requireAccount, startOnce } from './start-once.ts';

// What the operators' and the channels' routes of an HTTP trigger share.

const LONGEST_WAIT_SECONDS = 60;
const FORM = 'application/x-www-form-urlencoded';
const MEDIA_TYPES = { json: 'application/json', text: 'text/plain', form: FORM };

const startHeaders = z.looseObject({
  prefer: z
    .string()
    .optional()
    .describe(`\`wait=N\` waits up to N seconds (at most ${LONGEST_WAIT_SECONDS}) for the result`),
  'idempotency-key': line(255).optional().describe('The same key and body again gives the same run'),
});

export const startedRun = z
  .object({
    id: z.string(),
    workflow: z.string(),
    account: z.string().nullable(),
    state: z.enum(RUN_STATES),
    result: z.unknown().optional().describe('What the workflow returned'),
    problem: z.object({ code: z.string(), message: z.string() }).optional(),
    masked: maskingsSchema,
  })
  .meta({ id: 'StartedRun' });

export type StartedRun = z.output<typeof startedRun>;

export async function readRun(db: Database, id: string): Promise<StartedRun> {
  const { input, result, problem, ...run } = await db
    .selectFrom('runs')
    .select(['id', 'workflow', 'account', 'state', 'input', 'result', 'problem'])
    .where('id', '=', id)
    .executeTakeFirstOrThrow();
  const masked = [...maskingsIn('input', input), ...maskingsIn('result', result)];
  return {
    ...run,
    result: result ?? undefined,
    problem: problem ?? undefined,
    masked: masked.length > 0 ? masked : undefined,
  };
}

/**
 * A schema that accepts any body unchanged, but appears in the OpenAPI document as the workflow's schema. Its
 * `$ref`s are rewritten to point to their place in that document.
 */
function describeBody(schema: z.ZodType, path: string, mediaType: string) {
  const { $schema, id, ...described } = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
  const [route, type] = [path, mediaType].map((text) => text.replaceAll('/', '~1'));
  const place = `#/paths/${route}/post/requestBody/content/${type}/schema`;
  return z.unknown().meta(JSON.parse(JSON.stringify(described).replaceAll('"$ref":"#', `"$ref":"${place}`)));
}

/** The route's schema, except for its query. */
export function describeStart(definition: WorkflowDefinition, { body = 'json' }: HttpTrigger, path: string) {
  const { name, description = '', input } = definition;
  return {
    tags: ['Workflows'],
    summary: `Start ${name}`,
    description: `${description}\n\n202: under way. 200: it has ended, and \`state\` says how.`.trim(),
    headers: startHeaders,
    consumes: [MEDIA_TYPES[body]],
    body: describeBody(input, path, MEDIA_TYPES[body]),
    response: { 200: startedRun, 202: startedRun },
  };
}

function readBody(kind: 'text' | 'form', bytes: Buffer, type: string): unknown {
  const unsupported = (advice: string) => new Refusal(415, 'unsupported_media_type', advice);
  if (kind === 'form' && !type.toLowerCase().startsWith(FORM))
    throw unsupported(`Send the body with "Content-Type: ${FORM}".`);
  const text = decodeJsonBody(bytes, type);
  if (text.includes('\0')) throw unsupported('The body is not text. Send UTF-8.');
  if (kind === 'text') return text;
  // The parser would silently replace an escape that is not UTF-8.
  try {
    decodeURIComponent(text);
  } catch {
    throw new Refusal(400, 'invalid_encoding', 'The form has a % that does not begin a UTF-8 character.');
  }
  return { ...parseForm(text, '&', '=', { maxKeys: 0 }) };
}

/** Calls `add` for each workflow with an HTTP trigger for this caller, with routes that read its kind of body. */
export function forEachTrigger(
  app: App,
  definitions: Iterable<WorkflowDefinition>,
  caller: NonNullable<HttpTrigger['caller']>,
  add: (routes: App, definition: WorkflowDefinition, trigger: HttpTrigger) => void,
): void {
  for (const definition of definitions) {
    const trigger = definition.triggers
      ?.filter((each) => 'http' in each)
      .find((each) => (each.caller ?? 'operator') === caller);
    if (!trigger) continue;
    const { body = 'json' } = trigger;
    app.register(async (routes: App) => {
      if (body !== 'json') {
        routes.removeAllContentTypeParsers();
        routes.addContentTypeParser(
          '*',
          { parseAs: 'buffer' },
          async (request: FastifyRequest, bytes: Buffer) =>
            readBody(body, bytes, request.headers['content-type'] ?? ''),
        );
      }
      add(routes, definition, trigger);
    });
  }
}

/** A request without a body has an empty one. */
export const inputOf = ({ body }: FastifyRequest, trigger: HttpTrigger): unknown =>
  trigger.body === 'text' ? (typeof body === 'string' ? body : '') : (body ?? {});

async function startRun(work: Work, run: NewRun, key: string | undefined): Promise<string> {
  if (run.account !== undefined) await requireAccount(work.db, run.account);
  if (key === undefined) return work.start(run);
  const { id, hasSameInput } = await startOnce(work, key, run);
  if (hasSameInput) return id;
  throw new Refusal(409, 'idempotency_conflict', 'This Idempotency-Key was used before, with another body.');
}

/** Starts the run, waits as long as the caller prefers, and sets the status. Idempotency keys count within `keyScope`. */
export async function startAndWait(
  engine: Engine,
  stopping: AbortSignal,
  reply: FastifyReply,
  { keyScope, ...wanted }: NewRun & { keyScope: string },
): Promise<StartedRun> {
  const { headers, socket } = reply.request;
  const key = headers['idempotency-key'];
  const seconds = Number(/\bwait\s*=\s*"?(\d+)/i.exec(String(headers.prefer))?.[1] ?? 0);
  // Calls that do not wait for the result can come in thousands, and must not delay bookings.
  const priority = seconds > 0 ? 'live' : 'bulk';
  const id = await engine.commit((work) =>
    startRun(work, { ...wanted, priority }, key === undefined ? undefined : `${keyScope}:${key}`),
  );
  const deadline = Date.now() + Math.min(seconds, LONGEST_WAIT_SECONDS) * 1000;
  let run = await readRun(engine.db, id);
  for (let pauseMs = 20; !hasEnded(run) && Date.now() < deadline; pauseMs = Math.min(pauseMs * 1.5, 250)) {
    if (stopping.aborted || socket.destroyed) break;
    await sleep(pauseMs);
    run = await readRun(engine.db, id).catch(() => run);
  }
  reply.code(hasEnded(run) ? 200 : 202);
  return run;
}

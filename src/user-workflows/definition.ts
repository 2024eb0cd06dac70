import type { z } from 'zod';
import type { EventType, GatewayEvent } from './event-types.ts';
import type { Batch, BatchTotals, FileArrival, FolderTrigger } from './file-types.ts';
import type { Log, Schedule, StepContext } from './tool-types.ts';

type AsJson<Value> = Value extends { toJSON(): infer Json }
  ? Json
  : Value extends object
    ? { [Key in keyof Value]: AsJson<Value[Key]> }
    : Value;

/** A step's result as it is read back from JSON. */
type Stored<Value> = Value extends null ? undefined : AsJson<Value>;

/**
 * The third argument of `step`: how often the step is tried, how long it may take, and what happens if it
 * fails. `Result` is the type that the step's action returns.
 *
 * @example
 * import type { StepOptions } from 'apaleo-gateway';
 *
 * const createTask: StepOptions<{ id: string }> = {
 *   retry: { attempts: 3, minBackoffMs: 5000 },
 *   timeoutMs: 10_000,
 *   onFailure: 'rollback',
 *   undo: ({ id }, { http }) => http.delete(`https://tasks.example.com/tasks/${id}`),
 * };
 */
export interface StepOptions<Result = unknown> {
  /**
   * How the step is retried. The default is 10 attempts, with a backoff that doubles from one second to one
   * minute.
   */
  retry?: { attempts?: number; minBackoffMs?: number; maxBackoffMs?: number };
  /** The time limit for each attempt. The default is one minute. */
  timeoutMs?: number;
  /**
   * What happens after the last attempt. `fail` (the default) fails the run, which a person can then replay.
   * `ignore` goes on, and the step returns undefined. `rollback` undoes the finished steps, newest first, and
   * then fails the run.
   */
  onFailure?: 'fail' | 'ignore' | 'rollback';
  /** Reverses this step when another step rolls the run back, or the run is cancelled. It gets this step's stored result. */
  undo?(result: Stored<Result>, context: StepContext): unknown;
}

type Action<Result> = (context: StepContext) => Result | Promise<Result>;

/** Which events of the run's account count. */
interface EventChoice<Type extends EventType> {
  event: Type | readonly Type[];
  /** Fields that the event's data must have, such as `{ confirmation }`. Other events do not wake the run. */
  match?: Record<string, string | number | boolean>;
  /** Decides among the events that `match` lets through. The run wakes for each of them to ask it. */
  filter?(event: GatewayEvent<Type>): boolean | Promise<boolean>;
}

export interface Step {
  /**
   * Streams the file that started the run, and calls `action` for each batch of its records. Each batch is a
   * step, so a run that resumes goes on with the first unfinished batch.
   *
   * @example
   * import type { RunContext } from 'apaleo-gateway';
   * import { z } from 'zod';
   *
   * const record = z.object({ email: z.email() });
   *
   * const subscribe = ({ step }: RunContext<unknown>) =>
   *   step.eachBatch('subscribe', { record, onBadRecord: 'skip' }, async ({ records }, { http }) => {
   *     await http.post('https://crm.example.com/subscribers', records);
   *   });
   */
  eachBatch<Schema extends z.ZodType, Result>(
    name: string,
    options: Pick<StepOptions, 'retry' | 'timeoutMs'> & {
      /** A record that does not fit this schema is bad. CSV cells are text, and empty ones are left out. */
      record: Schema;
      /** Records in a batch, up to 10,000. The default is 1,000. */
      size?: number;
      /** With `fail` (the default), the whole file is checked before the first batch. */
      onBadRecord?: 'fail' | 'skip';
      onFailure?: 'fail' | 'rollback';
    },
    action: (batch: Batch<z.output<Schema>>, context: StepContext) => Result | Promise<Result>,
  ): Promise<BatchTotals<Stored<Result>>>;
  /**
   * Tries `action` until it succeeds or has no attempts left, and stores its result as JSON. When the run
   * resumes, the stored result is returned and `action` is not called. `name` must be unique in the run.
   */
  <Result>(
    name: string,
    action: Action<Result>,
    options?: StepOptions<Result> & { onFailure?: 'fail' | 'rollback' },
  ): Promise<Stored<Result>>;
  <Result>(
    name: string,
    action: Action<Result>,
    options: StepOptions<Result>,
  ): Promise<Stored<Result> | undefined>;
  /**
   * Waits for a number of milliseconds, or until a `Date` or an ISO 8601 time. The wait survives restarts and
   * uses no worker slot.
   */
  sleep(name: string, msOrTime: number | Date | string): Promise<void>;
  /**
   * Waits for an event and returns its data, or undefined after `timeoutMs` or at the time `until`. Every event
   * since the run began counts, unless it started the run or has ended another of its waits. The wait survives
   * restarts and uses no worker slot.
   *
   * @example
   * import type { RunContext } from 'apaleo-gateway';
   *
   * async function hasCheckedIn({ step, input }: RunContext<{ confirmation: string }>) {
   *   const stay = await step.waitFor('check-in', {
   *     event: 'reservation.checked_in',
   *     match: { confirmation: input.confirmation },
   *     timeoutMs: 86_400_000,
   *   });
   *   return stay !== undefined;
   * }
   */
  waitFor<Type extends EventType>(
    name: string,
    options: EventChoice<Type> & { timeoutMs?: number; until?: Date | string },
  ): Promise<GatewayEvent<Type>['data'] | undefined>;
  /**
   * Cancels the run: it undoes the finished steps, newest first, and ends as `discarded`.
   *
   * @example
   * import type { RunContext } from 'apaleo-gateway';
   *
   * async function stopIfCancelled({ step, input }: RunContext<{ status: string }>) {
   *   if (input.status === 'cancelled') await step.cancel('The guest cancelled.');
   * }
   */
  cancel(reason?: string): Promise<never>;
  /**
   * Returns at once. From then on, such an event cancels the run as `cancel` does: during a sleep or a wait, or
   * before the next step. Every event since the run began counts, unless it started the run.
   *
   * @example
   * import type { RunContext } from 'apaleo-gateway';
   *
   * async function waitAWeek({ step, input }: RunContext<{ confirmation: string }>) {
   *   await step.cancelOn('a no-show', { event: 'reservation.no_show', match: input });
   *   await step.sleep('a week', 7 * 86_400_000);
   * }
   */
  cancelOn<Type extends EventType>(name: string, options: EventChoice<Type>): Promise<void>;
}

export type EventTrigger = {
  [Type in EventType]: { event: Type; filter?(event: GatewayEvent<Type>): boolean };
}[EventType];

export interface TimerTrigger {
  timer: Schedule;
  /** Needed only to tell several timers of one workflow apart. */
  name?: string;
  /** The account to run for, or `*` for a run for each connected account. */
  account?: string;
  /** The workflow's input. */
  payload?: unknown;
}

export interface TopicTrigger {
  /** A Kafka topic. Each record starts one run, whose input is the record's JSON. */
  topic: string;
  /** The consumer group. The default is `apaleo-gateway.WORKFLOW.TOPIC`. */
  groupId?: string;
  /** Where to start without a valid offset. The default is `earliest`. */
  startAt?: 'earliest' | 'latest';
  /** Gets a copy of each record that cannot be read. */
  deadLetterTopic?: string;
  /** The account to run for. */
  account?: string;
}

export interface HttpTrigger {
  http: true;
  /** With `channel`, the route is under `/v1` and takes any channel's key. The default is `operator`. */
  caller?: 'operator' | 'channel';
  /** `text`, such as XML or CSV, makes the input a string, and `form` an object. The default is `json`. */
  body?: 'json' | 'text' | 'form';
}

export type Trigger = EventTrigger | TimerTrigger | TopicTrigger | HttpTrigger | FolderTrigger;

/** What started a run. Times are ISO 8601. */
export type RunTrigger =
  | { type: 'event'; event: EventType }
  | { type: 'http'; caller: string }
  | { type: 'timer'; group: string; name: string; scheduledAt: string; firedAt: string }
  | { type: 'topic'; topic: string }
  | FileArrival
  | { type: 'workflow'; workflow: string; runId: string };

/**
 * The argument of a workflow's `run` function. It has nothing that calls other systems: those tools are in
 * the `StepContext` that each step gets.
 *
 * @example
 * import type { RunContext } from 'apaleo-gateway';
 *
 * async function remind({ input, step, log }: RunContext<{ id: string }>) {
 *   await step.sleep('wait an hour', 3_600_000);
 *   await step('remind', async ({ http }) => {
 *     await http.post('https://desk.example.com/reminders', { booking: input.id });
 *   });
 *   log.info('reminder sent', { booking: input.id });
 * }
 */
export interface RunContext<Input> {
  /** The run's input, as parsed by the workflow's `input` schema. */
  input: Input;
  /** Runs a step and stores its result. `step.sleep` and `step.waitFor` wait. */
  step: Step;
  /** The apaleo account that the run acts for, if it has one. */
  account: string | undefined;
  /** What started the run: an event, an HTTP call, a timer or another workflow. */
  trigger: RunTrigger;
  /** The run's id. It stays the same across retries and replays. */
  runId: string;
  /** Writes to the gateway's log. A line outside a step is written again each time the run resumes. */
  log: Log;
}

/**
 * A workflow: its name, the schema of its input, what starts it and what it does. Pass it to
 * `defineWorkflow`, which infers `Schema`.
 *
 * @example
 * import { defineWorkflow, type WorkflowDefinition } from 'apaleo-gateway';
 * import { z } from 'zod';
 *
 * const input = z.object({ url: z.url() });
 *
 * const ping: WorkflowDefinition<typeof input> = {
 *   name: 'ping',
 *   input,
 *   triggers: [{ timer: { everyMs: 60_000 }, payload: { url: 'https://status.example.com/ping' } }],
 *   run: ({ input, step }) => step('ping', async ({ http }) => (await http.get(input.url)).status),
 * };
 *
 * export default defineWorkflow(ping);
 */
export interface WorkflowDefinition<Schema extends z.ZodType = z.ZodType> {
  /** A unique name of lower-case letters, digits and hyphens. It starts with a letter. */
  name: string;
  /** Shown in the OpenAPI document, on the route of the workflow's HTTP trigger. */
  description?: string;
  /** A zod 4 schema for the input. A run whose input does not match fails with `invalid_input`. */
  input: Schema;
  /**
   * The events, timers and HTTP calls that start it. Even without triggers, another workflow or a timer that
   * is created at run time can start it.
   */
  triggers?: Trigger[];
  /**
   * The workflow's code. It starts from the top each time the run resumes, so put all side effects in steps.
   * What it returns is stored as the run's result.
   */
  run(context: RunContext<z.output<Schema>>): Promise<unknown>;
}

/**
 * Declares a workflow. Make it the default export of a file in `WORKFLOWS_DIR`.
 *
 * It returns its argument unchanged, and lets TypeScript infer the type of `input` from the schema. The
 * gateway checks the definition when it loads the file.
 *
 * @example
 * import { defineWorkflow } from 'apaleo-gateway';
 * import { z } from 'zod';
 *
 * export default defineWorkflow({
 *   name: 'tell-the-desk',
 *   input: z.object({ id: z.string() }),
 *   triggers: [{ event: 'booking.held' }],
 *   async run({ input, step }) {
 *     await step('post', async ({ http, secret }) => {
 *       await http.post(await secret('desk-url'), { text: `${input.id} is held` });
 *     });
 *   },
 * });
 */
export function defineWorkflow<Schema extends z.ZodType>(
  workflow: WorkflowDefinition<Schema>,
): WorkflowDefinition<Schema> {
  return workflow;
}

/**
 * Throw it in a step when trying again would not help. The step is not retried, and its `onFailure` applies
 * at once. If the run fails, the message is shown in its problem.
 *
 * @example
 * import { PermanentError, type StepContext } from 'apaleo-gateway';
 *
 * async function readMember({ http }: StepContext, id: string) {
 *   const { status, body } = await http.get(`https://crm.example.com/members/${id}`, { accept: [404] });
 *   if (status === 404) throw new PermanentError(`The CRM has no member ${id}.`);
 *   return body;
 * }
 */
export class PermanentError extends Error {
  override readonly name = 'PermanentError';
}

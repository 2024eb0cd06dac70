import type { z } from 'zod';
import type { EventType, GatewayEvent } from './event-types.ts';
import type { Log, Schedule, StepContext } from './tool-types.ts';

type AsJson<Value> = Value extends { toJSON(): infer Json }
  ? Json
  : Value extends object
    ? { [Key in keyof Value]: AsJson<Value[Key]> }
    : Value;

/** A step's result as it is read back from JSON. */
type Stored<Value> = Value extends null ? undefined : AsJson<Value>;

export interface StepOptions<Result = unknown> {
  /** By default 10 attempts, with a backoff that doubles from one second to one minute. */
  retry?: { attempts?: number; minBackoffMs?: number; maxBackoffMs?: number };
  /** For each attempt. By default one minute. */
  timeoutMs?: number;
  /** After the last attempt: wait for a person (the default), go on without a result, or undo the finished steps. */
  onFailure?: 'fail' | 'ignore' | 'rollback';
  /** Takes the step back when a later one rolls the run back. */
  undo?(result: Stored<Result>, context: StepContext): unknown;
}

type Action<Result> = (context: StepContext) => Result | Promise<Result>;

export interface Step {
  /** Does `action` until it succeeds, and stores its result as JSON. When the run goes on later, it is not done again. */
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
  /** Waits for so many milliseconds, or until a `Date` or an ISO 8601 time, across restarts and without holding a worker. */
  sleep(name: string, msOrTime: number | Date | string): Promise<void>;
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

export type Trigger = EventTrigger | TimerTrigger | { http: true };

/** What started a run. Times are ISO 8601. */
export type RunTrigger =
  | { type: 'event'; event: EventType }
  | { type: 'http'; caller: string }
  | { type: 'timer'; group: string; name: string; scheduledAt: string; firedAt: string }
  | { type: 'workflow'; workflow: string; runId: string };

export interface RunContext<Input> {
  input: Input;
  step: Step;
  /** The apaleo account that the run acts for, if it has one. */
  account: string | undefined;
  trigger: RunTrigger;
  runId: string;
  log: Log;
}

export interface WorkflowDefinition<Schema extends z.ZodType = z.ZodType> {
  /** Lower-case letters, digits and hyphens. */
  name: string;
  /** Shown in the API's description. */
  description?: string;
  input: Schema;
  /** Any workflow can also be started by another, or by a timer that is made at run time. */
  triggers?: Trigger[];
  /** Starts from the top each time the run goes on, so keep all effects in steps. What it returns is the run's result. */
  run(context: RunContext<z.output<Schema>>): Promise<unknown>;
}

/**
 * Declares a workflow. Make it the default export of a file in `WORKFLOWS_DIR`.
 *
 * @example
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

/** Throw it in a step when trying again would not help. The step's `onFailure` applies at once. */
export class PermanentError extends Error {
  override readonly name = 'PermanentError';
}

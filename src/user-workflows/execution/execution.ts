import pLimit from 'p-limit';
import { v5 as uuidFrom } from 'uuid';
import { CANCELLED, Cancelled, Failure, Outcome, Pause, type Problem } from '../../engine/model/outcomes.ts';
import { timerTime } from '../../engine/timers/timers.ts';
import { endWaits, type LoggedEvent, SLEEPING, WAITING_FOR_EVENT } from '../../engine/waits.ts';
import type { Step as EngineStep } from '../../engine/workflow.ts';
import { argument } from '../arguments.ts';
import { PermanentError, type Step } from '../definition.ts';
import { LoopGuard, WORKFLOW_LOOP } from '../loops.ts';
import { Mask } from '../mask.ts';
import {
  aFunction,
  MAX_STEPS,
  type Policy,
  policyOf,
  STEP_RETRY,
  sleepEnd,
  TEN_YEARS_MS,
} from '../retry-policy.ts';
import type { Host, RunScope } from '../scope.ts';
import type { Log } from '../tool-types.ts';
import {
  asEndOfWait,
  asIgnored,
  asSleep,
  asUndo,
  asWait,
  isUsersStep,
  ROLLBACK,
  stepName,
  timesUndone,
} from './step-names.ts';
import { decidingSuspension, RollingBack, Suspension } from './suspension.ts';
import { GivenUp, type Task, tryStep } from './try-step.ts';
import { listen, selectionOf, waitOptionsOf } from './waiting.ts';

/** One attempt at a user's workflow. It adds retry policies, sleeps, waits and undo to the engine's steps. */
export class Execution {
  readonly #scope: RunScope;
  readonly #store: EngineStep;
  readonly #stored: ReadonlyMap<string, unknown>;
  readonly #suspension = new Suspension();
  readonly #named = new Set<string>();
  readonly #finished = new Map<string, Policy>();
  /** The waits and `cancelOn`s that this attempt leaves open. */
  readonly #listening = new Set<string>();
  readonly #cancelOns = new Map<string, () => Promise<LoggedEvent | undefined>>();
  /** The ids of the events that have ended a wait. */
  readonly #taken = new Set<string>();
  #hasListened = false;
  #beginning: Promise<unknown> | undefined;

  constructor(
    host: Host,
    workflow: string,
    store: EngineStep,
    stored: ReadonlyMap<string, unknown>,
    input: unknown,
  ) {
    const loops = new LoopGuard(host.attempt, workflow, input);
    this.#scope = { ...host, workflow, mask: new Mask(), loops, serially: pLimit(1) };
    this.#store = store;
    this.#stored = stored;
    for (const [name, event] of stored)
      if (event && name.startsWith(asEndOfWait(''))) this.#taken.add((event as LoggedEvent).id);
  }

  async follow(run: (parts: { step: Step; log: Log }) => Promise<unknown>): Promise<unknown> {
    const guarded = (step: () => Promise<unknown>) =>
      this.#suspension.guard(() => step().catch((error) => this.#misuse(error)));
    const step = Object.assign(
      (name: string, action: Task['action'], options: unknown) =>
        guarded(() => this.#step(name, action, options)),
      {
        sleep: (name: string, until: unknown) => guarded(() => this.#sleep(name, until)),
        waitFor: (name: string, options: unknown) => guarded(() => this.#waitFor(name, options)),
        cancelOn: (name: string, options: unknown) => guarded(() => this.#cancelOn(name, options)),
        cancel: (reason: unknown = 'The workflow cancelled it.') =>
          guarded(async () => Promise.reject(await this.#cancel(reason))),
      },
    ) as Step;
    const { attempt, mask } = this.#scope;
    const log = mask.log(attempt.log);

    const { result, suspensions } = await this.#suspension.drive(async () => {
      try {
        return mask.storable("The run's result", await run({ step, log }));
      } catch (error) {
        if (error instanceof Failure) throw error;
        log.error('a workflow failed outside its steps', { error });
        throw this.#faultOfWorkflow(error);
      }
    }, attempt.signal);

    // After an internal error, the attempt is retried before any rollback. Otherwise a step whose result
    // could not be stored would not be undone.
    const broken = suspensions.find(
      (reason) => !(reason instanceof Outcome || reason instanceof RollingBack),
    );
    if (broken) throw broken;
    if (this.#stored.has(ROLLBACK)) {
      await this.#endWaits([]);
      return this.#rollBack();
    }
    if (suspensions.length === 0) {
      if (this.#hasListened) await this.#endWaits([]);
      return result;
    }
    const deciding = decidingSuspension(suspensions);
    // A wait that the code no longer comes to would wake the run again and again.
    if (deciding instanceof Pause && [SLEEPING, WAITING_FOR_EVENT].includes(deciding.problem.code))
      await this.#endWaits([...this.#listening]);
    throw deciding;
  }

  #endWaits(except: string[]): Promise<void> {
    const { attempt } = this.#scope;
    return attempt.commit(({ db }) => endWaits(db, attempt.runId, except));
  }

  async #now(): Promise<number> {
    return Number(await this.#scope.serially(() => timerTime(this.#scope.attempt.engine)));
  }

  /** The same code would fail the same way again, so it is not retried. */
  #faultOfWorkflow(error: unknown): Failure {
    return new Failure({ code: 'workflow_error', message: this.#scope.mask.message(error) });
  }

  #misuse(error: unknown): never {
    throw error instanceof PermanentError ? this.#faultOfWorkflow(error) : error;
  }

  /**
   * Step names are not masked. A masked name would depend on the secrets that an attempt has read, so the
   * step could run twice.
   */
  #claim(name: string): void {
    argument("A step's name", stepName, name);
    if (this.#named.size === MAX_STEPS)
      throw new PermanentError(`A run can have ${MAX_STEPS} steps. Start another run for the rest.`);
    if (this.#named.has(name))
      throw new PermanentError(`The step "${name}" appears twice. Give each step a name of its own.`);
    this.#named.add(name);
  }

  /** A step that is done again after its undo must take effect again, so it gets a new idempotency key. */
  #try(task: Omit<Task, 'idempotencyKey'>, of: string): Promise<unknown> {
    const idempotencyKey = uuidFrom(
      `${timesUndone(this.#stored, of)} ${task.name}`,
      this.#scope.attempt.runId,
    );
    return this.#store(task.name, () => tryStep(this.#scope, { ...task, idempotencyKey }));
  }

  async #step(name: string, action: Task['action'], options: unknown): Promise<unknown> {
    this.#claim(name);
    argument("A step's action", aFunction(), action);
    const policy = policyOf(options);
    if (this.#stored.has(asIgnored(name))) return undefined;
    if (this.#cancelOns.size > 0 && !this.#stored.has(name))
      await this.#cancelIfDue([...this.#cancelOns.keys()]);
    if (this.#stored.has(ROLLBACK) && !this.#stored.has(name)) throw new RollingBack();
    try {
      const result = await this.#try({ ...policy, name, action }, name);
      this.#finished.set(name, policy);
      this.#scope.loops.noteRead(result);
      // The workflow may change its copy, and the undo must see what was stored.
      return structuredClone(result);
    } catch (error) {
      if (!(error instanceof GivenUp) || policy.onFailure === 'fail') throw error;
      // A loop must be reported, and an undo would go on with it.
      if (error.problem.code === WORKFLOW_LOOP) throw error;
      if (policy.onFailure === 'rollback') throw await this.#beginRollback(error.problem);
      await this.#store(asIgnored(name), async () => error.problem);
      return undefined;
    }
  }

  async #sleep(name: string, until: unknown): Promise<void> {
    this.#claim(name);
    const end = argument("A sleep's end", sleepEnd, until);
    if (this.#stored.has(ROLLBACK) && !this.#stored.has(asSleep(name))) throw new RollingBack();
    this.#scope.loops.hasWaited = true;
    const now = await this.#now();
    const wakeAt = await this.#store(asSleep(name), async () =>
      new Date(typeof end === 'number' ? now + Math.max(0, end) : end).toISOString(),
    );
    const leftMs = Date.parse(wakeAt) - now;
    if (leftMs > 0)
      throw new Pause({ code: SLEEPING, message: `Sleeping at "${name}" until ${wakeAt}.` }, leftMs);
  }

  async #waitFor(name: string, options: unknown): Promise<unknown> {
    this.#claim(name);
    const { timeoutMs = TEN_YEARS_MS, until, ...wanted } = waitOptionsOf(options);
    this.#scope.loops.hasWaited = true;
    this.#hasListened = true;
    if (this.#stored.has(ROLLBACK) && !this.#stored.has(asEndOfWait(name))) throw new RollingBack();
    const ended = await this.#store(asEndOfWait(name), async () => {
      const now = await this.#now();
      const limit = await this.#store(asWait(name), async () =>
        new Date(Math.max(now, until ? +new Date(until) : now + timeoutMs)).toISOString(),
      );
      const find = await listen(this.#scope, name, wanted);
      const event = await find(
        new Date(limit),
        ({ id }) => !this.#taken.has(id) && Boolean(this.#taken.add(id)),
      );
      const leftMs = Date.parse(limit) - now;
      if (event || leftMs <= 0) return event && { id: event.id, type: event.type, data: event.data };
      this.#listening.add(name);
      const message = `Waiting at "${name}" for ${wanted.event.join(' or ')} until ${limit}.`;
      throw new Pause({ code: WAITING_FOR_EVENT, message }, leftMs);
    });
    return structuredClone(ended?.data);
  }

  /** It returns also when the run is cancelled, because the finished steps after it must supply their undos. */
  async #cancelOn(name: string, options: unknown): Promise<void> {
    this.#claim(name);
    const wanted = selectionOf(options);
    if (this.#stored.has(ROLLBACK)) return;
    this.#hasListened = true;
    this.#listening.add(name);
    this.#cancelOns.set(name, await listen(this.#scope, name, wanted));
    await this.#cancelIfDue([name]);
  }

  async #cancelIfDue(names: string[]): Promise<void> {
    for (const name of names) {
      const event = this.#stored.has(ROLLBACK) ? undefined : await this.#cancelOns.get(name)?.();
      if (event) await this.#cancel(`Cancelled at "${name}" by ${event.type}.`);
    }
  }

  #cancel(reason: unknown): Promise<RollingBack> {
    return this.#beginRollback({ code: CANCELLED, message: this.#scope.mask.message(reason) });
  }

  async #beginRollback(problem: Problem): Promise<RollingBack> {
    this.#beginning ??= this.#store(ROLLBACK, async () => problem);
    await this.#beginning;
    return new RollingBack();
  }

  async #rollBack(): Promise<never> {
    const cause = this.#stored.get(ROLLBACK) as Problem;
    const stuck = (why: string) =>
      new Failure({
        code: 'undo_failed',
        message: `The rollback is unfinished. ${why} It began with: ${cause.message}`,
      });
    const newestFirst = [...this.#stored.keys()].filter(isUsersStep).reverse();

    for (const name of newestFirst) {
      const policy = this.#finished.get(name);
      if (!policy?.undo) continue;
      const { undo, retry, timeoutMs } = policy;
      const task = {
        name: asUndo(name),
        // An undo gets at least the default number of attempts, even if its step may be tried only once.
        retry: { ...retry, attempts: Math.max(retry.attempts, STEP_RETRY.attempts) },
        timeoutMs,
        action: async (context) => void (await undo(this.#stored.get(name) ?? undefined, context)),
      } satisfies Omit<Task, 'idempotencyKey'>;
      await this.#try(task, name).catch((error) => {
        throw error instanceof GivenUp ? stuck(error.message) : error;
      });
    }
    const unknown = newestFirst.filter(
      (name) => !this.#finished.has(name) && !this.#stored.has(asUndo(name)),
    );
    if (unknown.length > 0)
      throw stuck(
        `The workflow has changed, and no longer comes to "${unknown.join('", "')}", which it had done.`,
      );
    if (cause.code === CANCELLED) throw new Cancelled(cause);
    throw new Failure({ ...cause, code: 'rolled_back', message: `Rolled back. ${cause.message}` });
  }
}

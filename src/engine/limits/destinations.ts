import { setTimeout as sleep } from 'node:timers/promises';
import { type RawBuilder, sql } from 'kysely';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Database } from '../../platform/database/database.ts';
import { type Destination, Parked, rateLimitOf, type SlotLimit } from '../model/destination.ts';
import type { Problem } from '../model/outcomes.ts';
import type { Priority } from '../model/tables.ts';
import { hasWaitingRuns, KnownBacklogs } from './backlogs.ts';
import { FailureStreaks, noteDown, noteGoodTrial } from './outages.ts';
import { pauseLeftMs, permitTaker, type Rate } from './rate-limits.ts';
import { Slots } from './slots.ts';

/** How long a call waits for its permit. A run that is part of the way through would lose the most by starting again. */
const MAX_WAIT_MS = { bulk: 0, first: 250, released: 1000, later: 5000 };
/** A run whose call takes longer than this leaves its worker slot to others. */
const KEEP_WORKER_SLOT_MS = 250;
const SLOW_CALL_MS = 1000;
/** How soon a call that yields to runs may ask again. */
const LOOK_AGAIN_MS = 100;
/** Calls in one process, for each of its worker slots. Slow destinations may have half of them. */
const CALLS_PER_WORKER_SLOT = 8;

/** The attempt that makes a call. */
export interface Caller {
  account: string | null;
  priority: Priority;
  /** The same for all attempts at one piece of work. */
  subject: string;
  releasedFor: string | undefined;
  leaveWorkerSlot(): void;
  /** Set by a call that fails at a destination that is down. The run is then parked instead of backing off. */
  foundDown?: Destination;
}

export interface CallPlan {
  rate: Omit<Rate, 'name'>;
  /** Undefined for a person who waits for the answer. Their call passes parked runs, and is made in an outage too. */
  caller: Caller | undefined;
  /** The caller has called before, and now waits for a slot rather than start again. */
  isLater: boolean;
}

/** A call that may be made now. Its maker says what it showed about the destination, if anything. */
export interface PermittedCall {
  credentialsVersion: number | null;
  answered(): Promise<void>;
  /** `subject` names the message, unless that cannot be the cause. `pauseMs` is from a Retry-After. */
  failed(problem: Problem, subject: string | undefined, pauseMs?: number): Promise<void>;
}

/**
 * Decides whether a call may be made now: by the destination's outage, the runs parked before it, this
 * process's slots and the rate limit. If not, it throws `Parked`.
 */
export class Destinations {
  readonly backlogs = new KnownBacklogs();
  readonly slots = new Slots();
  readonly #db: Database;
  readonly #takePermit: ReturnType<typeof permitTaker>;
  readonly #mostCalls: number;
  readonly #kinds = new Map<string, (id: string) => Destination>();
  readonly #inFlight = new Map<string, LimitFunction>();
  readonly #streaks = new FailureStreaks();
  /** The rate limits whose last call was slow. */
  readonly #slow = new Set<string>();

  constructor(db: Database, workerSlots: number, credentialsVersion: RawBuilder<unknown> = sql`null`) {
    this.#db = db;
    this.#mostCalls = workerSlots * CALLS_PER_WORKER_SLOT;
    this.#takePermit = permitTaker(db, credentialsVersion);
  }

  /** Says how to get from a stored name, `kind:id`, to its destination. */
  define(kind: string, describe: (id: string) => Destination): void {
    this.#kinds.set(kind, describe);
  }

  named(name: string): Destination | undefined {
    const colon = name.indexOf(':');
    return this.#kinds.get(name.slice(0, colon))?.(name.slice(colon + 1));
  }

  slotsOf({ name, slots }: Destination): SlotLimit[] {
    const slow = this.#slow.has(rateLimitOf(name)) ? [{ name: 'slow calls', size: this.#mostCalls / 2 }] : [];
    return [...slots, ...slow, { name: 'calls', size: this.#mostCalls }];
  }

  /** Says without a query whether a run must wait its turn. */
  refusalFor(destination: Destination, caller: Caller): Parked | undefined {
    if (caller.releasedFor === destination.name) return undefined;
    const reason = this.backlogs.reasonToWait(caller.account, destination.name, caller.priority);
    if (!reason || (reason === 'busy' && hasTurn(caller, destination))) return undefined;
    return new Parked(destination, reason);
  }

  /** Runs `action` in one of the destination's slots. */
  async inSlot<Result>(
    destination: Destination,
    { caller, isLater }: Omit<CallPlan, 'rate'>,
    action: () => Promise<Result>,
  ): Promise<Result> {
    const limits = this.slotsOf(destination);
    if (caller && !isLater) {
      const refusal = this.refusalFor(destination, caller);
      if (refusal || this.slots.free(limits) <= 0) throw refusal ?? new Parked(destination, 'busy');
    }
    this.slots.add(limits, 1);
    try {
      return await action();
    } finally {
      this.slots.add(limits, -1);
    }
  }

  call<Result>(
    destination: Destination,
    plan: CallPlan,
    send: (call: PermittedCall) => Promise<Result>,
  ): Promise<Result> {
    const name = rateLimitOf(destination.name);
    const inFlight = this.#inFlightFor(destination);

    const permitAndSend = async () => {
      const call = await this.#permit(destination, plan);
      const began = performance.now();
      try {
        return await send(call);
      } finally {
        if (performance.now() - began > SLOW_CALL_MS) this.#slow.add(name);
        else this.#slow.delete(name);
      }
    };
    return this.inSlot(destination, plan, () => {
      const timer = plan.caller && setTimeout(plan.caller.leaveWorkerSlot, KEEP_WORKER_SLOT_MS);
      return inFlight(permitAndSend).finally(() => clearTimeout(timer));
    });
  }

  /**
   * For a call that must never delay a run. It throws `Parked` unless a slot and the rate limit are to spare, and
   * no run waits for one of `sharing`, the destinations of that limit. Its outcome does not count towards an outage.
   */
  async spareCall<Result>(
    destination: Destination,
    { rate, sharing }: { rate: CallPlan['rate']; sharing: string[] },
    send: (credentialsVersion: number | null) => Promise<Result>,
  ): Promise<Result> {
    const inFlight = this.#inFlightFor(destination);
    const isFull = inFlight.activeCount + inFlight.pendingCount >= inFlight.concurrency;
    if (isFull || (await hasWaitingRuns(this.#db, sharing)))
      throw new Parked(destination, 'busy', LOOK_AGAIN_MS);
    // A negative wait leaves half of the burst unused, so that a run's next calls need not wait for a permit.
    const reserveMs = rate.burstMs / 2;
    const permit = await this.#takePermit({ ...rate, name: rateLimitOf(destination.name) }, -reserveMs);
    const [allowed, closedMs = 0] = permit.outages?.[destination.name] ?? [];
    if (allowed === 0 || closedMs > 0) throw new Parked(destination, 'down', closedMs);
    if (!permit.isGranted) throw new Parked(destination, 'busy', permit.waitMs + reserveMs);
    const call = () => send(permit.credentialsVersion);
    // The only slot is left to runs.
    return inFlight.concurrency > 1 ? inFlight(call) : call();
  }

  #inFlightFor(destination: Destination): LimitFunction {
    const name = rateLimitOf(destination.name);
    const inFlight = this.#inFlight.get(name) ?? pLimit(destination.concurrency ?? Number.POSITIVE_INFINITY);
    this.#inFlight.set(name, inFlight);
    return inFlight;
  }

  async #permit(destination: Destination, plan: CallPlan): Promise<PermittedCall> {
    const { caller } = plan;
    const db = this.#db;
    const rate = { ...plan.rate, name: rateLimitOf(destination.name) };
    const isReleased = caller?.releasedFor === destination.name;
    const permit = await this.#takePermit(rate, maxWaitMs(plan, destination));
    const [allowed, closedMs = 0] = permit.outages?.[destination.name] ?? [];
    if (closedMs > 0) throw new Parked(destination, 'down', closedMs);
    const isTrial = caller !== undefined && allowed !== undefined;
    if (isTrial && !(allowed > 0 && isReleased)) throw new Parked(destination, 'down');
    if (!permit.isGranted) throw new Parked(destination, isTrial ? 'down' : 'busy', permit.waitMs);
    if (permit.waitMs > 0) {
      await sleep(Math.ceil(permit.waitMs));
      // Another call may have got a 429 meanwhile.
      const pauseMs = await pauseLeftMs(db, rate.name);
      if (pauseMs > 0) throw new Parked(destination, 'busy', pauseMs);
    }
    return {
      credentialsVersion: permit.credentialsVersion,
      answered: () => {
        this.#streaks.end(destination.name);
        return isTrial ? unlessUnwritable(noteGoodTrial(db, destination)) : Promise.resolve();
      },
      failed: async (problem, subject, pauseMs) => {
        // Once the destination has answered again, a failure may be the message's own, as at any other time.
        const isDown = pauseMs || (caller && (allowed === 1 || this.#streaks.add(destination.name, subject)));
        if (!isDown) return;
        if (caller) caller.foundDown = destination;
        await unlessUnwritable(noteDown(db, destination, problem, pauseMs));
      },
    };
  }
}

/** A released run has its turn at every destination that shares the rate limit. */
const hasTurn = ({ releasedFor = '' }: Caller, { name }: Destination) =>
  rateLimitOf(releasedFor) === rateLimitOf(name);

function maxWaitMs({ caller, isLater }: CallPlan, destination: Destination): number {
  if (isLater) return MAX_WAIT_MS.later;
  if (caller && hasTurn(caller, destination)) return MAX_WAIT_MS.released;
  return caller?.priority === 'bulk' ? MAX_WAIT_MS.bulk : MAX_WAIT_MS.first;
}

/** An error of the database must not replace a call's outcome. The next call corrects the outage's row. */
const unlessUnwritable = (write: Promise<void>) => write.catch(() => {});

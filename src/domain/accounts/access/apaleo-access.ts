import pLimit, { type LimitFunction } from 'p-limit';
import type { CallRecord } from '../../../clients/apaleo/call-record.ts';
import type { Send } from '../../../clients/apaleo/calls.ts';
import { ApaleoClient, type WithSlot } from '../../../clients/apaleo/client.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { RateLimiter } from '../../../clients/apaleo/rate-limiter.ts';
import { resourceOf, ThrottledResources } from '../../../clients/apaleo/throttled-resources.ts';
import type { Answer, Call, Transport } from '../../../clients/apaleo/transport.ts';
import { Failure, type Outcome, Pause, Retry } from '../../../engine/model/outcomes.ts';
import type { Priority } from '../../../engine/model/tables.ts';
import type { Logger } from '../../../platform/log.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { NotConnected } from '../connection.ts';
import type { TokenCache } from './token-cache.ts';

/** A run that has yet to call apaleo gives up its worker slot rather than wait longer than this. */
const FIRST_CALL_MAX_WAIT_MS = 250;
/** A run that has already called apaleo waits longer. Otherwise it would restart again and again under a backlog. */
const LATER_CALL_MAX_WAIT_MS = 5000;
const FIRST_CALL_MAX_WAIT = {
  urgent: LATER_CALL_MAX_WAIT_MS,
  live: FIRST_CALL_MAX_WAIT_MS,
  bulk: 'spare permit',
} as const;

const SLOW_CALL_MS = 5000;
const URGENT_SLOTS = 2;
const SLOTS_KEPT_FROM_BULK = 2;

const isUnauthorized = (error: unknown) => error instanceof ApaleoError && error.status === 401;

export interface AccessParts {
  transport: Transport;
  tokens: TokenCache;
  limiter: RateLimiter;
  /** Calls in flight per account and process. */
  concurrency: number;
  /** The number of worker slots. One account's calls may occupy only some of them. */
  workerSlots: number;
}

/** Hands out apaleo clients that are authenticated as an account and keep to its limits. */
export class ApaleoAccess {
  readonly #parts: AccessParts;
  readonly #callQueues = new Map<string, LimitFunction>();
  /** For each account, the callers that are calling apaleo, waiting to, or have reserved a slot. */
  readonly #slotUsers = new Map<string, Set<object>>();
  readonly #customCallQueues = new Map<string, LimitFunction>();
  /** Accounts whose last call was slow. */
  readonly #stalled = new Set<string>();
  readonly #throttled = new ThrottledResources();

  constructor(parts: AccessParts) {
    this.#parts = parts;
  }

  /**
   * Returns a client for one attempt of a run, or one request. Urgent work keeps its slot while it waits for
   * a permit, so it does not go behind the backlog. Bulk work starts only with a permit and a slot that live
   * work does not need.
   */
  clientFor(
    account: string,
    log: Logger,
    signal?: AbortSignal,
    priority: Priority = 'live',
    note?: (record: CallRecord) => void,
  ): ApaleoClient {
    const { send, withSlot } = this.#sender(account, log, signal, priority, note);
    return new ApaleoClient(send, withSlot);
  }

  /** For a command, which waits for its permits and needs apaleo's raw answers. */
  senderFor(account: string, log: Logger): Send {
    return this.#sender(account, log, undefined, 'live').send;
  }

  /**
   * For a step of a user's workflow. These steps share a quarter of the account's concurrency, so other calls
   * get through.
   */
  customSender(account: string, log: Logger, signal: AbortSignal, note: (record: CallRecord) => void): Send {
    const { send } = this.#sender(account, log, signal, 'live', note);
    const queue = this.#customCallQueues.get(account) ?? pLimit(Math.ceil(this.#parts.concurrency / 4));
    this.#customCallQueues.set(account, queue);
    return (call) =>
      queue(() => {
        signal.throwIfAborted();
        return send(call);
      });
  }

  #sender(
    account: string,
    log: Logger,
    signal: AbortSignal | undefined,
    priority: Priority,
    note?: (record: CallRecord) => void,
  ): { send: Send; withSlot: WithSlot } {
    const { tokens, limiter, transport, concurrency } = this.#parts;
    const isBulk = priority === 'bulk';
    let begun = false;

    const takePermit = async () => {
      const maxWait = begun ? LATER_CALL_MAX_WAIT_MS : FIRST_CALL_MAX_WAIT[priority];
      const connection = await limiter.takePermit(account, maxWait, isBulk);
      begun = true;
      return connection;
    };

    const send = async (call: Call, token: string): Promise<Answer> => {
      const sentAt = Date.now();
      try {
        return await transport.send(call, token, log, signal, note);
      } catch (error) {
        if (error instanceof ApaleoError) await this.#pauseAfter(account, call, error);
        throw error;
      } finally {
        if (Date.now() - sentAt > SLOW_CALL_MS) this.#stalled.add(account);
        else this.#stalled.delete(account);
      }
    };

    const caller = {};
    let depth = 0;
    const withSlot = async <Result>(action: () => Promise<Result>): Promise<Result> => {
      const slotUsers = this.#slotUsers.get(account) ?? new Set();
      this.#slotUsers.set(account, slotUsers);
      if (!begun && depth === 0 && slotUsers.size >= this.#slots(account, priority))
        throw await limiter.refuseUntilLater(account, isBulk);
      slotUsers.add(caller);
      depth += 1;
      try {
        return await action();
      } finally {
        if (--depth === 0) slotUsers.delete(caller);
      }
    };

    const sendWithPermit: Send = (call) => {
      const queue = this.#callQueues.get(account) ?? pLimit(concurrency);
      this.#callQueues.set(account, queue);
      return queue(async () => {
        this.#throttled.check(account, resourceOf(call));
        const token = await tokens.token(account, await takePermit());
        return send(call, token).catch(async (error) => {
          const fresh = isUnauthorized(error) && (await tokens.replace(account, token));
          if (!fresh) throw error;
          await takePermit();
          return send(call, fresh).catch((again) => {
            if (isUnauthorized(again)) tokens.keepForAWhile(account, fresh);
            throw again;
          });
        });
      });
    };
    return { send: (call) => withSlot(() => sendWithPermit(call)), withSlot };
  }

  /** Stops the calls that apaleo has asked us not to make: those for one resource, or all of the account's. */
  async #pauseAfter(account: string, call: Call, { status, pauseMs }: ApaleoError): Promise<void> {
    if (pauseMs === undefined) return;
    const resource = status === 429 ? resourceOf(call) : undefined;
    const accountMs = resource ? this.#throttled.add(account, resource, pauseMs) : pauseMs;
    if (accountMs !== undefined) await this.#parts.limiter.pause(account, accountMs);
  }

  /** How many runs may be calling apaleo, or waiting to, for one account. Slow ones must not fill the worker. */
  #slots(account: string, priority: Priority): number {
    const { concurrency, workerSlots } = this.#parts;
    const share = Math.ceil(workerSlots / (this.#stalled.has(account) ? 16 : 2));
    if (priority === 'bulk') return Math.max(1, Math.min(share, concurrency) - SLOTS_KEPT_FROM_BULK);
    return Math.min(share, 2 * concurrency) + (priority === 'urgent' ? URGENT_SLOTS : 0);
  }

  /** For a token whose account is not known yet. */
  clientWithToken(accessToken: string, log: Logger): ApaleoClient {
    return new ApaleoClient((call) => this.#parts.transport.send(call, accessToken, log));
  }
}

/** What a failed call to apaleo means for the run that made it. */
export function outcomeOfCall(error: unknown): Outcome | undefined {
  if (!(error instanceof ApaleoError)) return undefined;
  const problem = { code: error.code, message: error.message, trackingId: error.trackingId };
  if (error.retryAfterMs !== undefined) return new Pause(problem, error.retryAfterMs);
  return error.outcome === 'refused' ? new Failure(problem) : new Retry(problem);
}

/** Turns a failed call to apaleo into an HTTP error for a person who is waiting for the answer. */
export function refuseFailedCall(error: unknown): never {
  if (error instanceof NotConnected) throw new Refusal(409, error.problem.code, error.message);
  if (!(error instanceof ApaleoError)) throw error;
  const tracking = error.trackingId ? ` (tracking id ${error.trackingId})` : '';
  throw new Refusal(error.outcome === 'refused' ? 502 : 503, error.code, error.message + tracking);
}

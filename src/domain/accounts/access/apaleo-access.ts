import pLimit, { type LimitFunction } from 'p-limit';
import type { CallRecord } from '../../../clients/apaleo/call-record.ts';
import type { Send } from '../../../clients/apaleo/calls.ts';
import { ApaleoClient } from '../../../clients/apaleo/client.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { resourceOf, ThrottledResources } from '../../../clients/apaleo/throttled-resources.ts';
import type { Answer, Call, Transport } from '../../../clients/apaleo/transport.ts';
import type { Caller, Destinations, PermittedCall } from '../../../engine/limits/destinations.ts';
import { pauseCalls } from '../../../engine/limits/rate-limits.ts';
import { Parked } from '../../../engine/model/destination.ts';
import { Failure, type Outcome, Pause, Retry } from '../../../engine/model/outcomes.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { Logger } from '../../../platform/log.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { NotConnected } from '../connection.ts';
import {
  APALEO,
  apaleoDestinations,
  apaleoRateLimit,
  describeHost,
  isOutage,
} from './apaleo-destinations.ts';
import type { TokenCache } from './token-cache.ts';

/** Calls that an idle account may make at once. */
const BURST = 10;
const SOONEST_RETRY_MS = 250;

const isUnauthorized = (error: unknown) => error instanceof ApaleoError && error.status === 401;

type TokenFor = (connection: number | null) => Promise<string>;

export interface AccessParts {
  db: Database;
  log: Logger;
  transport: Transport;
  tokens: TokenCache;
  destinations: Destinations;
  requestsPerMinute: number;
  /** Calls in flight per account and process. */
  concurrency: number;
}

/** The attempt of a run that makes the calls. Empty for a person's request. */
interface Calling {
  caller?: Caller;
  signal?: AbortSignal;
  noteCall?: (record: CallRecord) => void;
}

/** Hands out apaleo clients that are authenticated as an account and keep to its limits. */
export class ApaleoAccess {
  readonly #parts: AccessParts;
  readonly #customCalls = new Map<string, LimitFunction>();
  readonly #throttled = new ThrottledResources();

  constructor(parts: AccessParts) {
    this.#parts = parts;
    parts.destinations.define(APALEO, (id) => this.#describe(id));
  }

  #describe(id: string) {
    const { concurrency, log } = this.#parts;
    return describeHost(id, concurrency, (account, call, signal) =>
      this.senderFor(account, log, { signal }, true)(call),
    );
  }

  /** Returns a client for one attempt of a run, or one request. */
  clientFor(account: string, log: Logger, calling?: Calling): ApaleoClient {
    return new ApaleoClient(this.senderFor(account, log, calling));
  }

  /**
   * For a step of a user's workflow. These steps share a quarter of the account's concurrency, so other calls
   * get through.
   */
  customSender(account: string, log: Logger, calling: Required<Calling>): Send {
    const send = this.senderFor(account, log, calling);
    const queue = this.#customCalls.get(account) ?? pLimit(Math.ceil(this.#parts.concurrency / 4));
    this.#customCalls.set(account, queue);
    return (call) =>
      queue(() => {
        calling.signal.throwIfAborted();
        return send(call);
      });
  }

  /** For a caller that needs apaleo's raw answers. A probe waits longer for its turn, or a busy account would get none. */
  senderFor(account: string, log: Logger, { caller, signal, noteCall }: Calling = {}, isProbe = false): Send {
    const { destinations, transport } = this.#parts;
    const rate = this.#rateOf(account);
    let isLater = isProbe;

    const sendOnce = (call: Call, tokenFor: TokenFor) =>
      destinations
        .call(this.#describe(`${account}/${call.host}`), { rate, caller, isLater }, async (permitted) => {
          isLater = true;
          try {
            const token = await tokenFor(permitted.credentialsVersion);
            const answer = await transport.send(call, token, log, signal, noteCall);
            await permitted.answered();
            return answer;
          } catch (error) {
            if (error instanceof ApaleoError && !signal?.aborted)
              await this.#learnFrom(error, account, call, permitted, caller);
            throw error;
          }
        })
        .catch(asUnsent);

    // A call with a card keeps to the rate limit. But it holds none of the account's slots, and its failures close
    // nothing, because they may be the card proxy's.
    const sendWithCard = async (call: Call, tokenFor: TokenFor) => {
      const permitted = await destinations
        .call(this.#describe(`${account}/${call.host}`), { rate, caller, isLater }, async (permit) => permit)
        .catch(asUnsent);
      isLater = true;
      caller?.leaveWorkerSlot();
      const token = await tokenFor(permitted.credentialsVersion);
      const answer = await transport.send(call, token, log, signal, noteCall).catch(async (error) => {
        if (error instanceof ApaleoError && error.status === 429)
          await this.#learnFrom(error, account, call, permitted, caller);
        throw error;
      });
      await permitted.answered();
      return answer;
    };

    return async (call) => {
      this.#throttled.check(account, resourceOf(call));
      return this.#withToken(account, (tokenFor) =>
        call.card ? sendWithCard(call, tokenFor) : sendOnce(call, tokenFor),
      );
    };
  }

  /**
   * For calls that the public causes. They use only what the account's runs leave over, and neither their
   * failures nor their 429s stop other calls. The caller must limit them, and back off by itself.
   */
  spareSender(account: string, log: Logger, signal: AbortSignal): Send {
    const { destinations, transport } = this.#parts;
    const plan = { rate: this.#rateOf(account), sharing: apaleoDestinations(account) };
    return (call) =>
      this.#withToken(account, (tokenFor) =>
        destinations
          .spareCall(this.#describe(`${account}/${call.host}`), plan, async (connection) =>
            transport.send(call, await tokenFor(connection), log, signal),
          )
          .catch(asUnsent),
      );
  }

  #rateOf(account: string) {
    const intervalMs = 60_000 / this.#parts.requestsPerMinute;
    // A burst is in addition to the calls per minute, so a low limit gets a small burst.
    return { account, intervalMs, burstMs: Math.min(BURST * intervalMs, 1000) };
  }

  /** Sends with the account's token, and once more with a new one if apaleo rejects it. */
  #withToken(account: string, sendOnce: (tokenFor: TokenFor) => Promise<Answer>): Promise<Answer> {
    const { tokens } = this.#parts;
    let token = '';
    return sendOnce(async (connection) => (token = await tokens.token(account, connection))).catch(
      async (error) => {
        const fresh = isUnauthorized(error) && (await tokens.replace(account, token));
        if (!fresh) throw error;
        return sendOnce(async () => fresh).catch((again) => {
          if (isUnauthorized(again)) tokens.keepForAWhile(account, fresh);
          throw again;
        });
      },
    );
  }

  /** Notes whether apaleo is working, and stops the calls that it has asked us not to make. */
  async #learnFrom(
    error: ApaleoError,
    account: string,
    call: Call,
    permitted: PermittedCall,
    caller?: Caller,
  ) {
    const { code, message, trackingId, status, pauseMs, outcome } = error;
    const subject = outcome === 'unsent' ? undefined : caller?.subject;
    if (isOutage(error)) await permitted.failed({ code, message, trackingId }, subject, pauseMs);
    else if (outcome === 'refused') await permitted.answered();

    if (status !== 429 || pauseMs === undefined) return;
    const resource = resourceOf(call);
    const accountMs = resource ? this.#throttled.add(account, resource, pauseMs) : pauseMs;
    if (accountMs !== undefined) await pauseCalls(this.#parts.db, apaleoRateLimit(account), accountMs);
  }

  /** For a token whose account is not known yet. */
  clientWithToken(accessToken: string, log: Logger): ApaleoClient {
    return new ApaleoClient((call) => this.#parts.transport.send(call, accessToken, log));
  }
}

/** Callers tell from an `ApaleoError` that nothing was sent, and take back what they had prepared. */
function asUnsent(parked: unknown): never {
  if (!(parked instanceof Parked)) throw parked;
  const { code, message } = parked.problem;
  throw new ApaleoError('unsent', code, message, {
    retryAfterMs: Math.max(parked.delayMs, SOONEST_RETRY_MS),
    parked,
  });
}

/** What a failed call to apaleo means for the run that made it. */
export function outcomeOfCall(error: unknown): Outcome | undefined {
  if (!(error instanceof ApaleoError)) return undefined;
  if (error.parked) return error.parked;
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

import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import pLimit, { type LimitFunction } from 'p-limit';
import { Calls } from '../../clients/apaleo/calls.ts';
import { ApaleoError } from '../../clients/apaleo/errors.ts';
import { Offers } from '../../clients/apaleo/offers.ts';
import { pauseCalls, permitTaker } from '../../engine/limits/rate-limits.ts';
import type { Database } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import type { Logger } from '../../platform/log.ts';
import type { Settings } from '../../platform/settings.ts';
import type { ApaleoAccess } from '../accounts/access/apaleo-access.ts';
import { isOutage } from '../accounts/access/apaleo-destinations.ts';
import { apaleoIsDown, refuseFailedSearch, requireAccess, TooManySearches } from './refusals.ts';

/** An idle account may use this much of its share at once, as a page that shows several dates does. */
const BURST_MS = 2000;
/** A caller that searches one date after another is slowed down by this much at most, instead of being refused. */
const MAX_WAIT_FOR_SHARE_MS = 250;
/** The longest wait for a slot and for the account's other calls to leave room. */
const MAX_WAIT_FOR_TURN_MS = 1000;
/** After a search has waited in vain, the next ones are refused at once for this long. */
const REFUSE_FOR_MS = 1000;
const TIMEOUT_MS = 5000;
const FAILURES_IN_A_ROW = 3;
const PAUSE_AFTER_FAILURES_MS = 3000;
/** A Retry-After that is longer than any of apaleo's known limits is taken to be a mistake. */
const LONGEST_PAUSE_MS = 300_000;

export interface SearchParts {
  db: Database;
  log: Logger;
  apaleo: ApaleoAccess;
  settings: Settings;
}

/** What this process knows of one account's searches. Times are by `performance.now()`. */
interface Searches {
  slots: LimitFunction;
  /** Until then no new search gets a permit. Those that have one go on. */
  busyUntil: number;
  /** From apaleo's 429. */
  pausedUntil: number;
  downUntil: number;
  failures: number;
}

const rateLimitName = (account: string) => `offers:${account}`;

/**
 * Keeps searches within their share of an account's calls. Their failures are counted here, apart from the
 * account's outages, so that they never stop a booking.
 */
export class SearchLimits {
  readonly #parts: SearchParts;
  readonly #takePermit: ReturnType<typeof permitTaker>;
  readonly #accounts = new Map<string, Searches>();

  constructor(parts: SearchParts) {
    this.#parts = parts;
    this.#takePermit = permitTaker(parts.db, sql`null`);
  }

  /** `ask` makes one call. Throws a refusal for the partner if that cannot be done soon, or fails. */
  async call<Result>(account: string, ask: (offers: Offers) => Promise<Result>): Promise<Result> {
    const searches = this.#searchesOf(account);
    // Most of a flood ends here, without a query.
    refuseIfPaused(searches);
    refuseUntil(searches.busyUntil);
    await requireAccess(this.#parts.db, account);
    await this.#waitForShare(account, searches);
    const giveUpAt = performance.now() + MAX_WAIT_FOR_TURN_MS;
    return inSlot(searches, async () => {
      for (;;) {
        refuseIfPaused(searches);
        try {
          return await this.#try(account, searches, ask);
        } catch (error) {
          if (!(error instanceof ApaleoError && error.parked && error.code === 'rate_limited')) throw error;
          const waitMs = error.parked.delayMs;
          if (performance.now() + waitMs > giveUpAt) throw busyFor(searches, Math.max(waitMs, REFUSE_FOR_MS));
          await sleep(Math.ceil(waitMs));
        }
      }
    }).catch(refuseFailedSearch);
  }

  #searchesOf(account: string): Searches {
    const { APALEO_CONCURRENCY, OFFERS_SHARE_PERCENT } = this.#parts.settings;
    const searches = this.#accounts.get(account) ?? {
      slots: pLimit(Math.max(1, Math.floor((APALEO_CONCURRENCY * OFFERS_SHARE_PERCENT) / 100))),
      busyUntil: 0,
      pausedUntil: 0,
      downUntil: 0,
      failures: 0,
    };
    this.#accounts.set(account, searches);
    return searches;
  }

  async #waitForShare(account: string, searches: Searches): Promise<void> {
    const { APALEO_REQUESTS_PER_MINUTE, OFFERS_SHARE_PERCENT } = this.#parts.settings;
    const intervalMs = 60_000 / ((APALEO_REQUESTS_PER_MINUTE * OFFERS_SHARE_PERCENT) / 100);
    const rate = { name: rateLimitName(account), account, intervalMs, burstMs: BURST_MS };
    const { isGranted, waitMs } = await this.#takePermit(rate, MAX_WAIT_FOR_SHARE_MS);
    if (!isGranted) throw busyFor(searches, waitMs - MAX_WAIT_FOR_SHARE_MS);
    // The next permit is one interval later, so no query is needed to know that it would be refused.
    noteBusy(searches, waitMs + intervalMs - MAX_WAIT_FOR_SHARE_MS);
    if (waitMs > 0) await sleep(Math.ceil(waitMs));
  }

  async #try<Result>(account: string, searches: Searches, ask: (offers: Offers) => Promise<Result>) {
    const { db, apaleo, log } = this.#parts;
    const timeout = new AbortController();
    const asking = ask(new Offers(new Calls(apaleo.spareSender(account, log, timeout.signal))));
    try {
      // The signal alone would not end a wait for a token.
      if (!(await endsWithin(TIMEOUT_MS, asking))) {
        timeout.abort();
        const message = `apaleo did not answer the search within ${TIMEOUT_MS / 1000} s.`;
        throw new ApaleoError('unclear', 'apaleo_no_answer', message);
      }
      searches.failures = 0;
      return await asking;
    } catch (error) {
      if (!(error instanceof ApaleoError) || error.parked) throw error;
      log.warn({ account, err: error }, 'a search for offers failed');
      const pauseMs = Math.min(error.pauseMs ?? 0, LONGEST_PAUSE_MS);
      if (error.status === 429) {
        // The limit may be this endpoint's own. If it is the account's, other calls get a 429 of their own.
        searches.pausedUntil = performance.now() + pauseMs;
        await pauseCalls(db, rateLimitName(account), pauseMs);
      } else if (isOutage(error) && (++searches.failures >= FAILURES_IN_A_ROW || pauseMs > 0)) {
        searches.downUntil = performance.now() + (pauseMs || PAUSE_AFTER_FAILURES_MS);
      }
      throw error;
    }
  }
}

function refuseUntil(moment: number): void {
  const waitMs = moment - performance.now();
  if (waitMs > 0) throw new TooManySearches(waitMs);
}

function refuseIfPaused({ downUntil, pausedUntil }: Searches): void {
  if (performance.now() < downUntil) throw apaleoIsDown();
  refuseUntil(pausedUntil);
}

function noteBusy(searches: Searches, ms: number): void {
  searches.busyUntil = Math.max(searches.busyUntil, performance.now() + ms);
}

function busyFor(searches: Searches, ms: number): TooManySearches {
  noteBusy(searches, ms);
  return new TooManySearches(ms);
}

/** Runs `action` in one of the account's slots for searches, unless none comes free in time. */
function inSlot<Result>(searches: Searches, action: () => Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    let hasGivenUp = false;
    const timer = setTimeout(() => {
      hasGivenUp = true;
      reject(busyFor(searches, REFUSE_FOR_MS));
    }, MAX_WAIT_FOR_TURN_MS);
    void searches.slots(async () => {
      clearTimeout(timer);
      if (!hasGivenUp) await action().then(resolve, reject);
    });
  });
}

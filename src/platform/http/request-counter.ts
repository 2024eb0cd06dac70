import { CompiledQuery } from 'kysely';
import { RateLimiterMemory, RateLimiterPostgres, RateLimiterRes } from 'rate-limiter-flexible';
import type { Database } from '../database/database.ts';

declare module '../database/database.ts' {
  interface Tables {
    requestLimits: { key: string; points: number; expire: number };
  }
}

const WINDOW_SECONDS = 60;
/** A locked table would otherwise delay every request, and take the connections that bookings need. */
const REST_AFTER_FAILURE_MS = 5000;

export interface Count {
  /** How many of the counted requests are within the limit. */
  admitted: number;
  /** The time until the count starts again. */
  resetsInMs: number;
}

/** Counts requests against one limit a minute, over all processes. While Postgres cannot count, this process does. */
export class RequestCounter {
  readonly #perMinute: number;
  readonly #shared: RateLimiterPostgres;
  readonly #local: RateLimiterMemory;
  #restsUntil = 0;

  constructor(db: Database, perMinute: number) {
    this.#perMinute = perMinute;
    // With the limit in the prefix, a changed limit starts a new count.
    const limit = { points: perMinute, duration: WINDOW_SECONDS, keyPrefix: String(perMinute) };
    const query = ({ text, values }: { text: string; values: unknown[] }) =>
      db.executeQuery(CompiledQuery.raw(text, values));
    this.#local = new RateLimiterMemory(limit);
    this.#shared = new RateLimiterPostgres({
      ...limit,
      storeClient: { query },
      storeType: 'pool',
      tableName: 'request_limits',
      tableCreated: true,
      clearExpiredByTimeout: false,
      // A caller that has reached the limit is refused from memory for the rest of its minute.
      inMemoryBlockOnConsumed: perMinute,
    });
  }

  /** Never throws. */
  async add(caller: string, requests: number, onFailure: (error: unknown) => void): Promise<Count> {
    if (performance.now() >= this.#restsUntil) {
      try {
        return await this.#consume(this.#shared, caller, requests);
      } catch (error) {
        if (performance.now() >= this.#restsUntil) onFailure(error);
        this.#restsUntil = performance.now() + REST_AFTER_FAILURE_MS;
      }
    }
    return this.#consume(this.#local, caller, requests);
  }

  async #consume(
    limiter: RateLimiterPostgres | RateLimiterMemory,
    caller: string,
    requests: number,
  ): Promise<Count> {
    try {
      return { admitted: requests, resetsInMs: (await limiter.consume(caller, requests)).msBeforeNext };
    } catch (refusal) {
      if (!(refusal instanceof RateLimiterRes)) throw refusal;
      // A refusal from memory has no count, so it shows no excess.
      const excess = refusal.consumedPoints - this.#perMinute;
      return { admitted: excess > 0 ? Math.max(0, requests - excess) : 0, resetsInMs: refusal.msBeforeNext };
    }
  }
}

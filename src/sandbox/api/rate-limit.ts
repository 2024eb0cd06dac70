const MINUTE_MS = 60_000;
const REQUESTS_PER_SECOND = 200;

/** Sliding windows: fixed ones would let a client send double the limit across a boundary. */
export class RateLimit {
  readonly #admitted = new Map<string, number[]>();

  /** Counts the request and returns 0, or returns the seconds to wait. Refused requests do not count. */
  admit(key: string, requestsPerMinute: number, now = performance.now()): number {
    const times = this.#admitted.get(key) ?? [];
    this.#admitted.set(key, times);
    while ((times[0] ?? now) <= now - MINUTE_MS) times.shift();
    const waitMs = (limit: number, windowMs: number) => (times.at(-limit) ?? -Infinity) + windowMs - now;
    const longestMs = Math.max(waitMs(requestsPerMinute, MINUTE_MS), waitMs(REQUESTS_PER_SECOND, 1000));
    if (longestMs > 0) return Math.ceil(longestMs / 1000);
    times.push(now);
    return 0;
  }
}

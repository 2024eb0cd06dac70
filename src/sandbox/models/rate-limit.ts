const MINUTE_MS = 60_000;
const REQUESTS_PER_SECOND = 200;

export interface Limit {
  /** Requests with the same key count together. */
  key: string;
  requests: number;
  windowMs: number;
}

/**
 * The limits use sliding windows. With fixed windows, a client could send twice the limit around the end of a
 * window.
 */
export class RateLimit {
  readonly #admitted = new Map<string, number[]>();

  /** Counts the request and returns 0, or returns the seconds to wait. Refused requests do not count. */
  admit(caller: string, requestsPerMinute: number, now = performance.now(), resource?: Limit): number {
    const limits: Limit[] = [
      { key: 'minute', requests: requestsPerMinute, windowMs: MINUTE_MS },
      { key: 'second', requests: REQUESTS_PER_SECOND, windowMs: 1000 },
      ...(resource ? [resource] : []),
    ];
    const windows = limits.map(({ key, requests, windowMs }) => {
      const times = this.#admitted.get(`${caller} ${key}`) ?? [];
      this.#admitted.set(`${caller} ${key}`, times);
      while ((times[0] ?? now) <= now - windowMs) times.shift();
      return { times, waitMs: (times.at(-requests) ?? -Infinity) + windowMs - now };
    });
    const longestMs = Math.max(...windows.map(({ waitMs }) => waitMs));
    if (longestMs > 0) return Math.ceil(longestMs / 1000);
    for (const { times } of windows) times.push(now);
    return 0;
  }
}

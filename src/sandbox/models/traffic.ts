import type { Clock } from '../base/calendar.ts';

const REQUESTS_KEPT = 1000;

export interface LoggedRequest {
  at: number;
  method: string;
  path: string;
  /** The status is 0 until a response has been sent. */
  status: number;
}

interface AccountTraffic {
  counters: { tokenRequests: number; apiRequests: number; throttled: number };
  requests: LoggedRequest[];
}

/** Counts and logs the requests of each account's clients since the sandbox started. */
export class Traffic {
  readonly #accounts = new Map<string, AccountTraffic>();
  readonly #now: Clock;

  constructor(now: Clock) {
    this.#now = now;
  }

  of(account: string): AccountTraffic {
    const traffic = this.#accounts.get(account) ?? {
      counters: { tokenRequests: 0, apiRequests: 0, throttled: 0 },
      requests: [],
    };
    this.#accounts.set(account, traffic);
    return traffic;
  }

  recordTokenRequest(account: string): void {
    this.of(account).counters.tokenRequests += 1;
  }

  recordApiRequest(account: string, method: string, path: string): LoggedRequest {
    const { counters, requests } = this.of(account);
    const request = { at: this.#now(), method, path, status: 0 };
    counters.apiRequests += 1;
    if (requests.push(request) > REQUESTS_KEPT) requests.shift();
    return request;
  }
}

import { ApaleoError } from './errors.ts';

/** The resource that a call is about, such as "booking ABCD". apaleo may have a separate rate limit for it. */
export function resourceOf({ path }: { path: string }): string | undefined {
  if (path.startsWith('/availability/')) return 'Availability API';
  // A segment such as `$count` names an operation on the list.
  const [, kind, id] = /\/(booking|reservation|folio|rate-plan)(?:s|-actions)\/([^/$][^/]*)/.exec(path) ?? [];
  return kind && `${kind} ${id}`;
}

/**
 * A 429 does not say which limit was reached. If this many resources get one within `SHORT_TIME_MS`, we
 * assume that it was the account's limit.
 */
const SEVERAL = 3;
const SHORT_TIME_MS = 10_000;
/** The account's limit is counted per minute, so a longer wait applies only to the resource. */
const LONGEST_ACCOUNT_PAUSE_MS = 60_000;

interface Throttled {
  account: string;
  resource: string;
  since: number;
  until: number;
}

/** The resources, such as bookings and folios, for which this process got a 429. Other processes are not told. */
export class ThrottledResources {
  #entries: Throttled[] = [];

  /** If the resource is still throttled, throws an error that says when to retry. */
  check(account: string, resource: string | undefined): void {
    const entry = this.#entries.find((entry) => entry.account === account && entry.resource === resource);
    const retryAfterMs = Math.ceil((entry?.until ?? 0) - performance.now());
    if (retryAfterMs <= 0) return;
    const message = `Waiting for apaleo's rate limit for the ${resource}.`;
    throw new ApaleoError('unsent', 'rate_limited', message, { retryAfterMs });
  }

  /** Notes a 429. Returns how long to pause the whole account, if its limit is the likely cause. */
  add(account: string, resource: string, waitMs: number): number | undefined {
    const now = performance.now();
    const isRecent = ({ since }: Throttled) => now - since < SHORT_TIME_MS;
    this.#entries = this.#entries
      .filter((entry) => entry.until > now || isRecent(entry))
      .filter((entry) => entry.account !== account || entry.resource !== resource)
      .concat({ account, resource, since: now, until: now + waitMs });
    const recent = this.#entries.filter((entry) => entry.account === account && isRecent(entry));
    return recent.length >= SEVERAL ? Math.min(waitMs, LONGEST_ACCOUNT_PAUSE_MS) : undefined;
  }
}

import { ApaleoError } from './errors.ts';

/** The one thing that a call is about, such as "booking ABCD". apaleo may limit the calls for it apart from the account's. */
export function resourceOf({ path }: { path: string }): string | undefined {
  if (path.startsWith('/availability/')) return 'Availability API';
  // A segment such as `$count` names an operation on the list.
  const [, kind, id] = /\/(booking|reservation|folio|rate-plan)(?:s|-actions)\/([^/$][^/]*)/.exec(path) ?? [];
  return kind && `${kind} ${id}`;
}

/** A 429 does not say which limit was reached. So many resources in so short a time point to the account's. */
const SEVERAL = 3;
const SHORT_TIME_MS = 10_000;
/** The account's limit is counted by the minute, so a longer wait is a resource's own. */
const LONGEST_ACCOUNT_PAUSE_MS = 60_000;

interface Throttled {
  account: string;
  resource: string;
  since: number;
  until: number;
}

/** The bookings, folios and the like for which this process got a 429. Another process learns it from its own call. */
export class ThrottledResources {
  #entries: Throttled[] = [];

  /** Throws when to come back, if apaleo would refuse the call. */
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

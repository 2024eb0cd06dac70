import { sql } from 'kysely';
import { Pause } from '../../../engine/model/outcomes.ts';
import { type Database, fromNow, now } from '../../../platform/database/database.ts';

export const BUSY_PAUSE_MS = 1000;

export const waitForEndpoint = (ms: number) =>
  new Pause({ code: 'partner_pace', message: "Waiting for a turn at the partner's endpoint." }, ms);

interface Destination {
  channelId: string;
  origin: string;
}

/** Slow partners may use only some of a worker's slots, and partners whose last call failed still fewer. */
export class EndpointSlots {
  readonly #most: { total: number; perOrigin: number; failing: number };
  readonly #inFlight = new Set<Destination>();
  /** The ids of the channels whose last call failed. */
  readonly failing = new Set<string>();

  constructor(workerSlots: number) {
    const part = (fraction: number) => Math.ceil(workerSlots * fraction);
    this.#most = { total: part(1 / 2), perOrigin: part(1 / 4), failing: part(1 / 8) };
  }

  /** Throws a `Pause` if no slot is free. */
  async use(destination: Destination, call: () => Promise<void>): Promise<void> {
    if (this.#isFull(destination)) throw waitForEndpoint(BUSY_PAUSE_MS * (0.5 + Math.random()));
    this.#inFlight.add(destination);
    try {
      await call();
    } finally {
      this.#inFlight.delete(destination);
    }
  }

  #isFull({ origin, channelId }: Destination): boolean {
    const count = (matches: (other: Destination) => boolean) => [...this.#inFlight].filter(matches).length;
    return (
      this.#inFlight.size >= this.#most.total ||
      count((other) => other.origin === origin) >= this.#most.perOrigin ||
      (this.failing.has(channelId) &&
        count((other) => this.failing.has(other.channelId)) >= this.#most.failing)
    );
  }
}

/** Keeps to the endpoint's calls per minute, across all workers. Throws a `Pause` if it is too early. */
export async function takePermit(
  db: Database,
  channelId: string,
  callsPerMinute: number | null,
): Promise<void> {
  if (callsPerMinute === null) return;
  const intervalMs = 60_000 / callsPerMinute;
  const { numUpdatedRows } = await db
    .updateTable('channelEndpoints')
    .set({ nextCallAt: fromNow(intervalMs) })
    .where('channelId', '=', channelId)
    .where('nextCallAt', '<=', now)
    .executeTakeFirst();
  if (numUpdatedRows === 0n) throw waitForEndpoint(intervalMs);
}

/** No worker calls the endpoint for `waitMs`. */
export async function delayCalls(db: Database, channelId: string, waitMs: number): Promise<void> {
  const nextCallAt = sql<Date>`greatest(next_call_at, ${fromNow(waitMs)})`;
  await db.updateTable('channelEndpoints').set({ nextCallAt }).where('channelId', '=', channelId).execute();
}

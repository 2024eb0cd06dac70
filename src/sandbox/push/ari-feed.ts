import { datesFrom, today } from '../hotel/calendar.ts';
import type { World } from '../world.ts';
import { type OfferNight, timeSlices } from './ari-slices.ts';
import { retryDelayMs } from './courier.ts';

export type FeedParts = Pick<
  World,
  'ariSubscriptions' | 'catalog' | 'rates' | 'courier' | 'settings' | 'timers' | 'log'
>;

/** A change to one night: of a single plan if that is named, otherwise of the whole unit group. */
export interface ChangedNight {
  unitGroupId: string;
  ratePlanId?: string;
  date: string;
}

/**
 * The pushes of one subscription, one chunk at a time. It remembers which nights are due, not their values,
 * so that a retry never carries older data than a push before it.
 */
export class AriFeed {
  readonly #id: string;
  readonly #parts: FeedParts;
  #due = new Map<string, OfferNight>();
  #sending = false;
  #failures = 0;
  #cancelTimer: (() => void) | undefined;

  constructor(subscriptionId: string, parts: FeedParts) {
    this.#id = subscriptionId;
    this.#parts = parts;
  }

  pushAll(): void {
    this.reset();
    this.#push(() => true);
  }

  pushChanges(changes: ChangedNight[]): void {
    const changed = new Set(
      changes.map(({ unitGroupId, ratePlanId, date }) => `${ratePlanId ?? unitGroupId}/${date}`),
    );
    this.#push(({ offer, date }) =>
      [offer.ratePlan, offer.unitGroup].some(({ id }) => changed.has(`${id}/${date}`)),
    );
  }

  /** Forgets what was due, including a chunk that is on its way and may yet fail. */
  reset(): void {
    this.#due = new Map();
    this.#failures = 0;
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  #push(isWanted: (night: OfferNight) => boolean): void {
    for (const night of this.#horizon().filter(isWanted)) this.#due.set(keyOf(night), night);
    if (!this.#cancelTimer) this.#sendAfter(0);
  }

  #horizon(): OfferNight[] {
    const owned = this.#parts.ariSubscriptions.get(this.#id);
    if (!owned) return [];
    const { propertyId, ratePlanIds, numberOfDays } = owned.subscription;
    const offers = this.#parts.catalog
      .offers(owned.account, propertyId)
      .filter(({ ratePlan }) => ratePlanIds.includes(ratePlan.id));
    const dates = offers[0] ? datesFrom(today(offers[0].property.timeZone), numberOfDays) : [];
    return offers.flatMap((offer) => dates.map((date) => ({ offer, date })));
  }

  #sendAfter(delayMs: number): void {
    this.#cancelTimer = this.#parts.timers.after(delayMs, () => {
      this.#cancelTimer = undefined;
      if (!this.#sending) void this.#sendChunk();
    });
  }

  async #sendChunk(): Promise<void> {
    const { ariSubscriptions, rates, courier, settings, log } = this.#parts;
    const owned = ariSubscriptions.get(this.#id);
    const due = this.#due;
    if (!owned || due.size === 0) return;
    const { account, subscription } = owned;
    const chunk = [...due.values()].slice(0, settings.ariChunkSize);
    // Taken out before sending, so that a change made meanwhile makes the night due again.
    for (const night of chunk) due.delete(keyOf(night));

    this.#sending = true;
    const delivered = await courier.post(subscription, {
      accountId: account,
      propertyId: subscription.propertyId,
      timeSlices: timeSlices(rates, chunk, subscription.channelCode, settings.ariInUtc),
    });
    this.#sending = false;

    const failed = !delivered && due === this.#due;
    this.#failures = failed ? this.#failures + 1 : 0;
    if (failed) this.#due = new Map([...chunk.map((night) => [keyOf(night), night] as const), ...due]);
    const delayMs = failed ? retryDelayMs(this.#failures) : 0;
    this.#cancelTimer?.();
    if (delayMs !== undefined) return this.#sendAfter(delayMs);
    log.warn({ account, subscription: this.#id }, 'gave up on an ARI push');
    this.reset();
  }
}

function keyOf({ offer, date }: OfferNight): string {
  return `${offer.ratePlan.id}/${date}`;
}

import { DAY_MS } from '../../base/calendar.ts';
import { AriFeed, type ChangedNight, type FeedParts } from './ari-feed.ts';

/** Decides when each subscription gets a full push or a delta. */
export class AriPusher {
  readonly #parts: FeedParts;
  readonly #feeds = new Map<string, AriFeed>();
  readonly #changes = new Map<string, ChangedNight[]>();
  #cancelDelta: (() => void) | undefined;

  constructor(parts: FeedParts) {
    this.#parts = parts;
  }

  /**
   * Starts the daily full pushes. The first one is sent at once, because a restart loses the deltas that were
   * not sent yet.
   */
  start(): void {
    for (const { subscription } of this.#parts.ariSubscriptions.all()) {
      if (subscription.enabled) this.pushAll(subscription.id);
    }
    this.#parts.timers.after(DAY_MS, () => this.start());
  }

  pushAll(subscriptionId: string): void {
    this.#changes.delete(subscriptionId);
    this.#feed(subscriptionId).pushAll();
  }

  stop(subscriptionId: string): void {
    this.#changes.delete(subscriptionId);
    this.#feeds.get(subscriptionId)?.reset();
    if (!this.#parts.ariSubscriptions.get(subscriptionId)) this.#feeds.delete(subscriptionId);
  }

  /** Keeps the changes for the next delta. */
  noteChanges(account: string, propertyId: string, nights: ChangedNight[]): void {
    for (const id of this.#subscribedTo(account, propertyId)) {
      const changes = this.#changes.get(id) ?? [];
      for (const night of nights) changes.push(night);
      this.#changes.set(id, changes);
    }
    if (!this.#cancelDelta) this.scheduleDelta();
  }

  pushChanges(account: string, propertyId: string, nights: ChangedNight[]): void {
    for (const id of this.#subscribedTo(account, propertyId)) this.#feed(id).pushChanges(nights);
  }

  /** Restarts the timer for the next delta. */
  scheduleDelta(): void {
    this.#cancelDelta?.();
    this.#cancelDelta = this.#parts.timers.after(this.#parts.settings.ariDeltaIntervalMs, () => {
      this.#cancelDelta = undefined;
      for (const [id, nights] of this.#changes) this.#feed(id).pushChanges(nights);
      this.#changes.clear();
    });
  }

  #subscribedTo(account: string, propertyId: string): string[] {
    return this.#parts.ariSubscriptions
      .ofAccount(account)
      .filter((subscription) => subscription.enabled && subscription.propertyId === propertyId)
      .map(({ id }) => id);
  }

  #feed(subscriptionId: string): AriFeed {
    const feed = this.#feeds.get(subscriptionId) ?? new AriFeed(subscriptionId, this.#parts);
    this.#feeds.set(subscriptionId, feed);
    return feed;
  }
}

import type { Logger } from 'pino';
import type { Clock } from '../../base/calendar.ts';
import { datesFrom, today } from '../../base/calendar.ts';
import type { Timers } from '../../base/timers.ts';
import type { Catalog } from '../hotel/catalog.ts';
import { type Field, type OfferNight, type SliceParts, timeSlices } from './ari-slices.ts';
import type { AriSubscription, Subscriptions } from './subscriptions.ts';
import { retryDelayMs, type WebhookSender } from './webhook-sender.ts';

export interface FeedParts extends SliceParts {
  ariSubscriptions: Subscriptions<AriSubscription>;
  catalog: Catalog;
  webhookSender: WebhookSender;
  timers: Timers;
  now: Clock;
  log: Logger;
}

/**
 * A change to one night. It applies to one rate plan if `ratePlanId` is set, and otherwise to the whole unit
 * group.
 */
export interface ChangedNight {
  unitGroupId: string;
  ratePlanId?: string;
  date: string;
  fields: Field[];
}

/**
 * Sends the ARI pushes of one subscription, one chunk at a time. It stores which nights must be sent, and
 * reads their values only when it sends. So a retry never carries older data than an earlier push.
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
    this.#push(this.#horizon());
  }

  pushChanges(changes: ChangedNight[]): void {
    const changed = new Map<string, Field[]>();
    for (const { unitGroupId, ratePlanId, date, fields } of changes) {
      const key = `${ratePlanId ?? unitGroupId}/${date}`;
      changed.set(key, union(changed.get(key) ?? [], fields));
    }
    this.#push(
      this.#horizon().flatMap(({ offer, date }) => {
        const fields = [offer.ratePlan, offer.unitGroup].flatMap(
          ({ id }) => changed.get(`${id}/${date}`) ?? [],
        );
        return fields.length > 0 ? [{ offer, date, fields }] : [];
      }),
    );
  }

  /** Drops all nights that wait to be sent. A chunk that is being sent is not retried if it fails. */
  reset(): void {
    this.#due = new Map();
    this.#failures = 0;
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  #push(nights: OfferNight[]): void {
    for (const night of nights) addTo(this.#due, night);
    if (!this.#cancelTimer) this.#sendAfter(0);
  }

  #horizon(): OfferNight[] {
    const owned = this.#parts.ariSubscriptions.get(this.#id);
    if (!owned) return [];
    const { propertyId, ratePlanIds, numberOfDays } = owned.subscription;
    const offers = this.#parts.catalog
      .offers(owned.account, propertyId)
      .filter(({ ratePlan }) => ratePlanIds.includes(ratePlan.id));
    const dates = offers[0]
      ? datesFrom(today(this.#parts.now, offers[0].property.timeZone), numberOfDays)
      : [];
    return offers.flatMap((offer) => dates.map((date) => ({ offer, date })));
  }

  #sendAfter(delayMs: number): void {
    this.#cancelTimer = this.#parts.timers.after(delayMs, () => {
      this.#cancelTimer = undefined;
      if (!this.#sending) void this.#sendChunk();
    });
  }

  async #sendChunk(): Promise<void> {
    const { ariSubscriptions, webhookSender, settings, log } = this.#parts;
    const owned = ariSubscriptions.get(this.#id);
    const due = this.#due;
    if (!owned || due.size === 0) return;
    const { account, subscription } = owned;
    const chunk = [...due.values()].slice(0, settings.ariChunkSize);
    // The nights are removed before sending, so that a change during the request queues its night again.
    for (const night of chunk) due.delete(keyOf(night));

    this.#sending = true;
    const delivered = await webhookSender.post(subscription, {
      accountId: account,
      propertyId: subscription.propertyId,
      timeSlices: timeSlices(this.#parts, chunk, subscription.channelCode),
    });
    this.#sending = false;

    const failed = !delivered && due === this.#due;
    this.#failures = failed ? this.#failures + 1 : 0;
    if (failed) {
      this.#due = new Map();
      for (const night of [...chunk, ...due.values()]) addTo(this.#due, night);
    }
    const delayMs = failed ? retryDelayMs(this.#failures) : 0;
    this.#cancelTimer?.();
    if (delayMs !== undefined) return this.#sendAfter(delayMs);
    log.warn({ account, subscription: this.#id }, 'gave up on an ARI push');
    this.reset();
  }
}

const union = (a: Field[], b: Field[]) => [...new Set([...a, ...b])];

/** A night that is queued twice is sent once, with the fields of both changes. */
function addTo(due: Map<string, OfferNight>, night: OfferNight): void {
  const { fields } = due.get(keyOf(night)) ?? night;
  due.set(keyOf(night), { ...night, fields: fields && night.fields && union(fields, night.fields) });
}

function keyOf({ offer, date }: OfferNight): string {
  return `${offer.ratePlan.id}/${date}`;
}

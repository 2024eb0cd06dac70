import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Clock } from '../../base/calendar.ts';
import type { SandboxSettings } from '../../base/settings.ts';
import type { Store, Table } from '../../base/store.ts';
import type { Timers } from '../../base/timers.ts';
import type { Subscriptions, WebhookSubscription } from './subscriptions.ts';
import { retryDelayMs, type WebhookSender } from './webhook-sender.ts';

const PARALLEL_DELIVERIES = 4;

interface Parts {
  store: Store;
  webhookSubscriptions: Subscriptions<WebhookSubscription>;
  webhookSender: WebhookSender;
  settings: SandboxSettings;
  timers: Timers;
  now: Clock;
  log: Logger;
}

export interface Actor {
  clientId: string;
  subject: string | undefined;
}

interface EventDetails {
  account: string;
  propertyId: string;
  topic:
    | 'reservation'
    | 'booking'
    | 'block'
    | 'maintenance'
    | 'unit'
    | 'property'
    | 'rateplan'
    | 'folio'
    | 'paymenttransaction';
  type: string;
  entityId: string;
  actor: Actor;
}

interface Delivery {
  id: string;
  subscriptionId: string;
  copies: number;
  event: object;
}

/**
 * The deliveries of one subscription. Each subscription has its own queue, so that a slow endpoint does not
 * delay the others.
 */
interface DeliveryQueue {
  waiting: { delivery: Delivery; failures: number }[];
  active: number;
}

/** Delivers webhook events at least once and in no fixed order. Undelivered events survive a restart. */
export class Events {
  readonly #parts: Parts;
  readonly #outbox: Table<Delivery>;
  readonly #queues = new Map<string, DeliveryQueue>();

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#outbox = parts.store.table('outbox');
  }

  start(): void {
    for (const delivery of this.#outbox.all()) this.#enqueue(delivery, 0);
  }

  checkHealth(account: string, subscription: WebhookSubscription): Promise<boolean> {
    return this.#parts.webhookSender.post(subscription, {
      id: randomUUID(),
      topic: 'system',
      type: 'healthcheck',
      accountId: account,
      propertyIds: subscription.propertyIds ?? [],
      timestamp: this.#parts.now(),
    });
  }

  publish(details: EventDetails): void {
    const { account, propertyId, topic, type, entityId, actor } = details;
    const event = {
      id: randomUUID(),
      // apaleo capitalises some topics and not others.
      topic: topic === 'reservation' ? 'Reservation' : topic,
      type,
      accountId: account,
      propertyId,
      timestamp: this.#parts.now(),
      clientId: actor.clientId,
      subjectId: actor.subject,
      data: { entityId },
    };
    const copies = this.#parts.settings.repeatEvents ? 2 : 1;
    for (const subscription of this.#parts.webhookSubscriptions.ofAccount(account)) {
      if (!covers(subscription, details)) continue;
      const delivery = { id: randomUUID(), subscriptionId: subscription.id, copies, event };
      this.#outbox.put(delivery.id, delivery);
      this.#enqueue(delivery, 0);
    }
  }

  #enqueue(delivery: Delivery, failures: number): void {
    const queue = this.#queues.get(delivery.subscriptionId) ?? { waiting: [], active: 0 };
    this.#queues.set(delivery.subscriptionId, queue);
    queue.waiting.push({ delivery, failures });
    if (queue.active < PARALLEL_DELIVERIES) void this.#drain(queue);
  }

  async #drain(queue: DeliveryQueue): Promise<void> {
    queue.active += 1;
    try {
      for (let next = queue.waiting.shift(); next; next = queue.waiting.shift()) {
        await this.#attempt(next.delivery, next.failures);
      }
    } catch (error) {
      this.#parts.log.error({ err: error }, 'could not record the delivery of an event');
    } finally {
      queue.active -= 1;
    }
  }

  async #attempt(delivery: Delivery, failures: number): Promise<void> {
    const { webhookSubscriptions, webhookSender, timers, log } = this.#parts;
    const subscription = webhookSubscriptions.get(delivery.subscriptionId)?.subscription;
    const delivered = subscription && (await webhookSender.post(subscription, delivery.event));
    if (timers.stopped) return;
    if (delivered && delivery.copies > 1)
      return this.#enqueue({ ...delivery, copies: delivery.copies - 1 }, 0);
    if (subscription && !delivered) {
      const delayMs = retryDelayMs(failures + 1);
      if (delayMs !== undefined) {
        timers.after(delayMs, () => this.#enqueue(delivery, failures + 1));
        return;
      }
      log.warn({ subscription: subscription.id }, 'gave up on an event');
    }
    this.#outbox.delete(delivery.id);
  }
}

function covers(
  { events, propertyIds }: WebhookSubscription,
  { propertyId, topic, type }: EventDetails,
): boolean {
  if (propertyIds?.length && !propertyIds.includes(propertyId)) return false;
  return events.some((pattern) => [`${topic}/${type}`, `${topic}/*`].includes(pattern.toLowerCase()));
}

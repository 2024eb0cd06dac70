import { z } from 'zod';
import { found } from '../../base/refusal.ts';
import type { Store, Table } from '../../base/store.ts';
import { channelCodeSchema } from '../hotel/booking-schema.ts';
import type { Caller } from '../identity/tokens.ts';

const MAX_DAYS = 730;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const TOPICS =
  'reservation|booking|folio|paymenttransaction|rateplan|unitgroup|unit|service|company|group|citytax|' +
  'maintenance|unitattributedefinition|property|account|block|invoice|nightaudit';

const endpointUrl = z.string().refine((value) => {
  if (!URL.canParse(value)) return false;
  const { protocol, hostname } = new URL(value);
  return protocol === 'https:' || (protocol === 'http:' && LOOPBACK.test(hostname));
}, 'Must be an https URL. The sandbox also takes http on loopback.');

export const ariSubscriptionSchema = z.object({
  propertyId: z.string(),
  channelCode: channelCodeSchema,
  endpointUrl,
  ratePlanIds: z.array(z.string()).min(1),
  numberOfDays: z.int().positive().max(MAX_DAYS),
  enabled: z.boolean(),
});

export const webhookSubscriptionSchema = z.object({
  endpointUrl,
  events: z
    .array(
      z
        .string()
        .regex(
          new RegExp(`^(${TOPICS})/(\\*|[a-z-]+)$`, 'i'),
          'Must be topic/type or topic/*, with a known topic.',
        ),
    )
    .min(1),
  propertyIds: z.array(z.string()).optional(),
});

export type AriSubscription = z.infer<typeof ariSubscriptionSchema> & { id: string };
export type WebhookSubscription = z.infer<typeof webhookSubscriptionSchema> & { id: string; created: string };

/**
 * Finds a property and a topic that both subscriptions cover. A subscription without property ids covers all
 * properties.
 */
export function overlapOf(a: WebhookSubscription, b: WebhookSubscription, allProperties: string[]) {
  const topics = ({ events }: WebhookSubscription) => events.map((name) => name.toLowerCase().split('/')[0]);
  const properties = ({ propertyIds }: WebhookSubscription) =>
    propertyIds?.length ? propertyIds : allProperties;
  const topic = topics(a).find((topic) => topics(b).includes(topic));
  const propertyId = properties(a).find((id) => properties(b).includes(id));
  return topic && propertyId ? { topic, propertyId } : undefined;
}

export interface Owned<Subscription> {
  account: string;
  clientId: string;
  subscription: Subscription;
}

/** Subscriptions of one kind. A client sees only those it made, for the account of its token. */
export class Subscriptions<Subscription extends { id: string }> {
  readonly #rows: Table<Owned<Subscription>>;

  constructor(store: Store, table: string) {
    this.#rows = store.table(table);
  }

  get(id: string): Owned<Subscription> | undefined {
    return this.#rows.get(id);
  }

  all(): Owned<Subscription>[] {
    return this.#rows.all();
  }

  ofAccount(account: string): Subscription[] {
    return this.all().flatMap((row) => (row.account === account ? [row.subscription] : []));
  }

  ofCaller({ account, clientId }: Caller): Subscription[] {
    return this.ofAccount(account).filter(({ id }) => this.get(id)?.clientId === clientId);
  }

  owned(caller: Caller, id: string): Subscription {
    return found(this.ofCaller(caller).find((subscription) => subscription.id === id));
  }

  save({ account, clientId }: Caller, subscription: Subscription): void {
    this.#rows.put(subscription.id, { account, clientId, subscription });
  }

  delete(caller: Caller, id: string): void {
    this.#rows.delete(this.owned(caller, id).id);
  }
}

import type { ApaleoClient } from '../apaleo/client.ts';
import { ApaleoError } from '../apaleo/errors.ts';
import { apaleoEventsWanted } from '../automation/announce.ts';
import { Retry } from '../engine/outcomes.ts';
import type { Attempt } from '../engine/workflow.ts';
import type { Database } from '../platform/database/database.ts';
import type { Secrets } from '../platform/secrets.ts';
import { hashToken, newToken } from '../platform/tokens.ts';

export const EVENT_HOOK_PATH = '/hooks/events';
const URL_TOKEN = 'event-hook-token';

const EVENTS = [
  'property/*',
  'rateplan/*',
  'unitgroup/*',
  'reservation/amended',
  'reservation/canceled',
  'reservation/checked-in',
  'reservation/check-in-reverted',
  'reservation/checked-out',
  'reservation/set-to-no-show',
];

const PAYMENT_EVENTS = [
  'paymenttransaction/*',
  ...['payment-posted', 'payment-failed', 'payment-canceled', 'refund-posted', 'refund-failed'].map(
    (type) => `folio/${type}`,
  ),
];

export function sameMembers(a: string[], b: string[]): boolean {
  const normal = (list: string[]) => [...new Set(list)].sort().join('\n');
  return normal(a) === normal(b);
}

/** apaleo refuses when its health check fails, as it does while the API process or the proxy restarts. */
function retryHealthCheck(error: unknown): never {
  if (!(error instanceof ApaleoError && error.status === 422)) throw error;
  const message = `${error.message} Check that apaleo can reach PUBLIC_URL.`;
  throw new Retry({ code: 'health_check_failed', message, trackingId: error.trackingId });
}

export interface SubscriptionParts {
  db: Database;
  secrets: Secrets;
  publicUrl: string;
  account: string;
  apaleo: ApaleoClient;
  attempt: Attempt;
}

/** The account's one subscription to apaleo's webhooks. */
export class EventSubscription {
  readonly #parts: SubscriptionParts;
  readonly #events: string[];

  constructor(parts: SubscriptionParts, withPayments: boolean) {
    this.#parts = parts;
    this.#events = withPayments ? [...EVENTS, ...PAYMENT_EVENTS] : EVENTS;
  }

  /** Subscribes to the gateway's own events, and to those that users' workflows listen for. */
  async ensure(): Promise<void> {
    const all = [...new Set([...this.#events, ...(await apaleoEventsWanted(this.#parts.db))])];
    const isCovered = (name: string) => !name.endsWith('*') && all.includes(name.replace(/\/.*/, '/*'));
    const events = all.filter((name) => !isCovered(name));
    try {
      await this.#subscribe(events);
    } catch (error) {
      // If it is a workflow's topic that apaleo will not give us, bookings must still get their events.
      const isRefused =
        error instanceof Retry || (error instanceof ApaleoError && error.outcome === 'refused');
      if (isRefused && !sameMembers(events, this.#events)) await this.#subscribe(this.#events);
      throw error;
    }
  }

  /** Leaves exactly one, at our current address. apaleo would keep duplicates, so it lists before it creates. */
  async #subscribe(names: string[]): Promise<void> {
    const { account, apaleo, attempt, publicUrl } = this.#parts;
    // Committed first: apaleo calls the URL while it is creating the subscription.
    const token = await this.#urlToken();
    const wanted = { endpointUrl: `${publicUrl}${EVENT_HOOK_PATH}/${token}`, events: names };
    const [kept, ...spare] = await this.#ours();
    for (const { id } of spare) await apaleo.eventSubscriptions.remove(id);

    const events = kept?.events?.map((name) => name.toLowerCase()) ?? [];
    if (kept && (kept.endpointUrl !== wanted.endpointUrl || !sameMembers(events, wanted.events))) {
      await apaleo.eventSubscriptions.update(kept.id, wanted).catch(retryHealthCheck);
    }
    const apaleoId = kept?.id ?? (await apaleo.eventSubscriptions.create(wanted).catch(retryHealthCheck));
    await attempt.commit(({ db }) =>
      db.updateTable('eventSubscriptions').set({ apaleoId }).where('account', '=', account).execute(),
    );
  }

  async remove(): Promise<void> {
    const { account, apaleo, attempt, secrets } = this.#parts;
    for (const { id } of await this.#ours()) await apaleo.eventSubscriptions.remove(id);
    await attempt.commit(async ({ db }) => {
      await db.deleteFrom('eventSubscriptions').where('account', '=', account).execute();
      await secrets.erase(db, account, URL_TOKEN);
    });
  }

  /** Another installation may use the same app, such as one for staging. Its subscriptions are not ours. */
  async #ours() {
    const { db, secrets, account, apaleo, publicUrl } = this.#parts;
    const token = await secrets.get(db, account, URL_TOKEN);
    return (await apaleo.eventSubscriptions.list()).filter(
      ({ endpointUrl }) =>
        endpointUrl.startsWith(`${publicUrl}${EVENT_HOOK_PATH}/`) || (token && endpointUrl.endsWith(token)),
    );
  }

  #urlToken(): Promise<string> {
    const { account, attempt, secrets } = this.#parts;
    return attempt.commit(async ({ db }) => {
      const known = await secrets.get(db, account, URL_TOKEN);
      if (known) return known;
      const token = newToken('agh_');
      await db
        .insertInto('eventSubscriptions')
        .values({ account, tokenHash: hashToken(token) })
        .execute();
      await secrets.put(db, account, URL_TOKEN, token);
      return token;
    });
  }
}

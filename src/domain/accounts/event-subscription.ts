import type { ApaleoClient } from '../../clients/apaleo/client.ts';
import { ApaleoError } from '../../clients/apaleo/errors.ts';
import { subscriptionFor } from '../../clients/apaleo/event-names.ts';
import { lackingFor } from '../../clients/apaleo/scopes.ts';
import {
  refusalTypeOf,
  type WebhookSubscription,
  type WebhookSubscriptionBody,
} from '../../clients/apaleo/webhooks.ts';
import { Failure, Retry } from '../../engine/model/outcomes.ts';
import type { Attempt } from '../../engine/workflow.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Secrets } from '../../platform/database/secrets.ts';
import { hashToken, newToken } from '../../platform/tokens.ts';

export const EVENT_HOOK_PATH = '/hooks/events';
const URL_TOKEN = 'event-hook-token';

const EVENTS = [
  'property/*',
  'rateplan/*',
  'unitgroup/*',
  'reservation/amended',
  'reservation/changed',
  'reservation/deleted',
  'reservation/canceled',
  'reservation/checked-in',
  'reservation/check-in-reverted',
  'reservation/checked-out',
  'reservation/set-to-no-show',
];

/** With `EVENTS`, these are all events that can change availability. Assigning a unit can change the unit group. */
const AVAILABILITY_EVENTS = [
  ...['created', 'unit-assigned', 'unit-unassigned'].map((type) => `reservation/${type}`),
  'block/*',
  'maintenance/*',
  'unit/*',
];

const PAYMENT_EVENTS = [
  'paymenttransaction/*',
  ...[
    'payment-posted',
    'payment-failed',
    'payment-canceled',
    'payment-moved-from-folio',
    'refund-posted',
    'refund-failed',
  ].map((type) => `folio/${type}`),
];

/** Removes duplicates, and events that a wildcard such as `unit/*` already covers. */
function withoutRepeats(events: string[]): string[] {
  const isCovered = (name: string) => !name.endsWith('*') && events.includes(name.replace(/\/.*/, '/*'));
  return [...new Set(events)].filter((name) => !isCovered(name));
}

export function sameMembers(a: string[], b: string[]): boolean {
  const normal = (list: string[]) => [...new Set(list)].sort().join('\n');
  return normal(a) === normal(b);
}

/** Names other installations' subscriptions by their origin alone, since the rest of a URL is its secret. */
export function adviceOnOthers(others: WebhookSubscription[], account: string): string {
  const named = others.map(
    ({ id, endpointUrl }) =>
      `${URL.canParse(endpointUrl) ? new URL(endpointUrl).origin : 'an unknown address'} (subscription ${id})`,
  );
  return (
    `This app's events for the account go to ${named.join(', ')}. Give each installation a client id of its own, ` +
    `or disconnect the account there, or delete that subscription at apaleo. Then run "accounts sync ${account}".`
  );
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
    const { db, account } = this.#parts;
    const grant = await db
      .selectFrom('accounts')
      .select('scopes')
      .where('code', '=', account)
      .executeTakeFirst();
    const forReads =
      lackingFor(grant?.scopes ?? null, 'availability').length === 0 ? AVAILABILITY_EVENTS : [];
    const own = [...this.#events, ...forReads];
    await this.#subscribeToMost(
      [[...own, ...(await apaleoEventsWanted(db))], own, this.#events].map(withoutRepeats),
    );
  }

  /**
   * If apaleo refuses a list, a shorter one is tried, so that bookings still get their events. The error is
   * still thrown.
   */
  async #subscribeToMost([events = [], ...shorter]: string[][]): Promise<void> {
    try {
      await this.#subscribe(events);
    } catch (error) {
      const isRefused =
        error instanceof Failure || (error instanceof ApaleoError && error.outcome === 'refused');
      const others = shorter.filter((list) => !sameMembers(list, events));
      if (isRefused && others.length > 0) await this.#subscribeToMost(others);
      throw error;
    }
  }

  /**
   * Leaves exactly one subscription, at our current URL. It lists first, as a call with a lost answer may
   * have made one.
   */
  async #subscribe(events: string[]): Promise<void> {
    const { account, attempt, publicUrl } = this.#parts;
    // The token is committed first, because apaleo calls the URL while it creates the subscription.
    const token = await this.#urlToken();
    const wanted = { endpointUrl: `${publicUrl}${EVENT_HOOK_PATH}/${token}`, events };
    const apaleoId = await this.#store(wanted).catch((error) => this.#explain(error));
    await attempt.commit(({ db }) =>
      db.updateTable('eventSubscriptions').set({ apaleoId }).where('account', '=', account).execute(),
    );
  }

  async #store(wanted: WebhookSubscriptionBody): Promise<string> {
    const webhooks = this.#parts.apaleo.eventSubscriptions;
    const { ours, others } = await this.#list();
    const [kept, ...spare] = ours;
    for (const { id } of spare) await webhooks.remove(id);
    if (!kept) return webhooks.create(wanted);

    const isRight =
      kept.endpointUrl === wanted.endpointUrl &&
      sameMembers(kept.events, wanted.events) &&
      kept.propertyIds.length === 0;
    try {
      if (!isRight) await webhooks.update(kept.id, wanted);
      return kept.id;
    } catch (error) {
      if (refusalTypeOf(error) !== 'EnabledForAnotherEndpoint' || others.length > 0) throw error;
      // The other endpoint can only be our own old address. apaleo's staff advise deleting it and subscribing again.
      await webhooks.remove(kept.id);
      return webhooks.create(wanted);
    }
  }

  /** Adds the remedy to apaleo's words, and decides whether trying again can help. */
  async #explain(error: unknown): Promise<never> {
    if (!(error instanceof ApaleoError)) throw error;
    const { account } = this.#parts;
    const problem = (code: string, remedy: string) => ({
      code,
      message: `${error.message.replace(/\.?$/, '.')} ${remedy}`,
      trackingId: error.trackingId,
    });
    switch (refusalTypeOf(error)) {
      // This also happens while the API process or the reverse proxy restarts.
      case 'HealthcheckFailed':
        throw new Retry(problem('health_check_failed', 'Check that apaleo can reach PUBLIC_URL.'));
      case 'InvalidPropertyId': {
        const remedy = `The gateway subscribes for all properties. Check that the account has one and has opened them all to the app, then run "accounts sync ${account}".`;
        throw new Failure(problem('apaleo_refused', remedy));
      }
      case 'EnabledForAnotherEndpoint': {
        const { others } = await this.#list();
        if (others.length > 0)
          throw new Failure(problem('subscribed_elsewhere', adviceOnOthers(others, account)));
        // The subscription may be our own, created by a call whose answer was lost.
        throw new Retry(
          problem(
            'subscribed_elsewhere',
            "apaleo lists no other installation's subscription. If this lasts, ask its support.",
          ),
        );
      }
      default:
        throw error;
    }
  }

  async remove(): Promise<void> {
    const { account, apaleo, attempt, secrets } = this.#parts;
    for (const { id } of (await this.#list()).ours) await apaleo.eventSubscriptions.remove(id);
    await attempt.commit(async ({ db }) => {
      await db.deleteFrom('eventSubscriptions').where('account', '=', account).execute();
      await secrets.erase(db, account, URL_TOKEN);
    });
  }

  /** Another installation may use the same app, such as one for staging. Its subscriptions are not ours. */
  async #list() {
    const { db, secrets, account, apaleo, publicUrl } = this.#parts;
    const token = await secrets.get(db, account, URL_TOKEN);
    const listed = await apaleo.eventSubscriptions.list();
    // The token finds ours after a change of PUBLIC_URL.
    const ours = listed.filter(
      ({ endpointUrl }) =>
        endpointUrl.startsWith(`${publicUrl}${EVENT_HOOK_PATH}/`) || (token && endpointUrl.endsWith(token)),
    );
    return { ours, others: listed.filter((subscription) => !ours.includes(subscription)) };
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

/** The events of apaleo's that workflows listen for, as its subscriptions name them. */
export async function apaleoEventsWanted(db: Database): Promise<string[]> {
  const rows = await db.selectFrom('workflows').select(['events', 'awaitedEvents']).execute();
  const names = rows.flatMap(({ events, awaitedEvents }) => [...events, ...awaitedEvents]);
  return [...new Set(names.flatMap(subscriptionFor))].sort();
}

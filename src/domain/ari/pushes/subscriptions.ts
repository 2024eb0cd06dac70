import { sql } from 'kysely';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { AriSubscription, AriSubscriptionBody } from '../../../clients/apaleo/schemas.ts';
import type { Database } from '../../../platform/database/database.ts';
import { hashToken, newToken } from '../../../platform/tokens.ts';
import { startSetUp } from '../../accounts/connection.ts';
import { type SubscriptionParts, sameMembers } from '../../accounts/event-subscription.ts';
import { recordEvent } from '../../accounts/events.ts';
import { startReading } from '../availability/requests.ts';
import { type SubscriptionRef, startFullSync } from '../resync.ts';
import { nextAriVersion } from '../versions.ts';
import { closeNightsExcept } from './store-nights.ts';

export const ARI_HOOK_PATH = '/hooks/ari';

export interface WantedSubscription extends SubscriptionRef {
  /** The plans that some channel maps and apaleo still offers to the channel code. */
  ratePlanIds: string[];
}

const tokenName = ({ propertyId, channelCode }: SubscriptionRef) =>
  `ari-hook-token/${propertyId}/${channelCode}`;
const keyOf = ({ account, propertyId, channelCode }: SubscriptionRef) => ({
  account,
  propertyId,
  channelCode,
});
const isFor = (ref: Omit<SubscriptionRef, 'account'>) => (other: typeof ref) =>
  other.propertyId === ref.propertyId && other.channelCode.toLowerCase() === ref.channelCode.toLowerCase();

function storedSubscriptions(db: Database, account: string) {
  return db
    .selectFrom('ariSubscriptions')
    .select(['account', 'propertyId', 'channelCode', 'apaleoId'])
    .where('account', '=', account)
    .execute();
}

export async function wantedSubscriptions(db: Database, account: string): Promise<WantedSubscription[]> {
  const { rows } = await sql<WantedSubscription>`
    select hotel.account, hotel.property_id, channel_code,
      coalesce(array_agg(distinct plan.id) filter (where plan.id is not null), '{}') as rate_plan_ids
    from channel_hotels hotel
    join channels on channels.id = hotel.channel_id
    join properties on (properties.account, properties.id) = (hotel.account, hotel.property_id)
    left join rate_mappings mapping on (mapping.channel_id, mapping.hotel) = (hotel.channel_id, hotel.hotel) and not retired
    left join rate_plans plan on (plan.account, plan.property_id, plan.id) = (hotel.account, hotel.property_id, mapping.rate_plan_id)
      and listed and channel_code = any(plan.channel_codes)
    where hotel.account = ${account}
    group by 1, 2, 3 order by 2, 3
  `.execute(db);
  return rows;
}

/** An account's subscriptions at apaleo's Distribution API: one per property and channel code. */
export class AriSubscriptions {
  readonly #parts: SubscriptionParts;
  readonly #days: number;

  constructor(parts: SubscriptionParts, days: number) {
    this.#parts = parts;
    this.#days = days;
  }

  wanted(): Promise<WantedSubscription[]> {
    return wantedSubscriptions(this.#parts.db, this.#parts.account);
  }

  /**
   * Lists this installation's subscriptions at apaleo. Another installation, such as staging, may use the
   * same app.
   */
  async existing(): Promise<AriSubscription[]> {
    const { db, secrets, account, apaleo, publicUrl } = this.#parts;
    const stored = await storedSubscriptions(db, account);
    const tokens = await Promise.all(
      stored.map((subscription) => secrets.get(db, account, tokenName(subscription))),
    );
    return (await apaleo.ariSubscriptions.list()).filter(
      ({ endpointUrl }) =>
        endpointUrl.startsWith(`${publicUrl}${ARI_HOOK_PATH}/`) ||
        tokens.some((token) => token && endpointUrl.endsWith(token)),
    );
  }

  /**
   * Makes sure that apaleo has exactly one matching, enabled subscription. apaleo would keep a duplicate, and
   * push everything twice.
   */
  async ensure(wanted: WantedSubscription, existing: AriSubscription[]): Promise<void> {
    const { apaleo, attempt, publicUrl, account } = this.#parts;
    const { propertyId, channelCode, ratePlanIds } = wanted;
    const { token, knownId } = await this.#prepare(wanted);
    const found = existing.filter(isFor(wanted));
    const kept = ratePlanIds.length === 0 ? undefined : (found.find(({ id }) => id === knownId) ?? found[0]);
    for (const spare of found) if (spare !== kept) await apaleo.ariSubscriptions.remove(spare.id);

    const endpointUrl = `${publicUrl}${ARI_HOOK_PATH}/${token}`;
    const body: AriSubscriptionBody = {
      propertyId,
      channelCode,
      endpointUrl,
      ratePlanIds,
      numberOfDays: this.#days,
      enabled: true,
    };
    // Every PUT causes a full push, so it is sent only if something differs.
    const isUnchanged = kept !== undefined && matches(kept, body);
    if (kept && !isUnchanged) await apaleo.ariSubscriptions.update(kept.id, body);
    const apaleoId =
      kept?.id ?? (ratePlanIds.length === 0 ? null : await apaleo.ariSubscriptions.create(body));

    await attempt.commit(async (work) => {
      await closeNightsExcept(work, wanted, ratePlanIds);
      await work.db
        .updateTable('ariSubscriptions')
        .set({ apaleoId })
        .where((eb) => eb.and(keyOf(wanted)))
        .execute();
      await startReading(work, wanted);
      // The subscription is left over, for example from before a disconnect. We have missed its pushes, and
      // apaleo will not repeat them unless we ask.
      if (isUnchanged && apaleoId !== knownId) await startFullSync(work, wanted);
      if (knownId && apaleoId && (!kept || kept.enabled === false)) {
        await recordEvent(work, account, 'ari.subscription_repaired', {
          property: propertyId,
          channelCode,
          was: kept ? 'disabled' : 'deleted',
        });
      }
    });
  }

  /** Deletes the subscriptions that no channel needs, at apaleo and here, with their ARI. */
  async dropAllBut(wanted: WantedSubscription[], existing: AriSubscription[]): Promise<void> {
    const { db, secrets, account, apaleo, attempt } = this.#parts;
    for (const subscription of existing) {
      if (!wanted.some(isFor(subscription))) await apaleo.ariSubscriptions.remove(subscription.id);
    }
    for (const subscription of await storedSubscriptions(db, account)) {
      if (wanted.some(isFor(subscription))) continue;
      await attempt.commit(async ({ db }) => {
        await nextAriVersion(db, subscription);
        await db
          .deleteFrom('ariSubscriptions')
          .where((eb) => eb.and(keyOf(subscription)))
          .execute();
        await secrets.erase(db, account, tokenName(subscription));
      });
    }
  }

  /** For a disconnect: deletes all subscriptions at apaleo, and closes their nights on every channel. */
  async remove(): Promise<void> {
    const { db, account, apaleo, attempt } = this.#parts;
    for (const subscription of await storedSubscriptions(db, account)) {
      await attempt.commit(async (work) => {
        await closeNightsExcept(work, subscription, []);
        await work.db
          .updateTable('ariSubscriptions')
          .set({ apaleoId: null })
          .where((eb) => eb.and(keyOf(subscription)))
          .execute();
      });
    }
    // This comes last because it fails without a working grant, and the nights must close even then.
    for (const { id } of await this.existing()) await apaleo.ariSubscriptions.remove(id);
  }

  async requestFullPush(subscriptionId: number): Promise<void> {
    const { db, account, apaleo, attempt } = this.#parts;
    const subscription = await db
      .selectFrom('ariSubscriptions')
      .select('apaleoId')
      .where('id', '=', subscriptionId)
      .executeTakeFirst();
    if (!subscription?.apaleoId) return;
    try {
      await apaleo.triggerFullSync(subscription.apaleoId);
    } catch (error) {
      if (!(error instanceof ApaleoError && error.status === 404)) throw error;
      // It has been deleted at apaleo. Subscribing again brings the full push.
      await attempt.commit((work) => startSetUp(work, account, 'subscribe-to-ari'));
    }
  }

  /** The URL's token is committed first: the first push can arrive before apaleo has answered us. */
  #prepare(wanted: SubscriptionRef) {
    const { account, attempt, secrets } = this.#parts;
    return attempt.commit(async ({ db }) => {
      const stored = await db
        .selectFrom('ariSubscriptions')
        .select('apaleoId')
        .where((eb) => eb.and(keyOf(wanted)))
        .executeTakeFirst();
      const known = await secrets.get(db, account, tokenName(wanted));
      if (stored && known) return { token: known, knownId: stored.apaleoId };
      const token = newToken('agh_');
      await db
        .insertInto('ariSubscriptions')
        .values({ ...keyOf(wanted), tokenHash: hashToken(token) })
        .execute();
      await secrets.put(db, account, tokenName(wanted), token);
      return { token, knownId: null };
    });
  }
}

function matches(subscription: AriSubscription, body: AriSubscriptionBody): boolean {
  const { endpointUrl, ratePlanIds = [], numberOfDays = body.numberOfDays, enabled = true } = subscription;
  return (
    enabled &&
    endpointUrl === body.endpointUrl &&
    numberOfDays === body.numberOfDays &&
    sameMembers(ratePlanIds, body.ratePlanIds)
  );
}

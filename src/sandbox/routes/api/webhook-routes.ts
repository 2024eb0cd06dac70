import { randomUUID } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { timestamp } from '../../base/calendar.ts';
import type { Caller } from '../../models/identity/tokens.ts';
import {
  overlapOf,
  type WebhookSubscription,
  webhookSubscriptionSchema,
} from '../../models/push/subscriptions.ts';
import type { World } from '../../models/world.ts';
import { guard } from './guard.ts';
import { bodyOf } from './input.ts';

const PATH = '/webhook/v1/subscriptions';

export function webhookRoutes(app: FastifyInstance, world: World): void {
  const { webhookSubscriptions, events, catalog, settings } = world;
  const anyToken = guard(world);

  function refusalOfSecond(caller: Caller, subscription: WebhookSubscription): object | undefined {
    if (settings.secondEventSubscription === 'accepted') return undefined;
    const properties = catalog
      .properties(caller.account)
      .all()
      .map(({ id }) => id);
    const [overlap] = webhookSubscriptions
      .ofCaller(caller)
      .flatMap((other) =>
        other.id === subscription.id ? [] : (overlapOf(subscription, other, properties) ?? []),
      );
    if (!overlap) return undefined;
    if (settings.secondEventSubscription === 'refused')
      return {
        type: 'EnabledForAnotherEndpoint',
        message: 'Subscription is already enabled for another endpoint',
      };
    const { propertyId, topic } = overlap;
    return { messages: [`A subscription for PropertyId: ${propertyId} and topic: ${topic} already exists`] };
  }

  /** Returns the body of a 422 response if the subscription cannot be stored. */
  async function refusalOf(caller: Caller, subscription: WebhookSubscription): Promise<object | undefined> {
    const unknown = subscription.propertyIds?.find((id) => !catalog.properties(caller.account).get(id));
    if (unknown !== undefined)
      return { type: 'InvalidPropertyId', message: `The property '${unknown}' does not exist.` };
    if (!(await events.checkHealth(caller.account, subscription)))
      return { type: 'HealthcheckFailed', message: 'The endpoint did not answer with a 2xx status.' };
    // This check comes last, because another subscription may have been created during the health check.
    return refusalOfSecond(caller, subscription);
  }

  app.post(
    PATH,
    anyToken(async (caller, request, reply) => {
      const id = randomUUID();
      const subscription = {
        id,
        ...bodyOf(request, webhookSubscriptionSchema),
        created: timestamp(world.now()),
      };
      const refusal = await refusalOf(caller, subscription);
      if (refusal) {
        reply.code(422);
        return refusal;
      }
      webhookSubscriptions.save(caller, subscription);
      reply.code(201);
      return { id };
    }),
  );

  app.get(
    PATH,
    anyToken((caller) => {
      const subscriptions = webhookSubscriptions.ofCaller(caller);
      return subscriptions.length === 0 && settings.emptyListsAre204 ? undefined : subscriptions;
    }),
  );

  app.get(
    `${PATH}/:id`,
    anyToken((caller, { params }) => webhookSubscriptions.owned(caller, params.id)),
  );

  app.put(
    `${PATH}/:id`,
    anyToken(async (caller, request, reply) => {
      const { id, created } = webhookSubscriptions.owned(caller, request.params.id);
      const subscription = { id, ...bodyOf(request, webhookSubscriptionSchema), created };
      const refusal = await refusalOf(caller, subscription);
      if (refusal) {
        reply.code(422);
        return refusal;
      }
      // This throws a 404 if the subscription was deleted during the health check.
      webhookSubscriptions.owned(caller, id);
      webhookSubscriptions.save(caller, subscription);
      return { id };
    }),
  );

  app.delete(
    `${PATH}/:id`,
    anyToken((caller, { params }) => webhookSubscriptions.delete(caller, params.id)),
  );
}

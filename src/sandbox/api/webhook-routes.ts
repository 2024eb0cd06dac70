import { randomUUID } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { timestamp } from '../hotel/calendar.ts';
import type { Caller } from '../identity/tokens.ts';
import { type WebhookSubscription, webhookSubscriptionSchema } from '../push/subscriptions.ts';
import { Refusal, refuseIfAny } from '../refusal.ts';
import type { World } from '../world.ts';
import { gate } from './gate.ts';
import { bodyOf } from './input.ts';

const PATH = '/webhook/v1/subscriptions';

export function webhookRoutes(app: FastifyInstance, world: World): void {
  const { webhookSubscriptions, events, catalog, settings } = world;
  const anyToken = gate(world);

  async function check({ account }: Caller, subscription: WebhookSubscription): Promise<void> {
    refuseIfAny(
      (subscription.propertyIds ?? [])
        .filter((id) => !catalog.properties(account).get(id))
        .map((id) => `PropertyIds: The property '${id}' does not exist.`),
    );
    if (!(await events.checkHealth(account, subscription))) {
      throw new Refusal(422, 'EndpointUrl: The endpoint did not answer the health check with a 2xx status.');
    }
  }

  app.post(
    PATH,
    anyToken(async (caller, request, reply) => {
      const id = randomUUID();
      const subscription = {
        id,
        ...bodyOf(request, webhookSubscriptionSchema),
        created: timestamp(Date.now()),
      };
      await check(caller, subscription);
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
    anyToken(async (caller, request) => {
      const { id, created } = webhookSubscriptions.owned(caller, request.params.id);
      const subscription = { id, ...bodyOf(request, webhookSubscriptionSchema), created };
      await check(caller, subscription);
      // It may have been deleted during the health check.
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

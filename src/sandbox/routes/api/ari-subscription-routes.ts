import type { FastifyInstance } from 'fastify';
import { letterId } from '../../base/ids.ts';
import { Refusal, refuseIfAny } from '../../base/refusal.ts';
import type { Caller } from '../../models/identity/tokens.ts';
import { ariSubscriptionSchema } from '../../models/push/subscriptions.ts';
import type { World } from '../../models/world.ts';
import { type ApiRequest, guard } from './guard.ts';
import { bodyOf } from './input.ts';

const PATH = '/distribution/v1/subscriptions';

export function ariSubscriptionRoutes(app: FastifyInstance, world: World): void {
  const { ariSubscriptions, ariPusher, catalog, settings } = world;
  const manage = guard(world, 'distribution:subscriptions.manage');

  function save(caller: Caller, id: string, request: ApiRequest): void {
    const subscription = { id, ...bodyOf(request, ariSubscriptionSchema) };
    const { propertyId, ratePlanIds } = subscription;
    const property = catalog.properties(caller.account).get(propertyId);
    if (!property) throw new Refusal(422, `PropertyId: The property '${propertyId}' does not exist.`);
    refuseIfAny(
      ratePlanIds
        .filter(
          (planId) => !property.ratePlans.some((plan) => plan.id === planId && plan.template === 'OverNight'),
        )
        .map(
          (planId) =>
            `RatePlanIds: '${planId}' is not an overnight rate plan of the property '${propertyId}'.`,
        ),
    );
    ariSubscriptions.save(caller, subscription);
    if (subscription.enabled) ariPusher.pushAll(id);
    else ariPusher.stop(id);
  }

  app.post(
    PATH,
    manage((caller, request, reply) => {
      const id = letterId();
      save(caller, id, request);
      reply.code(201);
      return { id };
    }),
  );

  app.get(
    PATH,
    manage((caller) => {
      const subscriptions = ariSubscriptions.ofCaller(caller);
      return subscriptions.length === 0 && settings.emptyListsAre204 ? undefined : { subscriptions };
    }),
  );

  app.get(
    `${PATH}/:id`,
    manage((caller, { params }) => ariSubscriptions.owned(caller, params.id)),
  );

  app.put(
    `${PATH}/:id`,
    manage((caller, request) => save(caller, ariSubscriptions.owned(caller, request.params.id).id, request)),
  );

  app.put(
    `${PATH}/:id/trigger-full-sync`,
    manage((caller, { params }) => ariPusher.pushAll(ariSubscriptions.owned(caller, params.id).id)),
  );

  app.delete(
    `${PATH}/:id`,
    manage((caller, { params }) => {
      ariSubscriptions.delete(caller, params.id);
      ariPusher.stop(params.id);
    }),
  );
}

import type { FastifyInstance } from 'fastify';
import { IANAZone } from 'luxon';
import { z } from 'zod';
import { frontDesk } from '../../actions/bookings/front-desk.ts';
import { found, Refusal } from '../../base/refusal.ts';
import { newProperty, newRatePlan } from '../../models/hotel/seed.ts';
import type { World } from '../../models/world.ts';
import { ACCOUNT_PATH, type AccountRoute, accountOf, codeSchema, inputOf } from './input.ts';

const newPropertySchema = z.strictObject({
  id: codeSchema,
  name: z.string().min(1).optional(),
  timeZone: z.string().refine(IANAZone.isValidZone, 'Use an IANA zone, such as Europe/Berlin.').optional(),
  currencyCode: z
    .string()
    .regex(/^[A-Z]{3}$/, 'Use an ISO 4217 code, such as EUR.')
    .optional(),
});

const newRatePlanSchema = z.strictObject({
  propertyId: z.string(),
  code: codeSchema,
  unitGroupId: z.string(),
  channelCodes: z.array(z.string()).optional(),
  promoCodes: z.array(z.string().min(1)).optional(),
});

export function setupControls(app: FastifyInstance, world: World): void {
  const { catalog } = world;
  const propertyOf = (account: string, id: string) =>
    found(catalog.properties(account).get(id), `There is no property "${id}".`);
  const announce = (
    account: string,
    propertyId: string,
    topic: 'property' | 'rateplan',
    type: string,
    entityId: string,
  ) => world.events.publish({ account, propertyId, topic, type, entityId, actor: frontDesk(account) });

  app.post<AccountRoute>(`${ACCOUNT_PATH}/properties`, (request, reply) => {
    const account = accountOf(world, request);
    const property = newProperty(world.now, inputOf(request, newPropertySchema));
    const { id } = property;
    if (catalog.properties(account).get(id)) throw new Refusal(409, `The property "${id}" exists already.`);
    catalog.properties(account).put(id, property);
    announce(account, id, 'property', 'created', id);
    return reply.code(201).send({ id });
  });

  app.post<AccountRoute>(`${ACCOUNT_PATH}/properties/:id/set-to-live`, (request, reply) => {
    const account = accountOf(world, request);
    const property = propertyOf(account, request.params.id);
    catalog.properties(account).put(property.id, { ...property, status: 'Live' });
    announce(account, property.id, 'property', 'set-to-live', property.id);
    return reply.code(204).send();
  });

  app.delete<AccountRoute>(`${ACCOUNT_PATH}/properties/:id`, (request, reply) => {
    const account = accountOf(world, request);
    const { id } = propertyOf(account, request.params.id);
    catalog.properties(account).delete(id);
    announce(account, id, 'property', 'deleted', id);
    return reply.code(204).send();
  });

  app.post<AccountRoute>(`${ACCOUNT_PATH}/rate-plans`, (request, reply) => {
    const account = accountOf(world, request);
    const { propertyId, code, unitGroupId, ...sales } = inputOf(request, newRatePlanSchema);
    const property = propertyOf(account, propertyId);
    const unitGroup = property.unitGroups.find(({ id }) => id === unitGroupId);
    const usual = newRatePlan(
      propertyId,
      code,
      found(unitGroup, `"${propertyId}" has no unit group "${unitGroupId}".`),
    );
    const { channelCodes = usual.channelCodes, promoCodes } = sales;
    const plan = { ...usual, channelCodes, promoCodes };
    if (catalog.offer(account, plan.id)) throw new Refusal(409, `The rate plan "${plan.id}" exists already.`);
    catalog.properties(account).put(propertyId, { ...property, ratePlans: [...property.ratePlans, plan] });
    announce(account, propertyId, 'rateplan', 'created', plan.id);
    return reply.code(201).send({ id: plan.id });
  });

  app.delete<AccountRoute>(`${ACCOUNT_PATH}/rate-plans/:id`, (request, reply) => {
    const account = accountOf(world, request);
    const { id } = request.params;
    const { property } = found(catalog.offer(account, id), `There is no rate plan "${id}".`);
    const ratePlans = property.ratePlans.filter((plan) => plan.id !== id);
    catalog.properties(account).put(property.id, { ...property, ratePlans });
    announce(account, property.id, 'rateplan', 'deleted', id);
    return reply.code(204).send();
  });
}

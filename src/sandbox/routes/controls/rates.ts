import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { watchAvailability } from '../../actions/bookings/watch-availability.ts';
import { datesFrom, daysBetween } from '../../base/calendar.ts';
import { found, Refusal } from '../../base/refusal.ts';
import { restrictionsSchema } from '../../models/hotel/rates.ts';
import type { ChangedNight } from '../../models/push/ari-feed.ts';
import type { Field } from '../../models/push/ari-slices.ts';
import type { World } from '../../models/world.ts';
import { ACCOUNT_PATH, type AccountRoute, accountOf, inputOf } from './input.ts';

const MAX_NIGHTS = 1000;

const changeSchema = z.strictObject({
  ratePlanId: z.string(),
  from: z.iso.date(),
  to: z.iso.date(),
  available: z.int().optional(),
  price: z.number().nonnegative().nullable().optional(),
  restrictions: restrictionsSchema.optional(),
});

export function rateControls(app: FastifyInstance, world: World): void {
  app.post<AccountRoute>(`${ACCOUNT_PATH}/ari`, (request, reply) => {
    const account = accountOf(world, request);
    const { ratePlanId, from, to, ...change } = inputOf(request, changeSchema);
    const offer = found(world.catalog.offer(account, ratePlanId), `There is no rate plan "${ratePlanId}".`);
    const nights = daysBetween(from, to) + 1;
    if (nights < 1 || nights > MAX_NIGHTS)
      throw new Refusal(422, `to: The range must have 1 to ${MAX_NIGHTS} nights.`);
    if (Object.keys(change).length === 0) throw new Refusal(422, 'Give available, price or restrictions.');

    const { available, price, restrictions = {} } = change;
    const unitGroupId = offer.unitGroup.id;
    const dates = datesFrom(from, nights);
    const otherRooms = watchAvailability(
      world,
      account,
      offer.property.id,
      available === undefined ? [] : dates,
    );
    const changed = dates.flatMap((date): ChangedNight[] => {
      const fields: Field[] = restrictionsSchema.keyof().options.filter((name) => name in restrictions);
      if (price !== undefined) fields.push('prices');
      // Deleting a night's rate closes it, and giving it one opens it.
      const opensOrCloses =
        price !== undefined && (price === null) !== (world.rates.price(offer, date) === null);
      if (opensOrCloses && !fields.includes('closed')) fields.push('closed');
      world.rates.change(offer, date, change);
      if (available !== undefined) world.inventory.setAvailable(account, unitGroupId, date, available);
      return [
        { unitGroupId, ratePlanId, date, fields },
        // Rooms belong to the unit group, so their number changes for all of its plans.
        { unitGroupId, date, fields: available === undefined ? [] : ['available'] },
      ];
    });
    world.ariPusher.pushChanges(account, offer.property.id, [...changed, ...otherRooms()]);
    return reply.code(204).send();
  });
}

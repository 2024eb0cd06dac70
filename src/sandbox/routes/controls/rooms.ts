import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { createBooking } from '../../actions/bookings/distribution.ts';
import { frontDesk } from '../../actions/bookings/front-desk.ts';
import { watchAvailability } from '../../actions/bookings/watch-availability.ts';
import { addDays, datesFrom, daysBetween, today } from '../../base/calendar.ts';
import { letterId } from '../../base/ids.ts';
import { found, validated } from '../../base/refusal.ts';
import { type Closure, datesOf } from '../../models/hotel/inventory.ts';
import type { World } from '../../models/world.ts';
import { ACCOUNT_PATH, type AccountRoute, accountOf, inputOf } from './input.ts';

// These controls simulate what hotel staff do in apaleo: direct sales, blocks, maintenance, new rooms and
// overbooking limits.

const MAX_NIGHTS = 1000;
const LONGEST_HORIZON = 730;

const isInRange = (nights: number) => nights >= 1 && nights <= MAX_NIGHTS;
const OUT_OF_RANGE = `The range must have 1 to ${MAX_NIGHTS} nights.`;
const rooms = z.int().min(1).max(1000).default(1);

const range = z
  .strictObject({ from: z.iso.date(), to: z.iso.date() })
  .refine(({ from, to }) => isInRange(daysBetween(from, to) + 1), { path: ['to'], error: OUT_OF_RANGE });

const closureSchema = range.safeExtend({ unitGroupId: z.string(), rooms });

const allowanceSchema = range
  .safeExtend({ unitGroupId: z.string().optional(), propertyId: z.string().optional(), allowed: z.int() })
  .refine(({ unitGroupId, propertyId }) => !unitGroupId !== !propertyId, 'Give unitGroupId or propertyId.');

const saleSchema = z
  .strictObject({ ratePlanId: z.string(), arrival: z.iso.date(), departure: z.iso.date(), rooms })
  .refine(({ arrival, departure }) => isInRange(daysBetween(arrival, departure)), {
    path: ['departure'],
    error: OUT_OF_RANGE,
  });

export function roomControls(app: FastifyInstance, world: World): void {
  const { catalog, inventory, ariPusher, events } = world;

  const propertyWith = (account: string, unitGroupId: string) =>
    found(
      catalog
        .properties(account)
        .all()
        .find(({ unitGroups }) => unitGroups.some(({ id }) => id === unitGroupId)),
      `There is no unit group "${unitGroupId}".`,
    );

  function changeRooms(account: string, propertyId: string, dates: string[], change: () => void): void {
    const changes = watchAvailability(world, account, propertyId, dates);
    change();
    ariPusher.noteChanges(account, propertyId, changes());
  }

  function changeClosure(closure: Closure, type: 'created' | 'deleted'): void {
    const { id, kind, account, propertyId, unitGroupId } = closure;
    const dates = datesOf(closure);
    for (const date of dates) inventory.recordBeforeChange(account, unitGroupId, date);
    changeRooms(account, propertyId, dates, () =>
      type === 'created' ? inventory.closures.put(id, closure) : inventory.closures.delete(id),
    );
    events.publish({ account, propertyId, topic: kind, type, entityId: id, actor: frontDesk(account) });
  }

  app.get<AccountRoute>(`${ACCOUNT_PATH}/availability`, (request) => {
    const account = accountOf(world, request);
    const dates = datesOf(validated(range, request.query));
    const items = catalog
      .properties(account)
      .all()
      .flatMap((property) =>
        dates.flatMap((date) =>
          [...inventory.night(account, property, date).unitGroups].map(
            ([unitGroupId, { availableCount, sellableCount }]) => ({
              unitGroupId,
              date,
              availableCount,
              sellableCount,
            }),
          ),
        ),
      );
    return { items };
  });

  app.post<AccountRoute>(`${ACCOUNT_PATH}/bookings`, (request, reply) => {
    const account = accountOf(world, request);
    const { ratePlanId, arrival, departure, rooms } = inputOf(request, saleSchema);
    const offer = found(catalog.offer(account, ratePlanId), `There is no rate plan "${ratePlanId}".`);
    const timeSlices = datesOf({ from: arrival, to: addDays(departure, -1) }).map((date) => ({
      ratePlanId,
      totalAmount: { amount: world.rates.price(offer, date) ?? 0, currency: offer.property.currencyCode },
    }));
    const guest = { lastName: 'Desk guest' };
    const room = {
      arrival,
      departure,
      adults: 1,
      timeSlices,
      pricingType: 'BeforeTaxesWithVat' as const,
      primaryGuest: guest,
    };
    const booking = createBooking(
      world,
      { account, ...frontDesk(account) },
      { channelCode: 'Direct', booker: guest, reservations: Array.from({ length: rooms }, () => room) },
    );
    return reply.code(201).send({ id: booking.id, reservationIds: booking.reservations.map(({ id }) => id) });
  });

  for (const kind of ['block', 'maintenance'] as const) {
    app.post<AccountRoute>(`${ACCOUNT_PATH}/${kind}s`, (request, reply) => {
      const [account, given] = [accountOf(world, request), inputOf(request, closureSchema)];
      const propertyId = propertyWith(account, given.unitGroupId).id;
      const closure = { id: `${propertyId}-${letterId()}`, kind, account, propertyId, ...given };
      changeClosure(closure, 'created');
      return reply.code(201).send({ id: closure.id });
    });

    app.delete<AccountRoute>(`${ACCOUNT_PATH}/${kind}s/:id`, (request, reply) => {
      const [account, closure] = [accountOf(world, request), inventory.closures.get(request.params.id)];
      const own = closure?.account === account && closure.kind === kind ? closure : undefined;
      changeClosure(found(own, `There is no ${kind} "${request.params.id}".`), 'deleted');
      return reply.code(204).send();
    });
  }

  app.post<AccountRoute>(`${ACCOUNT_PATH}/units`, (request, reply) => {
    const account = accountOf(world, request);
    const { unitGroupId } = inputOf(request, z.strictObject({ unitGroupId: z.string() }));
    const property = propertyWith(account, unitGroupId);
    const { id: propertyId, timeZone } = property;
    const unitGroups = property.unitGroups.map((group) =>
      group.id === unitGroupId ? { ...group, memberCount: group.memberCount + 1 } : group,
    );
    changeRooms(account, propertyId, datesFrom(today(world.now, timeZone), LONGEST_HORIZON), () =>
      catalog.properties(account).put(propertyId, { ...property, unitGroups }),
    );
    const entityId = `${propertyId}-${letterId()}`;
    events.publish({
      account,
      propertyId,
      topic: 'unit',
      type: 'created',
      entityId,
      actor: frontDesk(account),
    });
    return reply.code(201).send({ id: entityId });
  });

  // apaleo is not known to send an event when the allowed overbooking changes.
  app.post<AccountRoute>(`${ACCOUNT_PATH}/overbooking`, (request, reply) => {
    const account = accountOf(world, request);
    const { unitGroupId, propertyId = '', allowed, ...range } = inputOf(request, allowanceSchema);
    const property = unitGroupId
      ? propertyWith(account, unitGroupId)
      : found(catalog.properties(account).get(propertyId), `There is no property "${propertyId}".`);
    const dates = datesOf(range);
    changeRooms(account, property.id, dates, () => {
      for (const date of dates)
        inventory.allowOverbooking(account, unitGroupId ?? property.id, date, allowed);
    });
    return reply.code(204).send();
  });
}

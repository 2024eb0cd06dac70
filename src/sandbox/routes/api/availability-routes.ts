import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { addDays, CHECK_IN, CHECK_OUT, daysBetween, localTime, today } from '../../base/calendar.ts';
import { Refusal } from '../../base/refusal.ts';
import { type Counts, datesOf } from '../../models/hotel/inventory.ts';
import type { World } from '../../models/world.ts';
import { guard } from './guard.ts';
import { commaList, matchesFilter, queryOf } from './input.ts';
import { LARGE_PAGING, pageOf } from './paging.ts';
import { requirePropertyAccess } from './setup-routes.ts';

const availabilityQuery = z.object({
  propertyId: z.string(),
  from: z.iso.date(),
  to: z.iso.date(),
  unitGroupIds: commaList,
  unitGroupTypes: commaList,
  adults: z.coerce.number().int().positive().default(1),
  onlySellable: z.stringbool().default(false),
});

function countsView({
  physicalCount,
  sold,
  block,
  maintenance,
  sellableCount,
  allowedOverbookingCount,
}: Counts) {
  return {
    physicalCount,
    houseCount: physicalCount,
    soldCount: sold,
    occupancy: physicalCount > 0 ? Math.round((sold / physicalCount) * 10_000) / 100 : 0,
    sellableCount,
    allowedOverbookingCount,
    maintenance: { outOfService: 0, outOfOrder: maintenance, outOfInventory: 0 },
    block: { definite: block, tentative: 0, picked: 0, remaining: block },
  };
}

export function availabilityRoutes(app: FastifyInstance, world: World): void {
  const { catalog, inventory, settings } = world;

  app.get(
    '/availability/v1/unit-groups',
    guard(
      world,
      'availability.read',
    )(({ account }, request) => {
      const { propertyId, from, to, ...filter } = queryOf(request, availabilityQuery);
      requirePropertyAccess(world, propertyId);
      const property = catalog.properties(account).get(propertyId);
      if (!property) throw new Refusal(422, `PropertyId: The property '${propertyId}' does not exist.`);
      if (to < from) throw new Refusal(422, 'To: Must not be before From.');
      if (daysBetween(from, to) >= settings.availabilityMaxDays)
        throw new Refusal(422, `To: The range must not be longer than ${settings.availabilityMaxDays} days.`);

      const first = settings.availabilityOfPastNights ? from : today(world.now, property.timeZone);
      const groups = property.unitGroups.filter(
        ({ id, maxPersons }) =>
          matchesFilter(filter.unitGroupIds, id) &&
          matchesFilter(filter.unitGroupTypes, 'BedRoom') &&
          maxPersons >= filter.adults,
      );
      const items = groups.length > 0 ? datesOf({ from, to }).filter((date) => date >= first) : [];
      const view = (date: string) => {
        const { house, unitGroups } = inventory.nightAsRead(account, property, date);
        return {
          from: localTime(date, CHECK_IN, property.timeZone),
          to: localTime(addDays(date, 1), CHECK_OUT, property.timeZone),
          property: countsView(house),
          unitGroups: groups.flatMap(({ id, code, name }) => {
            const counts = unitGroups.get(id);
            if (!counts || (filter.onlySellable && counts.sellableCount <= 0)) return [];
            const unitGroup = { id, code, name, type: 'BedRoom' };
            return { unitGroup, ...countsView(counts), availableCount: counts.availableCount };
          }),
        };
      };
      return pageOf(world, request, { plural: 'timeSlices', items, view }, LARGE_PAGING);
    }),
  );
}

import type { FastifyInstance } from 'fastify';
import { Info } from 'luxon';
import { z } from 'zod';
import { found, Refusal } from '../../base/refusal.ts';
import { SOURCES } from '../../models/hotel/booking-schema.ts';
import type { Property } from '../../models/hotel/catalog.ts';
import { SERVICE_CHANNEL_CODES, SERVICES } from '../../models/hotel/services.ts';
import type { World } from '../../models/world.ts';
import { guard } from './guard.ts';
import { commaList, matchesFilter, queryOf } from './input.ts';
import { pageOf } from './paging.ts';
import { byLanguage, guaranteeOf, plain, propertyView, ratePlanView, unitGroupView } from './setup-views.ts';

const propertyQuery = z.object({ status: commaList, countryCode: commaList });
const unitGroupQuery = z.object({
  propertyId: z.string().optional(),
  unitGroupTypes: commaList,
  expand: commaList.default([]),
});
const ratePlanQuery = unitGroupQuery.extend({
  channelCodes: commaList,
  ratePlanCodes: commaList,
  unitGroupIds: commaList,
  minGuaranteeTypes: commaList,
  isDerived: z.stringbool().optional(),
  timeSliceTemplate: z.enum(['OverNight', 'DayUse']).default('OverNight'),
});

/**
 * A hotel can give a fine-grained client access to only some properties. The list of properties still shows
 * all of them.
 */
export function requirePropertyAccess({ settings }: World, propertyId: string | undefined): void {
  if (propertyId && settings.forbiddenProperties.includes(propertyId)) throw new Refusal(403);
}

const isAccessible = ({ settings }: World, { id }: Property) => !settings.forbiddenProperties.includes(id);

export function accountRoutes(app: FastifyInstance, world: World): void {
  const anyToken = guard(world);

  app.get(
    '/account/v1/accounts/current',
    anyToken(({ account }) => {
      const { code, name } = found(world.catalog.account(account));
      return { code, name, defaultLanguage: 'en', type: 'Development' };
    }),
  );

  app.get(
    '/booking/v1/types/sources',
    anyToken(() => ({ sources: SOURCES })),
  );
}

export function inventoryRoutes(app: FastifyInstance, world: World): void {
  const { catalog } = world;
  const anyToken = guard(world);
  const readGroups = guard(world, 'unitgroups.read', 'setup.read', 'setup.manage');
  const groupsOf = (account: string) =>
    catalog
      .properties(account)
      .all()
      .flatMap((property) => property.unitGroups.map((group) => ({ property, group })));

  app.get(
    '/inventory/v1/properties',
    anyToken(({ account }, request) => {
      const { status, countryCode } = queryOf(request, propertyQuery);
      const items = catalog
        .properties(account)
        .all()
        .filter(
          (property) =>
            matchesFilter(status, property.status ?? 'Test') &&
            matchesFilter(countryCode, property.location.countryCode),
        );
      return pageOf(world, request, {
        plural: 'properties',
        items,
        view: (item) => propertyView(item, plain),
      });
    }),
  );

  app.get(
    '/inventory/v1/properties/:id',
    anyToken(({ account }, { params }) => {
      requirePropertyAccess(world, params.id);
      return propertyView(found(catalog.properties(account).get(params.id)), byLanguage);
    }),
  );

  app.get(
    '/inventory/v1/unit-groups',
    readGroups(({ account }, request) => {
      const { propertyId, unitGroupTypes, expand } = queryOf(request, unitGroupQuery);
      requirePropertyAccess(world, propertyId);
      return pageOf(world, request, {
        plural: 'unitGroups',
        items: groupsOf(account).filter(
          ({ property }) =>
            isAccessible(world, property) &&
            property.id === (propertyId ?? property.id) &&
            matchesFilter(unitGroupTypes, 'BedRoom'),
        ),
        view: ({ property, group }) => unitGroupView(property, group, expand, plain),
      });
    }),
  );

  app.get(
    '/inventory/v1/unit-groups/:id',
    readGroups(({ account }, request) => {
      const { property, group } = found(
        groupsOf(account).find((item) => item.group.id === request.params.id),
      );
      requirePropertyAccess(world, property.id);
      return unitGroupView(property, group, queryOf(request, unitGroupQuery).expand, byLanguage);
    }),
  );
}

export function ratePlanRoutes(app: FastifyInstance, world: World): void {
  const readPlans = guard(world, 'rateplans.read', 'setup.read', 'setup.manage');

  app.get(
    '/rateplan/v1/rate-plans',
    readPlans(({ account }, request) => {
      const query = queryOf(request, ratePlanQuery);
      requirePropertyAccess(world, query.propertyId);
      const items = world.catalog
        .offers(account, query.propertyId)
        .filter(
          (offer) =>
            isAccessible(world, offer.property) &&
            offer.ratePlan.template === query.timeSliceTemplate &&
            matchesFilter(query.channelCodes, ...offer.ratePlan.channelCodes) &&
            matchesFilter(query.ratePlanCodes, offer.ratePlan.code) &&
            matchesFilter(query.unitGroupIds, offer.unitGroup.id) &&
            matchesFilter(query.unitGroupTypes, 'BedRoom') &&
            matchesFilter(query.minGuaranteeTypes, guaranteeOf(offer)) &&
            !query.isDerived,
        );
      return pageOf(world, request, {
        plural: 'ratePlans',
        items,
        view: (offer) => ratePlanView(offer, query.expand, plain),
      });
    }),
  );

  app.get(
    '/rateplan/v1/rate-plans/:id',
    readPlans(({ account }, request) => {
      const offer = found(world.catalog.offer(account, request.params.id));
      requirePropertyAccess(world, offer.property.id);
      return ratePlanView(offer, queryOf(request, ratePlanQuery).expand, byLanguage);
    }),
  );
}

const serviceQuery = z.object({ propertyId: z.string().optional(), channelCodes: commaList });

export function serviceRoutes(app: FastifyInstance, world: World): void {
  const readServices = guard(world, 'setup.read', 'setup.manage');

  app.get(
    '/rateplan/v1/services',
    readServices(({ account }, request) => {
      const { propertyId, channelCodes } = queryOf(request, serviceQuery);
      const properties = world.catalog
        .properties(account)
        .all()
        .filter(
          ({ id }) => id === (propertyId ?? id) && matchesFilter(channelCodes, ...SERVICE_CHANNEL_CODES),
        );
      return pageOf(world, request, {
        plural: 'services',
        items: properties.flatMap((property) => SERVICES.map((service) => ({ property, service }))),
        view: ({ property, service: { code, name, price, postNextDay } }) => ({
          id: `${property.id}-${code}`,
          code,
          name,
          description: name,
          defaultGrossPrice: { amount: price, currency: property.currencyCode },
          pricingUnit: 'Room',
          postNextDay,
          serviceType: 'Other',
          vatType: 'Reduced',
          availability: { mode: 'Daily', daysOfWeek: Info.weekdays('long', { locale: 'en' }) },
          property: { id: property.id },
          channelCodes: SERVICE_CHANNEL_CODES,
        }),
      });
    }),
  );
}

import type { FastifyInstance } from 'fastify';
import { Info } from 'luxon';
import { z } from 'zod';
import { SERVICES } from '../../models/hotel/services.ts';
import type { World } from '../../models/world.ts';
import { gate } from './guard.ts';
import { commaList, passes, queryOf } from './input.ts';
import { pageOf } from './paging.ts';

const CHANNEL_CODES = ['Direct', 'ChannelManager'];

const serviceQuery = z.object({ propertyId: z.string().optional(), channelCodes: commaList });

export function serviceRoutes(app: FastifyInstance, world: World): void {
  const readServices = gate(world, 'setup.read', 'setup.manage');

  app.get(
    '/rateplan/v1/services',
    readServices(({ account }, request) => {
      const { propertyId, channelCodes } = queryOf(request, serviceQuery);
      const properties = world.catalog
        .properties(account)
        .all()
        .filter(({ id }) => id === (propertyId ?? id) && passes(channelCodes, ...CHANNEL_CODES));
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
          channelCodes: CHANNEL_CODES,
        }),
      });
    }),
  );
}

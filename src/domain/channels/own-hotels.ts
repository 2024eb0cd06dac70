import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { type Page, toPage } from '../../platform/page.ts';
import { MEAL_PLANS, mealPlanOf } from '../accounts/meal-plan.ts';
import { hotelsOfKey } from './partner.ts';

const productSchema = z
  .object({
    roomType: z.string(),
    ratePlan: z.string(),
    roomTypeName: z
      .string()
      .optional()
      .describe('This and the fields below are absent if apaleo has not told'),
    ratePlanName: z.string().optional(),
    maxOccupancy: z.number().optional().describe('Adults and children together'),
    mealPlan: z
      .enum(MEAL_PLANS)
      .optional()
      .describe('Read from the names of `includedServices`. Absent if they do not tell'),
    includedServices: z.array(z.object({ code: z.string(), name: z.string() })).optional(),
  })
  .meta({ id: 'Product' });

export const ownHotelSchema = z
  .object({
    hotel: z.string(),
    name: z.string(),
    timeZone: z.string(),
    currency: z.string(),
    active: z.boolean(),
    products: z.array(productSchema).describe('The pairs that are mapped'),
    extras: z.array(z.string()),
  })
  .meta({ id: 'Hotel' });

async function productsOf(db: Database, channelIds: string[], codes: string[]) {
  const rows = await db
    .selectFrom('rateMappings')
    .innerJoin('channels', 'channels.id', 'rateMappings.channelId')
    .leftJoin('ratePlans', (join) =>
      join.onRef('ratePlans.account', '=', 'channels.account').onRef('ratePlans.id', '=', 'ratePlanId'),
    )
    .select([
      'hotel',
      'roomType',
      'ratePlan',
      'ratePlans.code',
      'ratePlans.name',
      'unitGroupName',
      'maxPersons',
      'includedServices',
    ])
    .where('channelId', 'in', channelIds)
    .where('hotel', 'in', codes)
    .where('retired', '=', false)
    .orderBy('roomType')
    .orderBy('ratePlan')
    .execute();
  return rows.map(({ code, name, unitGroupName, maxPersons, includedServices, ...pair }) => ({
    ...pair,
    roomTypeName: unitGroupName ?? undefined,
    ratePlanName: name ?? undefined,
    maxOccupancy: maxPersons ?? undefined,
    mealPlan: includedServices
      ? mealPlanOf(includedServices, { code: code ?? '', name: name ?? '' })
      : undefined,
    includedServices: includedServices ?? undefined,
  }));
}

/** A key's hotels, with all that a partner maps from. */
export async function listOwnHotels(
  db: Database,
  keyId: string,
  limit: number,
  after = '',
): Promise<Page<z.output<typeof ownHotelSchema>>> {
  const hotels = await hotelsOfKey(db, keyId)
    .where('hotel', '>', after)
    .orderBy('hotel')
    .limit(limit + 1)
    .execute();
  if (hotels.length === 0) return { items: [], next: null };
  const channelIds = hotels.map((hotel) => hotel.channelId);
  const codes = hotels.map(({ hotel }) => hotel);
  const products = await productsOf(db, channelIds, codes);
  const extras = await db
    .selectFrom('extraMappings')
    .selectAll()
    .where('channelId', 'in', channelIds)
    .orderBy('code')
    .execute();
  return toPage(
    hotels,
    limit,
    ({ hotel }) => hotel,
    (hotel) => ({
      ...hotel,
      products: products.filter((product) => product.hotel === hotel.hotel),
      extras: extras.filter((extra) => extra.hotel === hotel.hotel).map((extra) => extra.code),
    }),
  );
}

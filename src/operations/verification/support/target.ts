import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import type { Property } from '../../../clients/apaleo/schemas.ts';
import { NEEDS_SOURCE } from '../../../domain/bookings/to-apaleo.ts';
import { KNOWN_CHANNEL_CODES } from '../../../domain/channels/schemas.ts';
import type { Database } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';

/** Enough plans to find a restriction that the hotel has set, and few enough for a small push. */
const MOST_PLANS = 10;
const GUARANTEES = ['PM6Hold', 'CreditCard', 'Prepayment', 'Company'];

/** Where a verification runs. */
export interface Target {
  account: string;
  property: Property;
  channelCode: string;
  /** Plans that are sold under the channel code. The first are the cheapest to cancel. */
  ratePlanIds: string[];
}

async function channelCodesInUse(db: Database, account: string, propertyId: string): Promise<string[]> {
  const channels = await db
    .selectFrom('channelHotels')
    .innerJoin('channels', 'channels.id', 'channelHotels.channelId')
    .select('channelCode')
    .where((eb) => eb.and({ 'channelHotels.account': account, propertyId }))
    .orderBy('channels.id')
    .execute();
  return channels.map(({ channelCode }) => channelCode);
}

/** Only reads, so that it can come before the question whether to go on. */
export async function findTarget(
  db: Database,
  apaleo: ApaleoClient,
  account: string,
  propertyId: string,
): Promise<Target> {
  const properties = await apaleo.properties();
  const property = properties.find(({ id }) => id.toLowerCase() === propertyId.toLowerCase());
  if (!property) {
    const known = properties.map(({ id }) => id).join(', ') || 'none';
    throw new Refusal(
      404,
      'not_found',
      `The account ${account} has no property ${propertyId}. It has: ${known}.`,
    );
  }

  const plans = await apaleo.overnightRatePlans(property.id);
  plans.sort(
    (a, b) => GUARANTEES.indexOf(a.minGuaranteeType ?? '') - GUARANTEES.indexOf(b.minGuaranteeType ?? ''),
  );
  for (const channelCode of [
    ...(await channelCodesInUse(db, account, property.id)),
    NEEDS_SOURCE,
    ...KNOWN_CHANNEL_CODES,
  ]) {
    const sold = plans.filter(({ channelCodes }) => channelCodes?.includes(channelCode));
    if (sold.length > 0)
      return { account, property, channelCode, ratePlanIds: sold.slice(0, MOST_PLANS).map(({ id }) => id) };
  }
  throw new Refusal(
    409,
    'no_rate_plan',
    `No overnight rate plan of ${property.id} is sold through a channel. In apaleo, add the channel "Channel Manager" to one.`,
  );
}

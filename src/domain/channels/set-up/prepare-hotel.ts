import type { Engine } from '../../../engine/work.ts';
import type { Logger } from '../../../platform/log.ts';
import { type FieldError, invalidInput, notFound } from '../../../platform/refusal.ts';
import { type ApaleoAccess, refuseFailedCall } from '../../accounts/access/apaleo-access.ts';
import { Catalog, type RatePlan, ratePlansOf } from '../../accounts/catalog.ts';
import { type CheckedMapping, checkMappings, offeredTo, proposeMappings } from '../mappings.ts';
import type { Channel, HotelRequest } from '../schemas.ts';

export interface CatalogParts {
  engine: Engine;
  apaleo: ApaleoAccess;
  log: Logger;
}

export interface PreparedHotel {
  hotel: string;
  propertyId: string;
  /** Undefined: leave them as they are. */
  mappings: CheckedMapping[] | undefined;
  extras: HotelRequest['extras'];
}

/**
 * Reads rate plans from our copy, or from apaleo if the copy lacks something: apaleo's event may not have
 * arrived yet.
 */
async function plansFor(
  parts: CatalogParts,
  account: string,
  propertyId: string,
  isEnough: (plans: RatePlan[]) => boolean,
) {
  const { engine, apaleo, log } = parts;
  const known = await ratePlansOf(engine.db, account, propertyId);
  if (isEnough(known)) return known;

  const catalog = new Catalog(account, apaleo.clientFor(account, log), (write) => engine.commit(write));
  if (known.length === 0 && !(await catalog.loadProperties().catch(refuseFailedCall)).includes(propertyId))
    return undefined;
  await catalog.loadRatePlans(propertyId).catch(refuseFailedCall);
  return ratePlansOf(engine.db, account, propertyId);
}

export async function proposeFor(
  parts: CatalogParts,
  account: string,
  propertyId: string,
  channelCode: string,
) {
  const plans = await plansFor(
    parts,
    account,
    propertyId,
    (known) => offeredTo(channelCode, known).length > 0,
  );
  if (!plans) throw notFound(`property ${propertyId} in ${account}`);
  const ratePlans = offeredTo(channelCode, plans);
  return { ratePlans, mappings: proposeMappings(ratePlans) };
}

/** Checks a hotel against apaleo's catalog before any transaction begins. `at` prefixes the paths of errors. */
export async function prepareHotel(
  parts: CatalogParts,
  channel: Pick<Channel, 'account' | 'channelCode' | 'hotels'>,
  { hotel, ...request }: HotelRequest & { hotel: string },
  at = '',
): Promise<PreparedHotel> {
  const refusal = (errors: FieldError[]) =>
    invalidInput(errors.map((error) => ({ ...error, path: at + error.path })));
  const { account, channelCode } = channel;
  const present = channel.hotels.find((known) => known.hotel === hotel)?.property;
  const propertyId = request.property ?? present ?? hotel;
  if (present && present !== propertyId) {
    throw refusal([
      {
        path: 'property',
        message: `is ${present} for this hotel, and cannot change; use another hotel code`,
      },
    ]);
  }

  const proposes = !present && !request.mappings;
  const plans = await plansFor(parts, account, propertyId, (known) =>
    proposes
      ? offeredTo(channelCode, known).length > 0
      : known.length > 0 && checkMappings(request, known, channelCode).errors.length === 0,
  );
  if (!plans) throw refusal([{ path: 'property', message: `${propertyId} is no property of ${account}` }]);

  const { checked, errors } = checkMappings(request, plans, channelCode);
  const proposal = proposeMappings(offeredTo(channelCode, plans));
  if (proposes && proposal.length === 0) {
    errors.push({
      path: 'property',
      message: `${propertyId} has no overnight rate plan that is enabled for ${channelCode} in apaleo`,
    });
  }
  if (errors.length > 0) throw refusal(errors);
  return {
    hotel,
    propertyId,
    mappings: proposes ? proposal : request.mappings && checked,
    extras: request.extras,
  };
}

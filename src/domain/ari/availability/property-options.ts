import { sql } from 'kysely';
import { z } from 'zod';
import type { Engine, Work } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { line } from '../../../platform/fields.ts';
import { invalidInput, notFound } from '../../../platform/refusal.ts';
import { ratePlansOf, setPropertyOptions } from '../../accounts/catalog.ts';
import { allowFreeNights } from '../free-nights.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';
import { publishRooms } from './on-sale.ts';
import type { NightRef } from './tables.ts';

export const propertyOptions = z
  .strictObject({
    holdRooms: z.boolean().describe('Lower the published availability as soon as a booking is accepted'),
    freeRatePlans: z
      .array(line(200))
      .max(1000)
      .describe(
        'The ids of all rate plans on which a night may cost nothing. On others such a night is closed',
      ),
  })
  .partial();

async function requireProperty({ db }: Work, { account, propertyId }: PropertyRef): Promise<void> {
  const known = db
    .selectFrom('properties')
    .select('id')
    .where((eb) => eb.and({ account, id: propertyId }));
  if (!(await known.executeTakeFirst())) throw notFound(`property ${propertyId} in ${account}`);
}

/** A plan that apaleo has deleted may stay on the list, but cannot be put on it. */
async function changeFreePlans(work: Work, property: PropertyRef, change: (allowed: string[]) => string[]) {
  const plans = await ratePlansOf(work.db, property.account, property.propertyId);
  return allowFreeNights(work, property, (before) => {
    const after = change(before);
    const unknown = after.find((id) => !before.includes(id) && !plans.some((plan) => plan.id === id));
    if (unknown === undefined) return after;
    throw invalidInput([
      { path: 'freeRatePlans', message: `${unknown} is no overnight rate plan of this property` },
    ]);
  });
}

export function changeProperty(
  engine: Engine,
  actor: Actor,
  property: PropertyRef,
  options: z.output<typeof propertyOptions>,
): Promise<void> {
  const { holdRooms, freeRatePlans } = options;
  if (holdRooms === undefined && !freeRatePlans)
    throw invalidInput([{ path: 'holdRooms', message: 'is required, unless freeRatePlans is given' }]);
  return engine.commit(async (work) => {
    await requireProperty(work, property);
    if (holdRooms !== undefined) await switchReservedRooms(work, property, holdRooms);
    if (freeRatePlans) await changeFreePlans(work, property, () => freeRatePlans);
    await audit(work.db, actor, 'property.changed', property.account, {
      property: property.propertyId,
      ...options,
    });
  });
}

export function switchFreeNights(
  engine: Engine,
  actor: Actor,
  property: PropertyRef,
  ratePlanId: string,
  areAllowed: boolean,
): Promise<void> {
  return engine.commit(async (work) => {
    await requireProperty(work, property);
    const freeRatePlans = await changeFreePlans(work, property, (allowed) =>
      areAllowed ? [...allowed, ratePlanId] : allowed.filter((id) => id !== ratePlanId),
    );
    await audit(work.db, actor, 'property.changed', property.account, {
      property: property.propertyId,
      freeRatePlans,
    });
  });
}

/** Whether the rooms that we accept are subtracted until apaleo's figure counts them. */
function switchReservedRooms(work: Work, property: PropertyRef, holdRooms: boolean): Promise<void> {
  const { db } = work;
  return publishRooms(work, property, async () => {
    await setPropertyOptions(db, property, { holdRooms });
    const { rows } = await sql<NightRef>`
      select distinct unit_group_id, date from room_holds where ${ofProperty(property)} and wanted > counted
    `.execute(db);
    return rows;
  });
}

import { type RawBuilder, sql } from 'kysely';
import type { Database, Tables } from '../../platform/database/database.ts';
import type { FieldError } from '../../platform/refusal.ts';
import type { RatePlan } from '../accounts/catalog.ts';
import type { HotelRef } from './hotels.ts';
import type { HotelRequest, RateMapping } from './schemas.ts';

export type CheckedMapping = RateMapping & { unitGroupId: string };

export const offeredTo = (channelCode: string, plans: RatePlan[]) =>
  plans.filter((plan) => plan.channelCodes.includes(channelCode));

const pairOf = ({ roomType, ratePlan }: Omit<RateMapping, 'ratePlanId'>) => `${roomType}\n${ratePlan}`;

/** Proposes apaleo's own codes, for a partner that accepts any. If a plan's code is taken, its id is used. */
export function proposeMappings(plans: RatePlan[]): CheckedMapping[] {
  const taken = new Set<string>();
  return plans.map(({ id, code, unitGroupId, unitGroupCode: roomType }) => {
    const ratePlan = taken.has(pairOf({ roomType, ratePlan: code })) ? id : code;
    taken.add(pairOf({ roomType, ratePlan }));
    return { roomType, ratePlan, ratePlanId: id, unitGroupId };
  });
}

function repeats(keys: string[], list: string, message: string): FieldError[] {
  const seen = new Set<string>();
  return keys.flatMap((key, index) =>
    seen.size === seen.add(key).size ? [{ path: `${list}.${index}`, message }] : [],
  );
}

export function checkMappings(
  { mappings = [], extras = [] }: HotelRequest,
  plans: RatePlan[],
  channelCode: string,
) {
  const errors = [
    ...repeats(mappings.map(pairOf), 'mappings', 'maps a room type and rate plan a second time'),
    ...repeats(
      extras.map((extra) => extra.code),
      'extras',
      'maps a code a second time',
    ),
  ];
  const plansById = new Map(plans.map((plan) => [plan.id, plan]));
  const checked = mappings.flatMap((mapping, index): CheckedMapping[] => {
    const plan = plansById.get(mapping.ratePlanId);
    if (plan?.channelCodes.includes(channelCode)) return [{ ...mapping, unitGroupId: plan.unitGroupId }];
    const message = plan
      ? `is not enabled for ${channelCode} in apaleo`
      : 'is no overnight rate plan of this property';
    errors.push({ path: `mappings.${index}.ratePlanId`, message });
    return [];
  });
  return { checked, errors };
}

/** Sets `version` on the mappings that changed, so that the ARI feed sends those pairs in full, and only those. */
export async function storeMappings(
  db: Database,
  { channelId, hotel }: HotelRef,
  mappings: CheckedMapping[],
  version: number,
) {
  const changed = sql<boolean>`rate_mappings.retired or rate_mappings.rate_plan_id <> excluded.rate_plan_id`;
  if (mappings.length > 0) {
    await db
      .insertInto('rateMappings')
      .values(mappings.map((mapping) => ({ channelId, hotel, ...mapping, retired: false, version })))
      .onConflict((conflict) =>
        conflict
          .columns(['channelId', 'hotel', 'roomType', 'ratePlan'])
          .doUpdateSet((eb) => ({
            ratePlanId: eb.ref('excluded.ratePlanId'),
            unitGroupId: eb.ref('excluded.unitGroupId'),
            retired: false,
            version,
          }))
          .where(changed),
      )
      .execute();
  }
  await db
    .updateTable('rateMappings')
    .set({ retired: true, version })
    .where((eb) => eb.and({ channelId, hotel, retired: false }))
    .where(sql<boolean>`room_type || chr(10) || rate_plan <> all(${mappings.map(pairOf)}::text[])`)
    .execute();
}

/** Notes that the rate plans now on offer were seen, so that only later ones count as new. */
export async function markPlansReviewed(db: Database, { channelId, hotel }: HotelRef): Promise<void> {
  await sql`
    update channel_hotels sold set reviewed_plans = array(
      select plan.id from rate_plans plan join channels on channel_code = any(plan.channel_codes)
      where channels.id = sold.channel_id and plan.account = sold.account and plan.property_id = sold.property_id)
    where channel_id = ${channelId} and hotel = ${hotel}`.execute(db);
}

export async function storeExtras(
  db: Database,
  { channelId, hotel }: HotelRef,
  extras: NonNullable<HotelRequest['extras']>,
) {
  await db
    .deleteFrom('extraMappings')
    .where((eb) => eb.and({ channelId, hotel }))
    .execute();
  if (extras.length > 0)
    await db
      .insertInto('extraMappings')
      .values(extras.map((extra) => ({ channelId, hotel, ...extra })))
      .execute();
}

/** Translates a channel's codes for one hotel into apaleo's ids. */
export interface Codes {
  ratePlanId(roomType: string, ratePlan: string): string | undefined;
  unitGroupId(roomType: string, ratePlan: string): string | undefined;
  unitGroupOfPlan(ratePlanId: string): string | undefined;
  serviceId(code: string): string | undefined;
}

type Rate = Pick<Tables['rateMappings'], 'roomType' | 'ratePlan' | 'ratePlanId' | 'unitGroupId'> & {
  retired: boolean;
};

export interface CodesWanted extends HotelRef {
  roomTypes: string[];
  hasExtras: boolean;
}

export const codesOfAll = async (db: Database, wanted: CodesWanted[]): Promise<Codes[]> =>
  (await codesAlongWith(db, wanted, sql`null`)).codes;

/** Reads `other` with the same statement as the codes, which saves a round trip. */
export async function codesAlongWith<Other>(db: Database, wanted: CodesWanted[], other: RawBuilder<Other>) {
  const ofHotels = (
    hotels: HotelRef[],
  ) => sql<boolean>`channel_id = any(${[...new Set(hotels.map(({ channelId }) => channelId))]})
    and hotel = any(${[...new Set(hotels.map(({ hotel }) => hotel))]})`;
  const mapped = sql<(Rate & HotelRef)[]>`(
    select coalesce(json_agg(rate order by retired), '[]') from (
      select channel_id as "channelId", hotel, room_type as "roomType", rate_plan as "ratePlan",
        rate_plan_id as "ratePlanId", unit_group_id as "unitGroupId", retired
      from rate_mappings
      where ${ofHotels(wanted)} and room_type = any(${[...new Set(wanted.flatMap(({ roomTypes }) => roomTypes))]}::text[])
    ) rate)`;
  const { rates, along } = await db
    .selectNoFrom([mapped.as('rates'), other.as('along')])
    .$castTo<{ rates: (Rate & HotelRef)[]; along: Other }>()
    .executeTakeFirstOrThrow();
  const withExtras = wanted.filter(({ hasExtras }) => hasExtras);
  const extras =
    withExtras.length === 0
      ? []
      : await db.selectFrom('extraMappings').selectAll().where(ofHotels(withExtras)).execute();
  const codes = wanted.map(({ channelId, hotel, roomTypes }) => {
    const isOwn = (row: HotelRef) => row.channelId === channelId && row.hotel === hotel;
    return codesFrom(
      rates.filter((rate) => isOwn(rate) && roomTypes.includes(rate.roomType)),
      extras.filter(isOwn),
    );
  });
  return { codes, other: along };
}

function codesFrom(rates: Rate[], extras: { code: string; serviceId: string }[]): Codes {
  const live = new Map(rates.filter((rate) => !rate.retired).map((rate) => [pairOf(rate), rate]));
  return {
    ratePlanId: (roomType, ratePlan) => live.get(pairOf({ roomType, ratePlan }))?.ratePlanId,
    // A booking occupies a room even if its rate plan is not mapped, so the room type alone is enough.
    unitGroupId: (roomType, ratePlan) =>
      (live.get(pairOf({ roomType, ratePlan })) ?? rates.find((rate) => rate.roomType === roomType))
        ?.unitGroupId,
    unitGroupOfPlan: (ratePlanId) => rates.find((rate) => rate.ratePlanId === ratePlanId)?.unitGroupId,
    serviceId: (code) => extras.find((extra) => extra.code === code)?.serviceId,
  };
}

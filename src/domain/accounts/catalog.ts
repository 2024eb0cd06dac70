import { type Selectable, sql } from 'kysely';
import type { ApaleoClient } from '../../clients/apaleo/client.ts';
import { ApaleoError } from '../../clients/apaleo/errors.ts';
import type * as apaleo from '../../clients/apaleo/schemas.ts';
import { Failure } from '../../engine/model/outcomes.ts';
import type { Work } from '../../engine/work.ts';
import { type Database, json, lock, now, type Tables } from '../../platform/database/database.ts';

export type RatePlan = Selectable<Tables['ratePlans']>;

/** Keeps a statement well under Postgres's limit on parameters. */
const ROWS_PER_INSERT = 1000;

type Commit = <Result>(write: (work: Work) => Promise<Result>) => Promise<Result>;

export async function storeProperties(
  db: Database,
  account: string,
  properties: apaleo.Property[],
): Promise<void> {
  await lock(db, `catalog:${account}`);
  await db
    .updateTable('properties')
    .set({ listed: false, catalogChangedAt: now })
    .where((eb) => eb.and({ account, listed: true }))
    .where(sql<boolean>`id <> all(${properties.map(({ id }) => id)}::text[])`)
    .execute();
  for (const { id, name, timeZone, currencyCode } of properties) {
    const columns = { name, timeZone, currency: currencyCode, listed: true };
    await db
      .insertInto('properties')
      .values({ account, id, ...columns })
      .onConflict((conflict) => conflict.columns(['account', 'id']).doUpdateSet(columns))
      .execute();
  }
}

function unlessForbidden(error: unknown): undefined {
  if (error instanceof ApaleoError && error.status === 403) return undefined;
  throw error;
}

const offersIn = (plans: Pick<RatePlan, 'id' | 'channelCodes'>[]) =>
  plans
    .flatMap(({ id, channelCodes }) => channelCodes.map((code) => `${id} ${code}`))
    .sort()
    .join();

export function ratePlansOf(db: Database, account: string, propertyId: string): Promise<RatePlan[]> {
  return db
    .selectFrom('ratePlans')
    .selectAll()
    .where('account', '=', account)
    .where('propertyId', '=', propertyId)
    .orderBy('id')
    .execute();
}

export async function sourcesOf(db: Database, account: string): Promise<string[]> {
  const row = await db
    .selectFrom('accounts')
    .select('sources')
    .where('code', '=', account)
    .executeTakeFirst();
  return row?.sources ?? [];
}

/** Our copy of an account's properties, rate plans and booking sources, and the calls that renew it. */
export class Catalog {
  readonly #account: string;
  readonly #apaleo: ApaleoClient;
  readonly #commit: Commit;

  constructor(account: string, apaleo: ApaleoClient, commit: Commit) {
    this.#account = account;
    this.#apaleo = apaleo;
    this.#commit = commit;
  }

  /** Returns the ids of the properties. */
  async loadProperties(): Promise<string[]> {
    const properties = await this.#apaleo.properties();
    await this.#commit(({ db }) => storeProperties(db, this.#account, properties));
    return properties.map((property) => property.id);
  }

  /** Returns false if the hotel has not opened this property to the app. */
  async loadRatePlans(propertyId: string): Promise<boolean> {
    const account = this.#account;
    const plans = await this.#apaleo.overnightRatePlans(propertyId).catch(unlessForbidden);
    if (!plans) return false;
    // A grant with only rateplans.read may not read unit groups.
    const groups = await this.#apaleo.unitGroups(propertyId).catch(unlessForbidden);

    const rows = plans.map(
      ({ id, code, name = code, unitGroup, channelCodes = [], includedServices = [] }) => ({
        account,
        propertyId,
        id,
        code,
        name,
        channelCodes,
        unitGroupId: unitGroup.id,
        unitGroupCode: unitGroup.code ?? unitGroup.id,
        unitGroupName: unitGroup.name,
        maxPersons: groups?.find((group) => group.id === unitGroup.id)?.maxPersons,
        includedServices:
          includedServices &&
          json(includedServices.map(({ service: { id, code = id, name = code } }) => ({ code, name }))),
      }),
    );
    await this.#commit(async ({ db }) => {
      await lock(db, `catalog:${account}`);
      const before = await db
        .deleteFrom('ratePlans')
        .where('account', '=', account)
        .where('propertyId', '=', propertyId)
        .returning(['id', 'channelCodes'])
        .execute();
      if (offersIn(before) !== offersIn(rows))
        await db
          .updateTable('properties')
          .set({ catalogChangedAt: now })
          .where((eb) => eb.and({ account, id: propertyId }))
          .execute();
      for (let start = 0; start < rows.length; start += ROWS_PER_INSERT) {
        const insert = db.insertInto('ratePlans').values(rows.slice(start, start + ROWS_PER_INSERT));
        // A plan created while we were paging can push another onto two pages.
        await insert.onConflict((conflict) => conflict.doNothing()).execute();
      }
    });
    return true;
  }

  /**
   * A hotel may hide some properties from the app. If all are hidden, a permission is missing, and a person
   * must know.
   */
  requireOpenProperty(areOpen: boolean[]): void {
    if (areOpen.length === 0 || areOpen.includes(true)) return;
    const advice = 'Give the app setup.read and at least one property at apaleo, then reconnect.';
    const message = `apaleo does not permit reading the rate plans of any property. ${advice}`;
    throw new Failure({ code: 'apaleo_forbidden', message });
  }

  async loadSources(): Promise<string[]> {
    const sources = await this.#apaleo.sources();
    await this.#commit(({ db }) =>
      db.updateTable('accounts').set({ sources }).where('code', '=', this.#account).execute(),
    );
    return sources;
  }
}

/** The options that a hotel sets for a property. Reading the catalog again leaves them as they are. */
export async function setPropertyOptions(
  db: Database,
  { account, propertyId }: { account: string; propertyId: string },
  options: { holdRooms: boolean } | { freeRatePlans: string[] },
): Promise<void> {
  await db
    .updateTable('properties')
    .set(options)
    .where((eb) => eb.and({ account, id: propertyId }))
    .execute();
}

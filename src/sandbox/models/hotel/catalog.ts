import type { Store, Table } from '../../base/store.ts';

export interface Account {
  code: string;
  name: string;
  /** Added to every price, so that one account's rates are never mistaken for another's. */
  priceOffset: number;
}

export interface UnitGroup {
  id: string;
  code: string;
  name: string;
  maxPersons: number;
  memberCount: number;
  basePrice: number;
}

export interface RatePlan {
  id: string;
  code: string;
  name: string;
  unitGroupId: string;
  channelCodes: string[];
  template: 'OverNight' | 'DayUse';
  refundable: boolean;
  /** If there are any, the plan is offered only to a search that gives one of them. */
  promoCodes?: string[] | undefined;
}

export const isOpenTo = ({ promoCodes = [] }: RatePlan, promoCode: string | undefined) =>
  promoCodes.length === 0 || promoCodes.some((code) => code === promoCode);

export interface Property {
  id: string;
  name: string;
  timeZone: string;
  currencyCode: string;
  /** Decimal places of the currency. */
  decimals: number;
  location: { addressLine1: string; postalCode: string; city: string; countryCode: string };
  created: string;
  /** A property has the status Test until the hotel sets it live. */
  status?: 'Live';
  unitGroups: UnitGroup[];
  ratePlans: RatePlan[];
}

/** A rate plan together with its account, property and unit group. */
export interface Offer {
  account: Account;
  property: Property;
  unitGroup: UnitGroup;
  ratePlan: RatePlan;
}

/** Accounts and their set-up. Property ids are unique only within an account. */
export class Catalog {
  readonly #store: Store;
  readonly #accounts: Table<Account>;

  constructor(store: Store) {
    this.#store = store;
    this.#accounts = store.table('accounts');
  }

  accounts(): Account[] {
    return this.#accounts.all();
  }

  account(code: string): Account | undefined {
    return this.#accounts.get(code);
  }

  addAccount(account: Account, properties: Property[]): void {
    for (const property of properties) this.properties(account.code).put(property.id, property);
    // The account is written last, so that a crash cannot leave an account with only some of its properties.
    this.#accounts.put(account.code, account);
  }

  properties(account: string): Table<Property> {
    return this.#store.table(`properties/${account}`);
  }

  offers(accountCode: string, propertyId?: string): Offer[] {
    const account = this.account(accountCode);
    if (!account) return [];
    const properties = this.properties(accountCode)
      .all()
      .filter(({ id }) => id === (propertyId ?? id));
    return properties.flatMap((property) =>
      property.ratePlans.flatMap((ratePlan) => {
        const unitGroup = property.unitGroups.find(({ id }) => id === ratePlan.unitGroupId);
        return unitGroup ? [{ account, property, unitGroup, ratePlan }] : [];
      }),
    );
  }

  offer(account: string, ratePlanId: string): Offer | undefined {
    // The sandbox makes these ids itself, so it can parse them. A rate plan id starts with the property id,
    // which has no hyphen.
    return this.offers(account, ratePlanId.split('-')[0]).find(({ ratePlan }) => ratePlan.id === ratePlanId);
  }
}

import type { Clock } from '../../base/calendar.ts';
import { datesFrom, daysBetween } from '../../base/calendar.ts';
import type { SandboxSettings } from '../../base/settings.ts';
import type { Store, Table } from '../../base/store.ts';
import type { Property, UnitGroup } from './catalog.ts';
import type { Ledger } from './ledger.ts';

/** A definite block for a group of guests, or rooms that are out of order. Both dates are included. */
export interface Closure {
  id: string;
  kind: 'block' | 'maintenance';
  account: string;
  propertyId: string;
  unitGroupId: string;
  from: string;
  to: string;
  rooms: number;
}

/** How many rooms of a unit group are sold, blocked or in maintenance on one night. */
interface Use {
  sold: number;
  block: number;
  maintenance: number;
}

export interface Counts extends Use {
  physicalCount: number;
  allowedOverbookingCount: number;
  /** This count and `sellableCount` are negative when the night is overbooked. */
  availableCount: number;
  sellableCount: number;
}

export interface Night {
  house: Counts;
  unitGroups: Map<string, Counts>;
}

export const datesOf = ({ from, to }: Pick<Closure, 'from' | 'to'>) =>
  datesFrom(from, daysBetween(from, to) + 1);

const keyOf = (account: string, id: string, date: string) => `${account}/${id}/${date}`;

/** How many rooms each night has, and how many of them can be sold. */
export class Inventory {
  readonly closures: Table<Closure>;
  readonly #rooms: Table<number>;
  /** The allowed overbooking, keyed by unit group id, or by property id for the whole property. */
  readonly #allowances: Table<number>;
  readonly #ledger: Ledger;
  readonly #settings: SandboxSettings;
  readonly #now: Clock;
  /** The counts that each night had before its recent changes, oldest first. */
  readonly #history = new Map<string, { changedAt: number; before: Use }[]>();

  constructor(store: Store, ledger: Ledger, settings: SandboxSettings, now: Clock) {
    this.closures = store.table('closures');
    this.#rooms = store.table('rooms');
    this.#allowances = store.table('overbookingAllowances');
    this.#ledger = ledger;
    this.#settings = settings;
    this.#now = now;
  }

  night(account: string, property: Property, date: string): Night {
    return this.#count(account, property, date, ({ id }) => this.#use(account, id, date), true);
  }

  /** Returns the counts that the Availability API shows. They lag behind by `availabilityDelayMs`. */
  nightAsRead(account: string, property: Property, date: string): Night {
    const use = ({ id }: UnitGroup) =>
      this.#unseenChanges(keyOf(account, id, date))[0]?.before ?? this.#use(account, id, date);
    return this.#count(account, property, date, use, this.#settings.availabilityCountsBlocks);
  }

  /** Returns the number of available rooms that an ARI push reports for a unit group. */
  pushed(account: string, property: Property, unitGroupId: string, date: string): number {
    return (
      this.night(account, property, date).unitGroups.get(unitGroupId)?.[this.#settings.ariAvailable] ?? 0
    );
  }

  /**
   * Call this before rooms are sold, blocked or freed. The Availability API then shows the old counts until
   * its delay has passed.
   */
  recordBeforeChange(account: string, unitGroupId: string, date: string): void {
    const key = keyOf(account, unitGroupId, date);
    const change = { changedAt: this.#now(), before: this.#use(account, unitGroupId, date) };
    this.#history.set(key, [...this.#unseenChanges(key), change]);
  }

  /** Sets the unit group's number of rooms on that night so that exactly `available` rooms are free. */
  setAvailable(account: string, unitGroupId: string, date: string, available: number): void {
    const { sold, block, maintenance } = this.#use(account, unitGroupId, date);
    this.#rooms.put(keyOf(account, unitGroupId, date), available + sold + block + maintenance);
  }

  allowOverbooking(account: string, unitGroupOrPropertyId: string, date: string, rooms: number): void {
    this.#allowances.put(keyOf(account, unitGroupOrPropertyId, date), rooms);
  }

  #unseenChanges(key: string) {
    const seenUpTo = this.#now() - this.#settings.availabilityDelayMs;
    return this.#history.get(key)?.filter(({ changedAt }) => changedAt > seenUpTo) ?? [];
  }

  #use(account: string, unitGroupId: string, date: string): Use {
    const use = { sold: this.#ledger.sold(account, unitGroupId, date), block: 0, maintenance: 0 };
    for (const closure of this.closures.all()) {
      const isHere = closure.account === account && closure.unitGroupId === unitGroupId;
      if (isHere && closure.from <= date && date <= closure.to) use[closure.kind] += closure.rooms;
    }
    return use;
  }

  #count(
    account: string,
    property: Property,
    date: string,
    useOf: (unitGroup: UnitGroup) => Use,
    countsBlocks: boolean,
  ): Night {
    function counts(id: string, physicalCount: number, use: Use, allowedOverbookingCount = 0) {
      const availableCount = physicalCount - use.maintenance - use.sold - (countsBlocks ? use.block : 0);
      const sellableCount = availableCount + allowedOverbookingCount;
      return { id, ...use, physicalCount, allowedOverbookingCount, availableCount, sellableCount };
    }
    const allowance = (id: string) => this.#allowances.get(keyOf(account, id, date));
    const groups = property.unitGroups.map((group) => {
      const rooms = this.#rooms.get(keyOf(account, group.id, date)) ?? group.memberCount;
      return counts(group.id, rooms, useOf(group), allowance(group.id));
    });
    const total = (field: keyof Counts) => groups.reduce((sum, group) => sum + group[field], 0);
    const use = { sold: total('sold'), block: total('block'), maintenance: total('maintenance') };
    const house = counts(property.id, total('physicalCount'), use, allowance(property.id));
    for (const group of groups) group.sellableCount = Math.min(group.sellableCount, house.sellableCount);
    return { house, unitGroups: new Map(groups.map((group) => [group.id, group])) };
  }
}

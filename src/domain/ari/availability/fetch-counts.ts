import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Availability } from '../../../clients/apaleo/schemas.ts';
import { addDays, dateIn, daysBetween } from '../../../platform/fields.ts';
import type { Settings } from '../../../platform/settings.ts';
import { runningNight } from '../running-night.ts';
import { MOST_OVERBOOKED } from '../tables.ts';
import type { ReadCount } from './figures.ts';

/** A refusal of a range this short has another cause. */
const SHORTEST_RANGE_DAYS = 31;
const NIGHTS_PER_PAGE = 500;

type CountName = Settings['APALEO_AVAILABILITY_COUNT'];

const beyondAllowed = (free: number, allowed = 0) => Math.max(-free - Math.max(allowed, 0), 0);

export function countsIn(nights: Availability[], timeZone: string, name: CountName): ReadCount[] {
  const counts = new Map<string, ReadCount>();
  for (const { from, property, unitGroups = [] } of nights) {
    const date = /^[12]\d{3}-/.test(from) && dateIn(timeZone, from);
    if (!date)
      throw new ApaleoError('unclear', 'apaleo_unreadable', "A night in apaleo's availability has no date.");
    const overInHouse = beyondAllowed(
      (property?.houseCount ?? Number.POSITIVE_INFINITY) - (property?.soldCount ?? 0),
      property?.allowedOverbookingCount,
    );
    for (const {
      unitGroup,
      houseCount = 0,
      soldCount = 0,
      allowedOverbookingCount = 0,
      ...given
    } of unitGroups) {
      // Whether apaleo's figures go below zero is not documented.
      const free = Math.min(given.availableCount, houseCount - soldCount);
      // A room type may be within its own allowance, and still lack rooms that the whole house cannot make up for.
      const over = Math.max(beyondAllowed(free, allowedOverbookingCount), Math.min(overInHouse, -free));
      counts.set(date + unitGroup.id, {
        unitGroupId: unitGroup.id,
        date,
        figure: Math.max(given[name], MOST_OVERBOOKED),
        overbooked: Math.min(over, -MOST_OVERBOOKED),
      });
    }
  }
  return [...counts.values()];
}

const isBadRange = (error: unknown) => error instanceof ApaleoError && [400, 422].includes(error.status ?? 0);

/**
 * One read of all the nights that are on sale. apaleo documents neither the longest range nor whether it
 * answers for a night that began yesterday, so a range that it refuses is asked for in a smaller form.
 */
export class AvailabilityRead {
  readonly #apaleo: ApaleoClient;
  readonly #propertyId: string;
  readonly #timeZone: string;
  /** The longest range to ask for. Null while apaleo has refused none. */
  mostDays: number | null;
  /** How many calls it has made, also if it fails. */
  calls = 0;

  constructor(
    apaleo: ApaleoClient,
    property: { propertyId: string; timeZone: string; mostDays: number | null },
  ) {
    this.#apaleo = apaleo;
    this.#propertyId = property.propertyId;
    this.#timeZone = property.timeZone;
    this.mostDays = property.mostDays;
  }

  async nights(days: number, now: Date): Promise<Availability[]> {
    const today = dateIn(this.#timeZone, now) ?? '';
    const [last, nights] = [addDays(today, days), [] as Availability[]];
    let { mostDays } = this;
    for (let from = runningNight(this.#timeZone, now); from <= last; ) {
      const length = Math.min(daysBetween(from, last) + 1, mostDays ?? Number.POSITIVE_INFINITY);
      try {
        this.calls += Math.ceil(length / NIGHTS_PER_PAGE);
        nights.push(...(await this.#apaleo.availability(this.#propertyId, from, addDays(from, length - 1))));
        from = addDays(from, length);
        this.mostDays = mostDays;
      } catch (error) {
        if (!isBadRange(error) || (from >= today && length <= SHORTEST_RANGE_DAYS)) throw error;
        if (from < today) from = today;
        else mostDays = Math.ceil(length / 2);
      }
    }
    return nights;
  }
}

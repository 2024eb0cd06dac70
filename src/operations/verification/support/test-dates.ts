import type { NightUpdate } from '../../../domain/ari/pushes/read-slices.ts';
import type { Price } from '../../../domain/ari/tables.ts';
import { addDays, dateIn } from '../../../platform/fields.ts';
import type { VerificationScope } from './scope.ts';
import { nightKey } from './test-subscription.ts';

/** No test booking arrives sooner than this. */
export const LEAST_DAYS_AHEAD = 90;
/** The longest test stay. */
const NIGHTS = 4;
/** For a property that has no rates that far ahead. Distribution takes a booking at any price. */
const WITHOUT_RATES = { daysAhead: 400, amount: 100 };

export interface TestDates {
  ratePlanId: string;
  arrival: string;
  /** For each night, gross. */
  amount: number;
  /** What apaleo pushed for the first night, if it has a rate. */
  pushed?: { available: number; price: Price } | undefined;
}

export const daysAhead = ({ property, clock }: VerificationScope, days: number) =>
  addDays(dateIn(property.timeZone, clock.now()) ?? '', days);

/** The farthest nights that are open and free, on the first plan that has any. */
export function chooseDates(scope: VerificationScope, nights: NightUpdate[]): TestDates {
  const isOpen = ({ available = 0, prices, restrictions }: NightUpdate) =>
    available > 0 && prices?.length && !restrictions?.closed;
  const earliest = daysAhead(scope, LEAST_DAYS_AHEAD);
  const open = nights.filter((night) => night.date >= earliest && isOpen(night));
  const keys = new Set(open.map(nightKey));
  open.sort((a, b) => b.date.localeCompare(a.date));

  for (const ratePlanId of scope.ratePlanIds) {
    const beginsStay = ({ date }: NightUpdate) =>
      Array.from({ length: NIGHTS }, (_, night) => addDays(date, night)).every((date) =>
        keys.has(nightKey({ ratePlanId, date })),
      );
    const first = open.find((night) => night.ratePlanId === ratePlanId && beginsStay(night));
    const price = first?.prices?.[0];
    if (first && price)
      return {
        ratePlanId,
        arrival: first.date,
        amount: Number(price.gross),
        pushed: { available: first.available ?? 0, price },
      };
  }
  const [ratePlanId = ''] = scope.ratePlanIds;
  return { ratePlanId, arrival: daysAhead(scope, WITHOUT_RATES.daysAhead), amount: WITHOUT_RATES.amount };
}

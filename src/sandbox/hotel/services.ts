import { addDays, datesFrom, daysBetween } from './calendar.ts';

export interface Service {
  code: string;
  name: string;
  price: number;
  /** Dated on the morning after each night. */
  postNextDay: boolean;
}

export const BREAKFAST: Service = { code: 'BRKF', name: 'Breakfast', price: 15, postNextDay: true };
const PARKING: Service = { code: 'PARK', name: 'Parking', price: 12, postNextDay: false };

/** A rate plan with this code has breakfast in its price. */
export const WITH_BREAKFAST = 'BB';

export function serviceOf(propertyId: string, serviceId: string): Service | undefined {
  return [BREAKFAST, PARKING].find(({ code }) => serviceId === `${propertyId}-${code}`);
}

export function serviceDates(
  { postNextDay }: Service,
  stay: { arrival: string; departure: string },
): string[] {
  return datesFrom(
    addDays(stay.arrival, Number(postNextDay)),
    Math.max(0, daysBetween(stay.arrival, stay.departure)),
  );
}

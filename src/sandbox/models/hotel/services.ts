import { Decimal } from 'decimal.js';
import { addDays, datesFrom, daysBetween } from '../../base/calendar.ts';
import type { ReservationRequest } from './booking-schema.ts';

export interface Service {
  code: string;
  name: string;
  price: number;
  /** True if the service is dated on the morning after each night, as breakfast is. */
  postNextDay: boolean;
}

export const BREAKFAST: Service = { code: 'BRKF', name: 'Breakfast', price: 15, postNextDay: true };
const PARKING: Service = { code: 'PARK', name: 'Parking', price: 12, postNextDay: false };

export const SERVICES = [BREAKFAST, PARKING];
export const SERVICE_CHANNEL_CODES = ['Direct', 'ChannelManager', 'Ibe'];

/** A rate plan with this code has breakfast in its price. */
export const WITH_BREAKFAST = 'BB';

/** A rate plan with this code has a mandatory cleaning fee, which apaleo takes out of the last night's amount. */
export const WITH_CLEANING = 'APT';
export const CLEANING = { code: 'CLEAN', name: 'Final cleaning', price: 40 };

export function serviceOf(propertyId: string, serviceId: string): Service | undefined {
  return SERVICES.find(({ code }) => serviceId === `${propertyId}-${code}`);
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

type Use = Pick<NonNullable<ReservationRequest['services']>[number], 'count' | 'amount'>;

const timesCount = <Given extends Use>({ amount, ...use }: Given) => ({
  ...use,
  amount: amount && { ...amount, amount: Decimal.mul(amount.amount, use.count ?? 1).toNumber() },
});

/**
 * Treats each service amount as a unit price, and multiplies it by the count. By default, an amount is the
 * total for the whole count.
 */
export function withAmountsTimesCount(room: ReservationRequest): ReservationRequest {
  const services = room.services?.map((service) => ({
    ...timesCount(service),
    dates: service.dates?.map(timesCount),
  }));
  return services ? { ...room, services } : room;
}

import { DateTime } from 'luxon';
import type { ReservationBody, Service, ServiceBody } from '../../clients/apaleo/schemas.ts';
import { addDays, daysBetween } from '../../platform/fields.ts';
import type { Tell } from './notes.ts';

// On which dates apaleo books a service.

type Dates = Pick<ReservationBody, 'arrival' | 'departure'>;

export function isOffered(
  { availability, postNextDay }: Service,
  { arrival, departure }: Dates,
  date: string,
): boolean {
  if (availability.mode !== 'Daily') return date >= arrival && date <= departure;
  const isInStay = postNextDay ? date > arrival && date <= departure : date >= arrival && date < departure;
  return (
    isInStay &&
    (availability.daysOfWeek?.includes(DateTime.fromISO(date, { locale: 'en' }).toFormat('cccc')) ?? true)
  );
}

/** The dates for which apaleo books a service that is sent without any. */
export function usualDates(service: Service, stay: Dates): string[] {
  const { arrival, departure } = stay;
  if (service.availability.mode === 'Arrival') return [arrival];
  if (service.availability.mode === 'Departure') return [departure];
  return Array.from({ length: daysBetween(arrival, departure) + 1 }, (_, day) =>
    addDays(arrival, day),
  ).filter((date) => isOffered(service, stay, date));
}

export const usualCount = (service: Service, { adults, childrenAges }: ReservationBody) =>
  service.pricingUnit === 'Person' ? adults + childrenAges.length : 1;

/** Changes an extra's dates to those that apaleo takes. Returns undefined if none is left. */
export function withOfferedDates(
  extra: ServiceBody,
  service: Service,
  stay: Dates,
  tell: Tell,
): ServiceBody | undefined {
  const sent = extra.dates?.map(({ serviceDate }) => serviceDate);
  if (!sent || sent.every((date) => isOffered(service, stay, date))) return extra;
  // Many channels date a breakfast on its night, and apaleo on the morning after.
  const isOnNights = service.postNextDay && sent.includes(stay.arrival) && !sent.includes(stay.departure);
  const meant = isOnNights ? sent.map((date) => addDays(date, 1)) : sent;
  const dates = meant.filter((date) => isOffered(service, stay, date));
  const outcome = dates.length > 0 ? `it was booked for ${dates.join(', ')}` : 'it was not booked';
  tell('extras', `apaleo does not offer ${extra.serviceId} on all of ${sent.join(', ')}, so ${outcome}`);
  return dates.length > 0 ? { ...extra, dates: dates.map((serviceDate) => ({ serviceDate })) } : undefined;
}

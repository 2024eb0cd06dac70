import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../base/calendar.ts';
import { daysBetween, today } from '../../base/calendar.ts';
import type { Reservation } from './booking.ts';
import { type BookingRequest, type Person, type ReservationRequest, SOURCES } from './booking-schema.ts';
import type { Offer } from './catalog.ts';
import { grossOf } from './prices.ts';
import { serviceDates, serviceOf } from './services.ts';

function* personProblems(field: string, person: Person | undefined): Generator<string> {
  if (person && !person.lastName) yield `${field}.LastName: The last name is required.`;
}

export function* bookingProblems(
  { channelCode, source }: BookingRequest,
  booker?: Person,
): Generator<string> {
  if (source === undefined) {
    if (channelCode === 'ChannelManager')
      yield 'Source: A source is required for the channel ChannelManager.';
  } else if (!SOURCES.includes(source)) {
    yield `Source: '${source}' is not a known source.`;
  }
  if (!booker) yield 'Booker: The booker is required.';
  yield* personProblems('Booker', booker);
}

/**
 * `offers` has one entry for each time slice. The entry is undefined if the slice's rate plan does not exist.
 */
export function* reservationProblems(
  room: ReservationRequest,
  offers: (Offer | undefined)[],
): Generator<string> {
  const nights = daysBetween(room.arrival, room.departure);
  // A day-use rate plan has a time slice for every day, including the day of departure.
  const expected = nights + Number(offers[0]?.ratePlan.template === 'DayUse');
  if (nights < 1) yield 'Departure: The departure must be after the arrival.';
  else if (room.timeSlices.length !== expected) {
    yield `TimeSlices: Expected ${expected} time slices but ${room.timeSlices.length} were provided.`;
  }

  const property = offers.find(Boolean)?.property;
  for (const [index, { ratePlanId, totalAmount }] of room.timeSlices.entries()) {
    const offer = offers[index];
    const field = `TimeSlices[${index}]`;
    if (!offer) yield `${field}.RatePlanId: The rate plan '${ratePlanId}' does not exist.`;
    else if (offer.ratePlan.template === 'DayUse')
      yield `${field}.RatePlanId: '${ratePlanId}' is for day use.`;
    else if (offer.property.id !== property?.id) yield `${field}.RatePlanId: A stay must be in one property.`;
    else if (totalAmount.currency !== property.currencyCode) {
      yield `${field}.TotalAmount.Currency: The property's currency is ${property.currencyCode}.`;
    }
  }

  yield* personProblems('PrimaryGuest', room.primaryGuest);
  for (const [index, guest] of (room.additionalGuests ?? []).entries()) {
    yield* personProblems(`AdditionalGuests[${index}]`, guest);
  }
  for (const [index, { serviceId, dates = [] }] of (room.services ?? []).entries()) {
    if (!property) continue;
    const service = serviceOf(property.id, serviceId);
    if (!service) {
      yield `Services[${index}].ServiceId: The service '${serviceId}' does not exist.`;
      continue;
    }
    const offered = serviceDates(service, room);
    for (const { serviceDate } of dates) {
      if (!offered.includes(serviceDate))
        yield `Services[${index}].Dates: The service is not available on ${serviceDate}.`;
    }
  }
}

export function* changeProblems(
  before: Reservation,
  after: ReservationRequest,
  offer: Offer | undefined,
  now: Clock,
): Generator<string> {
  if (before.status === 'Canceled' || before.status === 'NoShow') {
    yield `Id: A reservation in status ${before.status} cannot be changed.`;
  }
  if (offer && offer.property.id !== before.property.id) {
    yield 'TimeSlices: A reservation cannot move to another property.';
  }
  if (before.status !== 'InHouse') return;
  const pastNights = Math.max(0, daysBetween(before.arrival, today(now, before.property.timeZone)));
  const past = ({ arrival, timeSlices, pricingType }: ReservationRequest) => [
    arrival,
    timeSlices
      .slice(0, pastNights)
      .map(({ ratePlanId, totalAmount }) => [
        ratePlanId,
        grossOf(totalAmount.amount, pricingType).toFixed(before.property.decimals),
      ]),
  ];
  if (!isDeepStrictEqual(past(before), past(after))) {
    yield 'Arrival: The guest has checked in, so only future nights can be changed.';
  }
}

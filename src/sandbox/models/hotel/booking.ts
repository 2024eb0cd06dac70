import { addDays } from '../../base/calendar.ts';
import type { BookingRequest, ReservationRequest } from './booking-schema.ts';
import type { Property } from './catalog.ts';

export const STATUSES = ['Confirmed', 'InHouse', 'CheckedOut', 'Canceled', 'NoShow'] as const;
export type Status = (typeof STATUSES)[number];

export interface Warning {
  category: 'OfferNotAvailable';
  code: string;
  message: string;
}

export interface Reservation extends ReservationRequest {
  id: string;
  status: Status;
  createdAt: number;
  modifiedAt: number;
  validationMessages: Warning[];
  // These are copies, because the property or unit group may be deleted later. There is one unit group id for
  // each time slice.
  property: Pick<Property, 'id' | 'name' | 'timeZone' | 'currencyCode' | 'decimals'>;
  unitGroupIds: string[];
}

export interface Booking extends Omit<BookingRequest, 'reservations'> {
  id: string;
  account: string;
  reservations: Reservation[];
}

export interface BookedRoom {
  booking: Booking;
  reservation: Reservation;
}

/** Returns the nights on which the reservation counts as a sold room. */
export function reservedNights({
  status,
  arrival,
  unitGroupIds,
}: Reservation): { unitGroupId: string; date: string }[] {
  if (status !== 'Confirmed' && status !== 'InHouse') return [];
  return unitGroupIds.map((unitGroupId, index) => ({ unitGroupId, date: addDays(arrival, index) }));
}

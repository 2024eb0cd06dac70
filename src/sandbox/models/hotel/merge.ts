import type { BookingRequest, Person, ReservationRequest } from './booking-schema.ts';

// Empty values were removed when the request was parsed. So a change can overwrite a field, but cannot erase
// it.

function mergePerson(before: Person | undefined, change: Person | undefined): Person | undefined {
  if (!before || !change) return change ?? before;
  const merged = { ...before, ...change };
  if (before.address) merged.address = { ...before.address, ...change.address };
  if (before.company) merged.company = { ...before.company, ...change.company };
  return merged;
}

export function mergeReservation(before: ReservationRequest, change: ReservationRequest): ReservationRequest {
  const merged = { ...before, ...change };
  if (before.primaryGuest) merged.primaryGuest = mergePerson(before.primaryGuest, change.primaryGuest);
  if (before.additionalGuests) {
    const changed = change.additionalGuests ?? [];
    merged.additionalGuests = [
      ...before.additionalGuests.map((guest, index) => mergePerson(guest, changed[index]) ?? guest),
      ...changed.slice(before.additionalGuests.length),
    ];
  }
  return merged;
}

type BookingDetails = Omit<BookingRequest, 'reservations'>;

export function mergeDetails(before: BookingDetails, change: BookingDetails): BookingDetails {
  const merged = { ...before, ...change, channelCode: before.channelCode };
  if (before.source) merged.source = before.source;
  merged.booker = mergePerson(before.booker, change.booker);
  return merged;
}

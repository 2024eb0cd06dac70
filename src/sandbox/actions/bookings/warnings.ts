import { addDays } from '../../base/calendar.ts';
import { type Reservation, reservedNights, type Warning } from '../../models/hotel/booking.ts';
import type { ReservationRequest } from '../../models/hotel/booking-schema.ts';
import type { Offer } from '../../models/hotel/catalog.ts';
import type { World } from '../../models/world.ts';

const MESSAGES = {
  UnitGroupFullyBooked: 'The unit group is fully booked.',
  UnitGroupCapacityExceeded: 'There are more adults than the unit group can take.',
  RatePlanChannelNotSet: 'The rate plan is not sold on this channel.',
  RatesNotSet: 'A night has no rate.',
  RateRestrictionsViolated: 'The stay breaks the restrictions of the rate.',
};

interface Stay {
  room: Pick<ReservationRequest, 'arrival' | 'departure' | 'adults'>;
  offers: Offer[];
  channelCode: string;
  before: Reservation | undefined;
  /** Given by a caller that counts the rooms itself. */
  isFullyBooked?: boolean;
}

/**
 * The Distribution API accepts a booking even if no room is free or a restriction is broken. It adds these
 * warnings for the hotel.
 */
export function warningsFor(
  { rates, inventory, settings }: World,
  { room, offers, channelCode, before, isFullyBooked }: Stay,
): Warning[] {
  const codes = new Set<keyof typeof MESSAGES>();
  const reserved = before ? reservedNights(before) : [];
  for (const [index, offer] of offers.entries()) {
    const date = addDays(room.arrival, index);
    const ownRoom = reserved.some((night) => night.date === date && night.unitGroupId === offer.unitGroup.id);
    const counts = inventory
      .night(offer.account.code, offer.property, date)
      .unitGroups.get(offer.unitGroup.id);
    if (isFullyBooked ?? (counts?.availableCount ?? 0) + Number(ownRoom) < 1)
      codes.add('UnitGroupFullyBooked');
    if (room.adults > offer.unitGroup.maxPersons) codes.add('UnitGroupCapacityExceeded');
    if (!offer.ratePlan.channelCodes.includes(channelCode)) codes.add('RatePlanChannelNotSet');
    if (rates.price(offer, date) === null) codes.add('RatesNotSet');

    const { closed, closedOnArrival, minLengthOfStay, maxLengthOfStay } = rates.restrictions(offer, date);
    const wrongLength =
      offers.length < (minLengthOfStay ?? 1) || offers.length > (maxLengthOfStay ?? Infinity);
    const cannotArrive = index === 0 && (closedOnArrival || wrongLength);
    const restrictedDate = settings.departureRestrictionOnLastNight ? date : room.departure;
    const cannotLeave =
      index === offers.length - 1 && rates.restrictions(offer, restrictedDate).closedOnDeparture;
    if (closed || cannotArrive || cannotLeave) codes.add('RateRestrictionsViolated');
  }
  return [...codes].map((code) => ({ category: 'OfferNotAvailable', code, message: MESSAGES[code] }));
}

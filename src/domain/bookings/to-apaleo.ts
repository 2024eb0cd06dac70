import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import type { Amount } from '../../platform/money.ts';
import type { Codes } from '../channels/mappings.ts';
import { amountsOf, type ConfirmedBooking, type Room, ratePlansOf } from './model.ts';

/** Only this channel code takes a source, and it must have one. */
export const NEEDS_SOURCE = 'ChannelManager';

/** Describes, in words, each of the room's codes that the channel's mapping lacks. */
export function unmappedIn(room: Room, codes: Codes): string[] {
  const plans = [...new Set(ratePlansOf(room))].filter(
    (ratePlan) => !codes.ratePlanId(room.roomType, ratePlan),
  );
  const extras = room.extras?.filter((extra) => !codes.serviceId(extra.code)) ?? [];
  return [
    ...plans.map((plan) => `room type ${room.roomType} with rate plan ${plan}`),
    ...extras.map(({ code }) => `extra ${code}`),
  ];
}

export interface Translation {
  codes: Codes;
  currency: string;
  pricingType: string;
}

export function reservationBody(
  room: Room,
  externalId: string,
  { codes, currency, pricingType }: Translation,
): ReservationBody {
  const money = (amount: Amount) => ({ amount: Number(amount), currency });
  const { arrival, departure, adults, childrenAges, primaryGuest, additionalGuests, travelPurpose } = room;
  const plans = ratePlansOf(room);
  return {
    externalId,
    arrival,
    departure,
    adults,
    childrenAges,
    primaryGuest,
    additionalGuests,
    travelPurpose,
    pricingType: room.pricingType ?? pricingType,
    timeSlices: amountsOf(room, currency).map((amount, night) => ({
      ratePlanId: codes.ratePlanId(room.roomType, plans[night] ?? '') ?? '',
      totalAmount: money(amount),
    })),
    guestComment: room.comment,
    commission: room.commission === undefined ? undefined : { commissionAmount: money(room.commission) },
    services: room.extras?.map(({ code, count, amount, dates }) => ({
      serviceId: codes.serviceId(code) ?? '',
      count,
      amount: amount === undefined ? undefined : money(amount),
      dates: dates?.map((serviceDate) => ({ serviceDate })),
    })),
  };
}

export function matchSource(wanted: (string | null | undefined)[], sources: string[]): string | undefined {
  return wanted
    .map((name) => sources.find((source) => source.toLowerCase() === name?.toLowerCase()))
    .find(Boolean);
}

/** What the front desk reads on the booking. apaleo cannot erase a comment, so an earlier one is written over. */
export function commentFor(
  booking: ConfirmedBooking,
  source: string | undefined,
  { hadComment, money }: { hadComment: boolean; money: string[] },
): string | undefined {
  const lines = [
    ...money,
    booking.cardWithheld &&
      'A card was withheld: the channel sent card data, which the gateway does not pass on. Get it from the channel.',
    booking.source &&
      booking.source.toLowerCase() !== source?.toLowerCase() &&
      `Booked through ${booking.source}.`,
    booking.comment,
  ].filter(Boolean);
  if (lines.length > 0) return lines.join('\n');
  return hadComment ? 'The hotel collects the payment; nothing is prepaid.' : undefined;
}

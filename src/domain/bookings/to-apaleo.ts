import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import type { Amount } from '../../platform/money.ts';
import type { Codes } from '../channels/mappings.ts';
import { amountsOf, type Room, ratePlansOf } from './model.ts';
import type { Tell } from './notes.ts';
import type { Reservation } from './tables.ts';

/** Only this channel code takes a source, and it must have one. */
export const NEEDS_SOURCE = 'ChannelManager';

/** Describes, in words, each of the room's rate plans that the channel's mapping lacks. */
export const unmappedIn = (room: Room, codes: Codes): string[] =>
  [...new Set(ratePlansOf(room))]
    .filter((ratePlan) => !codes.ratePlanId(room.roomType, ratePlan))
    .map((plan) => `room type ${room.roomType} with rate plan ${plan}`);

/** A code that a reservation was booked with keeps its meaning there, whatever has become of the mapping. */
export function asBooked(codes: Codes, reservation: Pick<Reservation, 'room' | 'sent'> | undefined): Codes {
  if (!reservation?.room) return codes;
  const { room, sent } = reservation;
  const plans = new Map(ratePlansOf(room).map((plan, night) => [plan, sent.timeSlices[night]?.ratePlanId]));
  // If an extra was left out, the two lists cannot be paired.
  const extras = room.extras?.length === sent.services?.length ? (room.extras ?? []) : [];
  const services = new Map(extras.map(({ code }, index) => [code, sent.services?.[index]?.serviceId]));
  return {
    ...codes,
    ratePlanId: (roomType, plan) =>
      (roomType === room.roomType && plans.get(plan)) || codes.ratePlanId(roomType, plan),
    serviceId: (code) => services.get(code) ?? codes.serviceId(code),
  };
}

export interface Translation {
  codes: Codes;
  currency: string;
  pricingType: string;
}

/** Equal nights in a row are one object, so that a long stay takes little memory. */
function timeSlicesOf(room: Room, codes: Codes, currency: string): ReservationBody['timeSlices'] {
  const [plans, amounts] = [ratePlansOf(room), amountsOf(room, currency)];
  let slice: ReservationBody['timeSlices'][number] | undefined;
  return amounts.map((amount, night) => {
    if (!slice || amount !== amounts[night - 1] || plans[night] !== plans[night - 1])
      slice = {
        ratePlanId: codes.ratePlanId(room.roomType, plans[night] ?? '') ?? '',
        totalAmount: { amount: Number(amount), currency },
      };
    return slice;
  });
}

export function reservationBody(
  room: Room,
  externalId: string,
  { codes, currency, pricingType }: Translation,
  tell: Tell,
): ReservationBody {
  const money = (amount: Amount) => ({ amount: Number(amount), currency });
  const { arrival, departure, adults, childrenAges, primaryGuest, additionalGuests, travelPurpose } = room;
  const unmapped: string[] = [];
  const services = room.extras?.flatMap(({ code, count, amount, dates }) => {
    const serviceId = codes.serviceId(code);
    if (serviceId)
      return {
        serviceId,
        count,
        amount: amount === undefined ? undefined : money(amount),
        dates: dates?.map((serviceDate) => ({ serviceDate })),
      };
    const details = [
      `count ${count ?? 1}`,
      amount && `${amount} ${currency} for each date`,
      ...(dates ?? []),
    ];
    unmapped.push(`${code} (${details.filter(Boolean).join(', ')})`);
    return [];
  });
  if (unmapped.length > 0)
    tell(
      'extras',
      `for lack of a mapping, these extras were not booked: ${unmapped.join('; ')}`,
      'Add them by hand.',
    );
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
    timeSlices: timeSlicesOf(room, codes, currency),
    guestComment: room.comment,
    promoCode: room.promoCode,
    guaranteeType: room.guarantee,
    commission: room.commission === undefined ? undefined : { commissionAmount: money(room.commission) },
    services: services?.length ? services : undefined,
  };
}

export function matchSource(wanted: (string | null | undefined)[], sources: string[]): string | undefined {
  return wanted
    .map((name) => sources.find((source) => source.toLowerCase() === name?.toLowerCase()))
    .find(Boolean);
}

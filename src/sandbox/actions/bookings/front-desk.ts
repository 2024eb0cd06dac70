import { z } from 'zod';
import { daysBetween } from '../../base/calendar.ts';
import { Refusal } from '../../base/refusal.ts';
import { type BookedRoom, STATUSES } from '../../models/hotel/booking.ts';
import { GUARANTEE_TYPES, person, service } from '../../models/hotel/booking-schema.ts';
import { subjectOf } from '../../models/identity/principals.ts';
import type { Actor } from '../../models/push/events.ts';
import type { World } from '../../models/world.ts';
import { saveReservation } from './saving.ts';

const MAX_NIGHTS = 1000;

export const editSchema = z
  .strictObject({
    status: z.enum(STATUSES),
    arrival: z.iso.date(),
    departure: z.iso.date(),
    adults: z.int().positive(),
    childrenAges: z.array(z.int().nonnegative()),
    /** The gross price of each night. */
    price: z.number().nonnegative(),
    primaryGuest: person,
    additionalGuests: z.array(person),
    guestComment: z.string(),
    guaranteeType: z.enum(GUARANTEE_TYPES),
    promoCode: z.string(),
    /** These two are the booking's. */
    booker: person,
    comment: z.string(),
    services: z.array(service),
  })
  .partial()
  .refine((edit) => Object.keys(edit).length > 0, 'Give something to change.');

export function frontDesk(account: string): Actor {
  return { clientId: `${account}-SP-FRONTDESK`, subject: subjectOf(account, 'frontdesk') };
}

export function editReservation(
  world: World,
  { booking, reservation }: BookedRoom,
  { price, primaryGuest, booker, comment = booking.comment, ...edit }: z.infer<typeof editSchema>,
): void {
  const edited = { ...reservation, ...edit };
  if (primaryGuest) edited.primaryGuest = { ...reservation.primaryGuest, ...primaryGuest };
  const nights = daysBetween(edited.arrival, edited.departure);
  if (nights < 1 || nights > MAX_NIGHTS) {
    throw new Refusal(422, `departure: Must be 1 to ${MAX_NIGHTS} days after the arrival.`);
  }
  // A night that stays in the reservation keeps its rate plan and price. A new night copies them from the
  // nearest old night.
  const shift = daysBetween(reservation.arrival, edited.arrival);
  const perNight = <T>(old: T[]): T[] =>
    Array.from({ length: nights }, (_, night) =>
      Math.min(Math.max(night + shift, 0), old.length - 1),
    ).flatMap((nearest) => old.slice(nearest, nearest + 1));
  edited.timeSlices = perNight(reservation.timeSlices);
  if (price !== undefined) {
    edited.pricingType = 'BeforeTaxesWithVat';
    edited.timeSlices = edited.timeSlices.map((slice) => ({
      ...slice,
      totalAmount: { ...slice.totalAmount, amount: price },
    }));
  }
  edited.unitGroupIds = perNight(reservation.unitGroupIds);
  const details = { comment, booker: booker ? { ...booking.booker, ...booker } : booking.booker };
  saveReservation(world, { ...booking, ...details }, edited, frontDesk(booking.account));
}

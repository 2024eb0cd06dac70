import { type InferResult, sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import { PRICING_TYPES } from '../../channels/tables.ts';
import {
  amountsOf,
  type Cancellation,
  type ConfirmedBooking,
  GUARANTEES,
  ratePlansOf,
  TAX_TYPES,
  totalOf,
} from '../model.ts';
import { isAmong, lastStay } from '../record.ts';
import { type BookingInApaleo, inApaleo } from './in-apaleo.ts';
import { bookingSchema, presentBooking, selectBookings } from './view.ts';

const stay = {
  arrival: z.string(),
  departure: z.string(),
  adults: z.number(),
  childrenAges: z.array(z.number()),
};

const cancellationSchema = z
  .object({ from: z.string(), fee: z.string(), description: z.string() })
  .partial()
  .meta({ id: 'BookedCancellation' });

const taxSchema = z
  .object({
    type: z.enum(TAX_TYPES),
    name: z.string().optional(),
    amount: z.string().optional(),
    percent: z.number().optional(),
    included: z.boolean().optional(),
  })
  .meta({ id: 'BookedTax' });

const terms = { cancellation: cancellationSchema.optional(), taxes: z.array(taxSchema).optional() };

const roomSchema = z
  .object({
    id: z.string().optional(),
    roomType: z.string(),
    ratePlan: z.string().optional(),
    ...stay,
    pricingType: z.enum(PRICING_TYPES).optional(),
    nights: z.array(z.object({ ratePlan: z.string().optional(), amount: z.string() })),
    total: z.string().describe('Of its nights'),
    arrivalTime: z
      .string()
      .optional()
      .describe("This and the next two are the room's, or else the booking's"),
    guarantee: z.enum(GUARANTEES).optional(),
    promoCode: z.string().optional(),
    ...terms,
    extras: z
      .array(
        z.object({
          code: z.string(),
          count: z.number().optional(),
          amount: z.string().optional(),
          dates: z.array(z.string()).optional(),
        }),
      )
      .optional(),
  })
  .meta({ id: 'BookedRoom' });

const roomInApaleoSchema = z
  .object({
    reservationId: z.string(),
    roomId: z.string().optional(),
    status: z.string().describe("apaleo's, or `Deleted`"),
    differs: z.boolean().describe('It is not as you last sent it'),
    ...stay,
    pricingType: z.string(),
    nights: z.array(z.object({ ratePlanId: z.string().optional(), amount: z.string().optional() })),
    extras: z.array(
      z.object({
        serviceId: z.string().optional(),
        count: z.number().optional(),
        amount: z.string().optional(),
      }),
    ),
    total: z.string().optional().describe('Of its nights and extras. Absent while an amount is not known'),
  })
  .meta({ id: 'RoomInApaleo' });

export const wholeBookingSchema = bookingSchema
  .extend({
    createdAt: z.date(),
    changedAt: z.date().describe('Its last revision, event or change in apaleo'),
    arrival: z.string().optional().describe('The earliest of its rooms'),
    departure: z.string().optional(),
    source: z.string().optional(),
    currency: z.string().optional(),
    total: z.string().optional().describe('Of its rooms, without extras'),
    collectedBy: z.enum(['hotel', 'channel']).optional(),
    prepaid: z.string().optional(),
    ...terms,
    rooms: z
      .array(roomSchema)
      .optional()
      .describe('As you last sent them, also after a cancellation. Absent once the details have been erased'),
    inApaleo: z
      .object({
        status: z.string(),
        arrival: z.string(),
        departure: z.string(),
        currency: z.string(),
        total: z.string().optional().describe('Of the rooms that are not cancelled, with their extras'),
        rooms: z.array(roomInApaleoSchema),
      })
      .optional()
      .describe("What apaleo has now, with the front desk's changes"),
  })
  .meta({ id: 'WholeBooking' });

type WholeBooking = z.output<typeof wholeBookingSchema>;

const changedAt = sql<Date>`greatest(bookings.updated_at,
  (select max(updated_at) from reservations where confirmation = bookings.confirmation),
  (select max(at) from (select at from channel_events where booking = bookings.confirmation offset 0) told))`;

/** A cancellation may state its own terms, such as the fee that is due. */
const newestCancellation = sql<Cancellation | null>`current.content -> 'cancellation'`;

export const selectWholeBookings = (db: Database) =>
  selectBookings(db).select([
    lastStay.as('stay'),
    changedAt.as('changedAt'),
    newestCancellation.as('cancellation'),
  ]);

function presentStay({ source, currency, collectedBy, prepaid, taxes, rooms }: ConfirmedBooking) {
  const dates = rooms.flatMap((room) => [room.arrival, room.departure]).sort();
  return {
    arrival: dates.at(0),
    departure: dates.at(-1),
    source,
    currency,
    total: totalOf({ rooms, currency }),
    collectedBy,
    prepaid,
    taxes,
    rooms: rooms.map((room) => {
      const plans = ratePlansOf(room);
      const nights = amountsOf(room, currency).map((amount, night) => ({ ratePlan: plans[night], amount }));
      return { ...room, nights, total: totalOf({ rooms: [room], currency }) };
    }),
  };
}

const presentCopy = (copy: BookingInApaleo) => ({
  ...copy,
  rooms: copy.rooms.map(({ reservation, ...room }) => ({
    ...room,
    reservationId: reservation.apaleoId,
    roomId: reservation.room?.id,
  })),
});

export function presentWholeBooking(
  row: InferResult<ReturnType<typeof selectWholeBookings>>[number],
): WholeBooking {
  const copy = inApaleo(row.reservations);
  return {
    ...presentBooking(row),
    createdAt: row.createdAt,
    changedAt: row.changedAt,
    ...(row.stay ? presentStay(row.stay) : { arrival: copy?.arrival, departure: copy?.departure }),
    cancellation: row.cancellation ?? row.stay?.cancellation,
    inApaleo: copy && presentCopy(copy),
  };
}

export async function viewWholeBooking(db: Database, confirmation: string): Promise<WholeBooking> {
  return presentWholeBooking(
    await selectWholeBookings(db)
      .where(isAmong([confirmation]))
      .executeTakeFirstOrThrow(),
  );
}

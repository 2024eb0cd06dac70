import { type InferResult, sql } from 'kysely';
import { z } from 'zod';
import { batched } from '../../../platform/database/batching.ts';
import type { Database } from '../../../platform/database/database.ts';
import { toAmount } from '../../../platform/money.ts';
import { overbookedDates } from '../../ari/availability/overbooking.ts';
import { hasValidationMessages } from '../comment.ts';
import { differs } from '../differences.ts';
import { type Note, warningsIn } from '../notes.ts';
import { paymentsOfBooking, whyUnpaid } from '../payments.ts';
import {
  CANCELLATION_UNCLEAR,
  DISCARDED,
  NUMBER_REUSED,
  OVERTAKEN,
  ofHeldRevision,
  REINSTATEMENT_UNCLEAR,
} from '../problems.ts';
import { allOf, isAmong, reservationsOfBooking, rulingOn } from '../record.ts';
import type { Reservation } from '../tables.ts';

export const SYNC_STATES = ['pending', 'synced', 'held'] as const;

const reservationSchema = z.object({
  id: z.string(),
  externalId: z.string(),
  roomId: z.string().optional(),
  status: z.string().describe("apaleo's, as last known"),
  validationMessages: z
    .array(z.object({ code: z.string(), message: z.string() }))
    .optional()
    .describe('Why apaleo would not have offered the stay. It is booked all the same'),
  differs: z.literal(true).optional(),
  deleted: z.literal(true).optional().describe('apaleo no longer has it'),
  arrival: z.string().optional().describe('This and the fields below are given if the booking differs'),
  departure: z.string().optional(),
  adults: z.number().optional(),
  childrenAges: z.array(z.number()).optional(),
  currency: z.string().optional(),
  nights: z.array(z.object({ ratePlanId: z.string().optional(), gross: z.string().optional() })).optional(),
  guest: z
    .object({ firstName: z.string().optional(), lastName: z.string() })
    .optional()
    .describe("If it is not the channel's"),
});

export const bookingSchema = z
  .object({
    confirmation: z.string(),
    hotel: z.string(),
    id: z.string(),
    revision: z.number().optional(),
    modifiedAt: z.date().optional(),
    status: z.enum(['confirmed', 'cancelled']),
    sync: z.enum(SYNC_STATES),
    problem: z.object({ code: z.string(), message: z.string() }).optional().describe('Why it is held'),
    differs: z
      .literal(true)
      .optional()
      .describe(
        "By a person's choice, apaleo has something other than the newest revision. `apaleo` says what",
      ),
    warnings: z
      .array(z.object({ path: z.string(), message: z.string() }))
      .optional()
      .describe('What was corrected, assumed or left out in the newest revision'),
    payments: z.array(z.object({ id: z.string(), status: z.string() })).optional(),
    unpaid: z
      .literal(true)
      .optional()
      .describe('The payment that it names cannot pay for it. A warning says why'),
    overbooked: z
      .array(z.string())
      .optional()
      .describe('The nights for which it got a room that the hotel no longer had. It is booked all the same'),
    apaleo: z.object({ bookingId: z.string(), reservations: z.array(reservationSchema) }).optional(),
  })
  .meta({ id: 'Booking' });

export type BookingView = z.output<typeof bookingSchema>;

/** Derived from the newest run, so it cannot disagree with what operators see. */
export const syncState = sql<BookingView['sync']>`case
  when held_seq > 0 then 'held'
  when synced_seq = current_seq then 'synced'
  when runs.id is null or runs.state in ('failed', 'discarded') or waiting_for is not null then 'held'
  else 'pending' end`;

export const selectBookings = (db: Database) =>
  db
    .selectFrom('bookings')
    .leftJoin('runs', 'runs.id', 'bookings.runId')
    .leftJoin('bookingRevisions as current', (join) =>
      join.onRef('current.confirmation', '=', 'bookings.confirmation').onRef('seq', '=', 'currentSeq'),
    )
    .select([
      'bookings.confirmation',
      'bookings.account',
      'channelId',
      'hotel',
      'number',
      'sharedNumber',
      'ruling',
      'currentSeq',
      'status',
      'heldSeq',
      'runId',
    ])
    .select(['bookings.revision', 'bookings.modifiedAt', 'bookings.createdAt', 'warnings', 'problem'])
    .select(sql<Note[] | null>`bookings.sent -> 'notes'`.as('notes'))
    .select([syncState.as('sync'), reservationsOfBooking.as('reservations')])
    // Changes whenever the booking is held anew, by another revision or by another attempt.
    .select(sql<string | null>`runs.id || '.' || runs.attempt`.as('hold'))
    .select([paymentsOfBooking.as('payments'), whyUnpaid.as('whyUnpaid'), overbookedDates.as('overbooked')]);

export const hasNumber = (number: string) => sql<boolean>`(number = ${number} or shared_number = ${number})`;

export type ViewRow = InferResult<ReturnType<typeof selectBookings>>[number];

function stayIn(reservation: Reservation) {
  const { arrival, departure, adults, childrenAges, ratePlanIds, amounts, otherGuest, isDeleted } =
    reservation.seen;
  const currency = reservation.sent.timeSlices[0]?.totalAmount.currency ?? '';
  const nights = ratePlanIds?.map((ratePlanId, night) => ({
    ratePlanId,
    gross: amounts?.[night] === undefined ? undefined : toAmount(amounts[night], currency),
  }));
  const stay = { arrival, departure, adults, childrenAges, currency, nights, guest: otherGuest };
  return { differs: differs(reservation) || undefined, ...(isDeleted ? { deleted: isDeleted } : stay) };
}

/** With these reasons, "keep-apaleo" sets a whole revision aside. */
const ABOUT_WHOLE_REVISION = [OVERTAKEN, NUMBER_REUSED, REINSTATEMENT_UNCLEAR, CANCELLATION_UNCLEAR];

export function presentBooking(row: ViewRow): BookingView {
  const { confirmation, hotel, status, sync, payments, whyUnpaid, overbooked } = row;
  const unpaid = whyUnpaid
    ? [{ path: 'payment', message: `cannot be used, so the booking is unpaid. ${whyUnpaid}` }]
    : [];
  const beyondLastRoom =
    overbooked.length > 0
      ? [{ path: 'rooms', message: `overbooked the hotel on ${overbooked.join(', ')}.` }]
      : [];
  const ofDelivery =
    sync === 'pending' || status === 'cancelled' ? [] : warningsIn(row.notes, row.currentSeq);
  const ofApaleo = row.reservations
    .filter(hasValidationMessages)
    .flatMap(({ apaleoId, validationMessages }) =>
      validationMessages.map(({ code, message }) => ({
        path: 'rooms',
        message: `apaleo warns about ${apaleoId}: ${message} (${code})`,
      })),
    );
  const warnings = [...(row.warnings ?? []), ...ofDelivery, ...unpaid, ...beyondLastRoom, ...ofApaleo];
  const problem = row.problem ?? (row.heldSeq > 0 ? ofHeldRevision(status) : DISCARDED);
  const isSetAside =
    (sync === 'held' && problem.code === DISCARDED.code) ||
    ABOUT_WHOLE_REVISION.some(({ code }) => rulingOn(row, code) === 'keep-apaleo');
  const isDifferent = sync !== 'pending' && (isSetAside || row.reservations.some(differs));
  // A booking that was cancelled and reinstated has had two in apaleo.
  const bookingId = row.reservations.at(-1)?.apaleoBookingId;
  const reservations = row.reservations
    .filter(({ apaleoBookingId, state }) => apaleoBookingId === bookingId || state !== 'cancelled')
    .map((reservation) => ({
      id: reservation.apaleoId,
      externalId: reservation.externalId,
      roomId: reservation.room?.id,
      status: reservation.seen.status,
      validationMessages: hasValidationMessages(reservation) ? reservation.validationMessages : undefined,
      ...(isDifferent && stayIn(reservation)),
    }));
  return {
    confirmation,
    hotel,
    id: row.sharedNumber ?? row.number,
    revision: row.revision ?? undefined,
    modifiedAt: row.modifiedAt ?? undefined,
    status,
    sync,
    problem: sync === 'held' ? { code: problem.code, message: problem.message } : undefined,
    differs: isDifferent || undefined,
    warnings: warnings.length > 0 ? warnings : undefined,
    payments: payments.length > 0 ? payments : undefined,
    unpaid: whyUnpaid ? true : undefined,
    overbooked: overbooked.length > 0 ? overbooked : undefined,
    apaleo: bookingId ? { bookingId, reservations } : undefined,
  };
}

export async function viewBookings(db: Database, confirmations: string[]): Promise<BookingView[]> {
  return allOf(confirmations, await selectBookings(db).where(isAmong(confirmations)).execute()).map(
    presentBooking,
  );
}

export const viewBooking = batched(viewBookings);

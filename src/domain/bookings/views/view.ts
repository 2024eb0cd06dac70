import { type InferResult, sql } from 'kysely';
import { z } from 'zod';
import { batched } from '../../../platform/database/batching.ts';
import type { Database } from '../../../platform/database/database.ts';
import { overbookedDates } from '../../ari/availability/overbooking.ts';
import { paymentsOfBooking, whyUnpaid } from '../payments.ts';
import { REINSTATEMENT_UNCLEAR } from '../problems.ts';
import { allOf, isAmong, reservationsOfBooking } from '../record.ts';

export const SYNC_STATES = ['pending', 'synced', 'held'] as const;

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
    warnings: z
      .array(z.object({ path: z.string(), message: z.string() }))
      .optional()
      .describe('What was corrected in the newest revision'),
    payments: z.array(z.object({ id: z.string(), status: z.string() })).optional(),
    unpaid: z
      .literal(true)
      .optional()
      .describe('The payment that it names cannot pay for it. A warning says why'),
    overbooked: z
      .array(z.string())
      .optional()
      .describe('The nights for which it got a room that the hotel no longer had. It is booked all the same'),
    apaleo: z
      .object({
        bookingId: z.string(),
        reservations: z.array(
          z.object({
            id: z.string(),
            externalId: z.string(),
            roomId: z.string().optional(),
            status: z.string().describe("apaleo's, as last known"),
          }),
        ),
      })
      .optional(),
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
      'status',
      'heldSeq',
      'runId',
    ])
    .select(['bookings.revision', 'bookings.modifiedAt', 'bookings.createdAt', 'warnings', 'problem'])
    .select([syncState.as('sync'), reservationsOfBooking.as('reservations')])
    // Changes whenever the booking is held anew, by another revision or by another attempt.
    .select(sql<string | null>`runs.id || '.' || runs.attempt`.as('hold'))
    .select([paymentsOfBooking.as('payments'), whyUnpaid.as('whyUnpaid'), overbookedDates.as('overbooked')]);

export type ViewRow = InferResult<ReturnType<typeof selectBookings>>[number];

export function presentBooking(row: ViewRow): BookingView {
  const { confirmation, hotel, status, sync, payments, whyUnpaid, overbooked } = row;
  const unpaid = whyUnpaid
    ? [{ path: 'payment', message: `cannot be used, so the booking is unpaid. ${whyUnpaid}` }]
    : [];
  const beyondLastRoom =
    overbooked.length > 0
      ? [{ path: 'rooms', message: `overbooked the hotel on ${overbooked.join(', ')}.` }]
      : [];
  const warnings = [...(row.warnings ?? []), ...unpaid, ...beyondLastRoom];
  const problem =
    row.problem ??
    (row.heldSeq > 0
      ? REINSTATEMENT_UNCLEAR
      : { code: 'discarded', message: 'An operator gave this booking up.' });
  // A booking that was cancelled and reinstated has had two in apaleo.
  const bookingId = row.reservations.at(-1)?.apaleoBookingId;
  const reservations = row.reservations
    .filter(({ apaleoBookingId, state }) => apaleoBookingId === bookingId || state !== 'cancelled')
    .map(({ apaleoId, externalId, room, seen }) => ({
      id: apaleoId,
      externalId,
      roomId: room?.id,
      status: seen.status,
    }));
  return {
    confirmation,
    hotel,
    id: row.number,
    revision: row.revision ?? undefined,
    modifiedAt: row.modifiedAt ?? undefined,
    status,
    sync,
    problem: sync === 'held' ? { code: problem.code, message: problem.message } : undefined,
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

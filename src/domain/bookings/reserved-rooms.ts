import { sql } from 'kysely';
import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import type { Work } from '../../engine/work.ts';
import { DAY_MS } from '../../platform/clock.ts';
import { type RoomNight, type RoomsTaken, setReservedRooms } from '../ari/availability/reserved-rooms.ts';
import type { Codes } from '../channels/mappings.ts';
import { type BookingContent, ratePlansOf, roomsOf } from './model.ts';
import { codesForAll, isAmong } from './record.ts';
import type { BookingRow } from './tables.ts';

interface Holder extends Pick<BookingRow, 'confirmation' | 'account' | 'propertyId' | 'channelId' | 'hotel'> {
  content: BookingContent | null;
  /** Its live reservations, as they were sent. */
  inApaleo: Pick<ReservationBody, 'arrival' | 'timeSlices'>[];
}

/** A date parses as midnight in UTC, which has no clock changes. The largest booking needs this 146,000 times. */
const nightOf = (arrival: string, index: number) =>
  new Date(Date.parse(arrival) + index * DAY_MS).toISOString().slice(0, 10);

function nightsTaken(booking: Holder, codes: Codes): RoomNight[] {
  const nights = new Map<string, RoomNight>();
  for (const room of roomsOf(booking.content)) {
    for (const [index, ratePlan] of ratePlansOf(room).entries()) {
      const [unitGroupId, date] = [codes.unitGroupId(room.roomType, ratePlan), nightOf(room.arrival, index)];
      if (!unitGroupId) continue;
      const night = nights.get(date + unitGroupId) ?? { unitGroupId, date, wanted: 0, delivered: 0 };
      night.wanted += 1;
      nights.set(date + unitGroupId, night);
    }
  }
  for (const sent of booking.inApaleo) {
    for (const [index, { ratePlanId }] of sent.timeSlices.entries()) {
      const night = nights.get(nightOf(sent.arrival, index) + codes.unitGroupOfPlan(ratePlanId));
      if (night && night.delivered < night.wanted) night.delivered += 1;
    }
  }
  return [...nights.values()];
}

/** The rooms that the bookings take, and which of them apaleo already has. */
export function roomsTaken(bookings: Holder[], codes: Codes[]): RoomsTaken[] {
  return bookings.map((booking, index) => {
    const { confirmation, account, propertyId } = booking;
    const nights = codes[index] ? nightsTaken(booking, codes[index]) : [];
    return { confirmation, account, propertyId, nights };
  });
}

/** Tells ARI how the bookings' rooms stand. Needs their locks. */
export async function updateAllReservedRooms(work: Work, confirmations: string[]): Promise<void> {
  const { rows } = await sql<Holder>`
    select confirmation, account, property_id, channel_id, hotel,
      (select content from booking_revisions where (confirmation, seq) = (bookings.confirmation, current_seq)),
      (select coalesce(json_agg(sent), '[]') from reservations where confirmation = bookings.confirmation and state = 'live') as in_apaleo
    from bookings where ${isAmong(confirmations)}
  `.execute(work.db);
  await setReservedRooms(work, roomsTaken(rows, await codesForAll(work.db, rows)));
}

export const updateReservedRooms = (work: Work, confirmation: string) =>
  updateAllReservedRooms(work, [confirmation]);

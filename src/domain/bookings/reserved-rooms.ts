import { sql } from 'kysely';
import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import type { Work } from '../../engine/work.ts';
import { DAY_MS } from '../../platform/clock.ts';
import { type RoomNight, type RoomsTaken, setReservedRooms } from '../ari/availability/reserved-rooms.ts';
import type { Codes } from '../channels/mappings.ts';
import { type BookingContent, type RoomDates, ratePlansOf, roomsOf } from './model.ts';
import { codesForAll, isAmong } from './record.ts';
import type { BookingRow } from './tables.ts';

type Stay = Pick<ReservationBody, 'arrival' | 'timeSlices'>;

interface BookedRooms
  extends Pick<BookingRow, 'confirmation' | 'account' | 'propertyId' | 'channelId' | 'hotel'> {
  content: BookingContent | null;
  /** Its live reservations as they were sent, each with what an unanswered call may have made of it. */
  inApaleo: { sent: Stay; unanswered: Stay | null }[];
}

/** Days since 1970. A date parses as midnight in UTC, which has no clock changes. */
const dayOf = (date: string) => Date.parse(date) / DAY_MS;

/** The largest booking has 146,000 room nights, so no date is parsed or written for each of them. */
export function nightsTaken(
  rooms: RoomDates[],
  inApaleo: BookedRooms['inApaleo'],
  codes: Codes,
): RoomNight[] {
  const nights = new Map<string, RoomNight>();
  for (const room of rooms) {
    const [arrival, ratePlans] = [dayOf(room.arrival), ratePlansOf(room)];
    const unitGroups = new Map(
      [...new Set(ratePlans)].map((plan) => [plan, codes.unitGroupId(room.roomType, plan)]),
    );
    for (const [index, ratePlan] of ratePlans.entries()) {
      const [unitGroupId, day] = [unitGroups.get(ratePlan), arrival + index];
      if (!unitGroupId) continue;
      const key = `${day} ${unitGroupId}`;
      const night = nights.get(key);
      if (night) night.wanted += 1;
      else
        nights.set(key, {
          unitGroupId,
          date: new Date(day * DAY_MS).toISOString().slice(0, 10),
          wanted: 1,
          delivered: 0,
        });
    }
  }
  function keysOf({ arrival, timeSlices }: Stay): string[] {
    const first = dayOf(arrival);
    return timeSlices.map(({ ratePlanId }, index) => `${first + index} ${codes.unitGroupOfPlan(ratePlanId)}`);
  }
  for (const { sent, unanswered } of inApaleo) {
    // Only a night that is in both versions is surely in apaleo.
    const kept = unanswered && new Set(keysOf(unanswered));
    for (const key of keysOf(sent).filter((key) => kept?.has(key) ?? true)) {
      const night = nights.get(key);
      if (night && night.delivered < night.wanted) night.delivered += 1;
    }
  }
  return [...nights.values()];
}

/** The rooms that the bookings take, and which of them apaleo already has. */
export function roomsTaken(bookings: BookedRooms[], codes: Codes[]): RoomsTaken[] {
  return bookings.map((booking, index) => {
    const { confirmation, account, propertyId } = booking;
    const nights = codes[index] ? nightsTaken(roomsOf(booking.content), booking.inApaleo, codes[index]) : [];
    return { confirmation, account, propertyId, nights };
  });
}

/** Tells ARI which rooms the bookings take now. The caller must have locked the bookings. */
export async function updateAllReservedRooms(
  work: Work,
  confirmations: string[],
  { justDelivered = false } = {},
): Promise<void> {
  const { rows } = await sql<BookedRooms>`
    select confirmation, account, property_id, channel_id, hotel,
      (select content from booking_revisions where (confirmation, seq) = (bookings.confirmation, current_seq)),
      (select coalesce(json_agg(json_build_object('sent', sent, 'unanswered', (
          select changed -> 'sent' from booking_intents intent, jsonb_array_elements(change -> 'rooms') changed
          where intent.confirmation = bookings.confirmation and intent.state = 'open'
            and (changed ->> 'position')::integer = reservations.position))), '[]')
        from reservations where confirmation = bookings.confirmation and state = 'live') as in_apaleo
    from bookings where ${isAmong(confirmations)}
  `.execute(work.db);
  await setReservedRooms(work, roomsTaken(rows, await codesForAll(work.db, rows)), justDelivered);
}

export const updateReservedRooms = (work: Work, confirmation: string) =>
  updateAllReservedRooms(work, [confirmation]);

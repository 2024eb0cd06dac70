import { sql } from 'kysely';
import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import type { Work } from '../../engine/work.ts';
import { DAY_MS } from '../../platform/clock.ts';
import { type RoomNight, type RoomsTaken, setReservedRooms } from '../ari/availability/reserved-rooms.ts';
import type { Codes } from '../channels/mappings.ts';
import { type BookingContent, byRatePlan, dayOf, type RoomDates, roomsOf } from './model.ts';
import { codesForAll, isAmong } from './record.ts';
import type { BookingRow } from './tables.ts';

type Stay = Pick<ReservationBody, 'arrival' | 'timeSlices'>;

interface BookedRooms
  extends Pick<BookingRow, 'confirmation' | 'account' | 'propertyId' | 'channelId' | 'hotel'> {
  content: BookingContent | null;
  /** Its live reservations as they were sent, each with what an unanswered call may have made of it. */
  inApaleo: { sent: Stay; unanswered: Stay | null }[];
}

/** The largest booking has 146,000 room nights, so no date or key is made for each of them. */
export function nightsTaken(
  rooms: RoomDates[],
  inApaleo: BookedRooms['inApaleo'],
  codes: Codes,
): RoomNight[] {
  const nights: RoomNight[] = [];
  const byUnitGroup = new Map<string | undefined, Map<number, RoomNight>>();
  function nightOf(unitGroupId: string, day: number): RoomNight {
    const days = byUnitGroup.get(unitGroupId) ?? new Map<number, RoomNight>();
    const known = days.get(day);
    if (known) return known;
    const night = {
      unitGroupId,
      date: new Date(day * DAY_MS).toISOString().slice(0, 10),
      wanted: 0,
      delivered: 0,
    };
    byUnitGroup.set(unitGroupId, days.set(day, night));
    nights.push(night);
    return night;
  }
  for (const room of rooms) {
    const arrival = dayOf(room.arrival);
    byRatePlan(room, (plan) => codes.unitGroupId(room.roomType, plan)).forEach((unitGroupId, index) => {
      if (unitGroupId) nightOf(unitGroupId, arrival + index).wanted += 1;
    });
  }
  const unitGroupOn = ({ timeSlices }: Stay, index: number) =>
    codes.unitGroupOfPlan(timeSlices[index]?.ratePlanId ?? '');
  for (const { sent, unanswered } of inApaleo) {
    const first = dayOf(sent.arrival);
    const shift = first - dayOf((unanswered ?? sent).arrival);
    for (let index = 0; index < sent.timeSlices.length; index++) {
      const unitGroupId = unitGroupOn(sent, index);
      // Only a night that is in both versions is surely in apaleo.
      if (unanswered && unitGroupOn(unanswered, index + shift) !== unitGroupId) continue;
      const night = byUnitGroup.get(unitGroupId)?.get(first + index);
      if (night && night.delivered < night.wanted) night.delivered += 1;
    }
  }
  return nights;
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

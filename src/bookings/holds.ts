import { type RoomNight, setRoomHolds } from '../ari/room-holds.ts';
import type { Work } from '../engine/work.ts';
import { ratePlansOf, roomsOf } from './model.ts';
import { type BookingRecord, codesFor, readRecord } from './record.ts';

type Holder = Pick<
  BookingRecord,
  'confirmation' | 'account' | 'propertyId' | 'channelId' | 'hotel' | 'content' | 'reservations'
>;

const DAY_MS = 86_400_000;

/** A date parses as midnight in UTC, which has no clock changes. The largest booking needs this 146,000 times. */
const nightOf = (arrival: string, index: number) =>
  new Date(Date.parse(arrival) + index * DAY_MS).toISOString().slice(0, 10);

/** Tells ARI which rooms the booking takes, and which of them apaleo already has. Needs the booking's lock. */
export async function holdRooms(work: Work, booking: Holder, justDelivered = false): Promise<void> {
  const codes = await codesFor(work.db, booking);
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
  for (const { sent } of booking.reservations.filter(({ state }) => state === 'live')) {
    for (const [index, { ratePlanId }] of sent.timeSlices.entries()) {
      const night = nights.get(nightOf(sent.arrival, index) + codes.unitGroupOfPlan(ratePlanId));
      if (night && night.delivered < night.wanted) night.delivered += 1;
    }
  }
  await setRoomHolds(work, booking, [...nights.values()], justDelivered);
}

export async function refreshHolds(work: Work, confirmation: string, justDelivered = false): Promise<void> {
  await holdRooms(work, await readRecord(work.db, confirmation), justDelivered);
}

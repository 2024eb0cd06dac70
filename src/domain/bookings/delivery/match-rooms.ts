import { hashContent } from '../../../platform/content.ts';
import type { Codes } from '../../channels/mappings.ts';
import { differs } from '../differences.ts';
import { type Room, withoutOwnFields } from '../model.ts';
import { hasName, hasSameName, overlap } from '../same-guest.ts';
import { isCancelled } from '../stay.ts';
import type { Reservation } from '../tables.ts';

export interface Matching {
  /** In the order of the rooms. A room without a reservation is new. */
  pairs: { room: Room; reservation: Reservation | undefined }[];
  dropped: Reservation[];
}

const contentOf = (room: Room) => hashContent(withoutOwnFields(room)).toString('base64');

/**
 * Scores how likely it is that a reservation is this room. Each reason counts more than all later reasons
 * together.
 */
function likeness(room: Room, reservation: Reservation, isUntouched: boolean, codes: Codes): number {
  const { sent, seen } = reservation;
  const { firstName, lastName } = room.primaryGuest;
  const isSameGuest =
    hasName(room.primaryGuest) &&
    lastName === sent.primaryGuest?.lastName &&
    firstName === sent.primaryGuest.firstName;
  const planId = sent.timeSlices[0]?.ratePlanId ?? '';
  const ratePlan = room.nights?.[0]?.ratePlan ?? room.ratePlan ?? '';
  const reasons = [
    // Some channels number the rooms anew when one is dropped. The reservation then stays with its guest.
    isSameGuest,
    room.id !== undefined && room.id === reservation.room?.id,
    isUntouched,
    // Between two equal reservations, keep the live one and drop the one that the front desk has cancelled.
    !isCancelled(seen),
    lastName === sent.primaryGuest?.lastName,
    codes.unitGroupId(room.roomType, ratePlan) === codes.unitGroupOfPlan(planId),
    room.arrival === sent.arrival,
    room.departure === sent.departure,
    room.adults === sent.adults,
    codes.ratePlanId(room.roomType, ratePlan) === planId,
    seen.status === 'InHouse',
  ];
  return reasons.reduce((score, applies) => score * 2 + Number(applies), 0);
}

/**
 * Whether a room with a new id goes on with this reservation's stay. Booking it anew would lose the front desk's
 * work, and give a guest in house a second room.
 */
function continues(room: Room, reservation: Reservation): boolean {
  const { room: before, sent, seen } = reservation;
  const isSameGuest =
    room.primaryGuest.lastName === sent.primaryGuest?.lastName &&
    hasSameName(room.primaryGuest, sent.primaryGuest);
  if (seen.status === 'InHouse' || seen.status === 'CheckedOut')
    return overlap(room, sent) && (isSameGuest || room.arrival === sent.arrival);
  const isSameStay = overlap(room, sent) && room.roomType === before?.roomType;
  const mayHaveDesksWork =
    !isCancelled(seen) && (differs(reservation) || (seen.extras ?? 0) > (seen.fees ?? 0));
  return isSameGuest && (isSameStay || mayHaveDesksWork);
}

/** Pairs rooms with reservations, best pair first, so that untouched rooms keep theirs. */
export function matchRooms(rooms: Room[], reservations: Reservation[], codes: Codes): Matching {
  const pairs: Matching['pairs'] = rooms.map((room) => ({ room, reservation: undefined }));
  const sentContents = reservations.map(({ room }) => room && contentOf(room));
  const candidates = pairs.flatMap((pair) => {
    const { room } = pair;
    const content = reservations.length > 0 && contentOf(room);
    return reservations.flatMap((reservation, index) => {
      const isUntouched = content === sentContents[index];
      const hasOtherId = room.id !== undefined && (reservation.room?.id ?? room.id) !== room.id;
      if (hasOtherId && !isUntouched && !continues(room, reservation)) return [];
      return [{ pair, reservation, score: likeness(room, reservation, isUntouched, codes) }];
    });
  });

  const free = new Set(reservations);
  for (const { pair, reservation } of candidates.sort((a, b) => b.score - a.score)) {
    if (!pair.reservation && free.delete(reservation)) pair.reservation = reservation;
  }
  return { pairs, dropped: [...free] };
}

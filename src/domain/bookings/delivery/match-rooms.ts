import { hashContent } from '../../../platform/content.ts';
import type { Codes } from '../../channels/mappings.ts';
import type { Room } from '../model.ts';
import { isCancelled } from '../stay.ts';
import type { Reservation } from '../tables.ts';

export interface Matching {
  /** In the order of the rooms. A room without a reservation is new. */
  pairs: { room: Room; reservation: Reservation | undefined }[];
  dropped: Reservation[];
}

const contentOf = (room: Room) => hashContent({ ...room, id: undefined }).toString('base64');

/**
 * Scores how likely it is that a reservation is this room. Each reason counts more than all later reasons
 * together.
 */
function likeness(room: Room, reservation: Reservation, isUntouched: boolean, codes: Codes): number {
  const { sent, seen } = reservation;
  const { firstName, lastName } = room.primaryGuest;
  const planId = sent.timeSlices[0]?.ratePlanId ?? '';
  const ratePlan = room.nights?.[0]?.ratePlan ?? room.ratePlan ?? '';
  const reasons = [
    room.id !== undefined && room.id === reservation.room?.id,
    isUntouched,
    // Between two equal reservations, keep the live one and drop the one that the front desk has cancelled.
    !isCancelled(seen),
    lastName === sent.primaryGuest?.lastName && firstName === sent.primaryGuest.firstName,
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

/** Pairs rooms with reservations, best pair first, so that untouched rooms keep theirs. */
export function matchRooms(rooms: Room[], reservations: Reservation[], codes: Codes): Matching {
  const pairs: Matching['pairs'] = rooms.map((room) => ({ room, reservation: undefined }));
  const sentContents = reservations.map(({ room }) => room && contentOf(room));
  const candidates = pairs.flatMap((pair) => {
    const { room } = pair;
    const content = reservations.length > 0 && contentOf(room);
    return reservations.flatMap((reservation, index) => {
      const isUntouched = content === sentContents[index];
      // Two different ids are two different rooms, unless nothing but the id has changed.
      const isAnother = room.id !== undefined && (reservation.room?.id ?? room.id) !== room.id;
      if (isAnother && (!isUntouched || isCancelled(reservation.seen))) return [];
      return [{ pair, reservation, score: likeness(room, reservation, isUntouched, codes) }];
    });
  });

  const free = new Set(reservations);
  for (const { pair, reservation } of candidates.sort((a, b) => b.score - a.score)) {
    if (!pair.reservation && free.delete(reservation)) pair.reservation = reservation;
  }
  return { pairs, dropped: [...free] };
}

import type { Work } from '../../../engine/work.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { nightsShort } from '../../ari/availability/shortages.ts';
import { brokenRestrictions, type WantedStay } from '../../ari/feed/restrictions.ts';
import { runningNight } from '../../ari/running-night.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { codesOfAll } from '../../channels/mappings.ts';
import { type RoomDates, ratePlansOf } from '../model.ts';

const stayOf = (room: RoomDates): WantedStay => ({ ...room, ratePlans: ratePlansOf(room) });

export const codesForRooms = async ({ db }: Work, hotel: Hotel, rooms: RoomDates[]) =>
  codesOfAll(db, [{ ...hotel, roomTypes: rooms.map(({ roomType }) => roomType), hasExtras: false }]);

export interface Sale {
  hotel: Hotel;
  /** The name under which this transaction has reserved the rooms. */
  taker: string;
  rooms: RoomDates[];
  /** The rooms that the guest had before, booked or kept. */
  granted?: RoomDates[];
  /** The name under which a checkout has kept rooms for this sale. */
  promisedBy?: string | undefined;
}

/** Refuses a sale that availability or a restriction forbids. The refusal rolls its transaction back. */
export async function requireAvailable(work: Work, { hotel, taker, rooms, granted = [], promisedBy }: Sale) {
  const firstNight = runningNight(hotel.timeZone, work.clock.now());
  const broken = await brokenRestrictions(work.db, hotel, rooms.map(stayOf), granted.map(stayOf), firstNight);
  const short = await nightsShort(work.db, hotel, taker, promisedBy);
  const [codes] = short.length > 0 ? await codesForRooms(work, hotel, rooms) : [];

  const errors = rooms.flatMap((room, index) => {
    const unitGroups = [...new Set(ratePlansOf(room))].map((plan) => codes?.unitGroupId(room.roomType, plan));
    const full = short.find(
      ({ unitGroupId, date }) =>
        unitGroups.includes(unitGroupId) && date >= room.arrival && date < room.departure,
    );
    const message = broken[index] ?? (full && `${room.roomType} has too few rooms left on ${full.date}`);
    return message ? { path: `rooms.${index}`, message } : [];
  });
  if (errors[0]) throw new Refusal(409, 'not_available', `${errors[0].message}.`, errors);
}

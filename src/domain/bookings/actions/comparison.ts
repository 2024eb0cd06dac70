import { Decimal } from 'decimal.js';
import type { ReservationBody } from '../../../clients/apaleo/schemas.ts';
import { hashContent, sameContent } from '../../../platform/content.ts';
import type { Database } from '../../../platform/database/database.ts';
import { inCurrency } from '../currency.ts';
import { matchRooms } from '../delivery/match-rooms.ts';
import { differs, isOtherGuest } from '../differences.ts';
import { type Room, roomsOf } from '../model.ts';
import { NUMBER_REUSED, OVERTAKEN } from '../problems.ts';
import { type BookingRecord, codesFor, readRecord, rulingOn } from '../record.ts';
import { sameNights, stayOfBody } from '../stay.ts';
import type { Reservation } from '../tables.ts';
import { asBooked, reservationBody } from '../to-apaleo.ts';
import { inApaleo, type RoomVersion, roomInApaleo, roomVersion, sumIfKnown } from '../views/in-apaleo.ts';

// The channel's version of a booking beside apaleo's, room by room.

export type Aspect =
  'status' | 'guest' | 'arrival' | 'departure' | 'occupancy' | 'ratePlan' | 'price' | 'extras';

/** Who has changed it since it was last sent. */
export type ChangedBy = 'channel' | 'hotel' | 'both';

export interface ComparedRoom {
  reservationId: string | undefined;
  /** In the channel's own codes. */
  room: Room | undefined;
  /** Undefined if the channel has cancelled the room. */
  channel: RoomVersion | undefined;
  /** Undefined if the room never reached apaleo. */
  apaleo: RoomVersion | undefined;
  differences: Partial<Record<Aspect, ChangedBy>>;
}

const IS_SAME: Record<Aspect, (a: RoomVersion, b: RoomVersion) => boolean> = {
  status: (a, b) => a.isBooked === b.isBooked,
  guest: (a, b) => !a.guest?.lastName || !isOtherGuest({ ...a.guest, lastName: a.guest.lastName }, b.guest),
  arrival: (a, b) => a.arrival === b.arrival,
  departure: (a, b) => a.departure === b.departure,
  occupancy: (a, b) => a.adults === b.adults && sameContent(a.childrenAges, b.childrenAges),
  ratePlan: (a, b) => sameContent(plansOf(a), plansOf(b)),
  price: (a, b) => a.pricingType === b.pricingType && sameContent(pricesOf(a), pricesOf(b)),
  extras: (a, b) => sameContent(a.extras, b.extras),
};

export const plansOf = ({ nights }: RoomVersion) => [
  ...new Set(nights.flatMap(({ ratePlanId }) => ratePlanId || [])),
];

const pricesOf = ({ nights }: RoomVersion) => nights.map(({ amount }) => amount);

const versionOfBody = (body: ReservationBody) =>
  roomVersion({ state: 'live', sent: body, seen: stayOfBody(body) });

/** apaleo's amounts may differ from ours by taxes and fees alone. */
function mayHotelHaveChanged(aspect: Aspect, { sent, seen }: Reservation, base: RoomVersion): boolean {
  if (aspect === 'price') return seen.isRepriced === true || !sameNights(stayOfBody(sent), seen);
  if (aspect !== 'extras') return true;
  const ours = sumIfKnown(
    base.extras.map(({ amount }) => amount),
    base.currency,
  );
  return (
    ours !== undefined && seen.extras !== undefined && !Decimal.add(ours, seen.fees ?? 0).equals(seen.extras)
  );
}

function differencesOf(channel: RoomVersion, reservation: Reservation): ComparedRoom['differences'] {
  const [base, apaleo] = [versionOfBody(reservation.sent), roomInApaleo(reservation)];
  const differences: ComparedRoom['differences'] = {};
  for (const aspect of Object.keys(IS_SAME) as Aspect[]) {
    const isSame = IS_SAME[aspect];
    const byChannel = !isSame(base, channel);
    const byHotel = !isSame(base, apaleo) && mayHotelHaveChanged(aspect, reservation, base);
    if ((byChannel || byHotel) && !isSame(channel, apaleo))
      differences[aspect] = byChannel ? (byHotel ? 'both' : 'channel') : 'hotel';
  }
  // We cancelled it for the channel, which has now sent it again.
  if (reservation.state === 'cancelled') differences.status = 'channel';
  return differences;
}

/** Changes whenever either side does. */
export const comparisonVersion = ({ currentSeq, runId, reservations }: BookingRecord) =>
  hashContent([currentSeq, runId, reservations.map(({ state, seen }) => [state, seen])]).toString(
    'base64url',
  );

/** The rooms that the hotel has changed, and that can still be put back as the channel has them. */
export function restorableRooms(booking: BookingRecord): Reservation[] {
  const isSetAside = [OVERTAKEN, NUMBER_REUSED].some(({ code }) => rulingOn(booking, code) === 'keep-apaleo');
  if (booking.content?.status !== 'confirmed' || isSetAside) return [];
  return booking.reservations.filter(
    (room) =>
      differs(room) && !room.kept && room.seen.status !== 'CheckedOut' && room.seen.status !== 'NoShow',
  );
}

/** A reinstatement that waits for a decision counts as the channel's version. */
async function channelsContent(db: Database, { confirmation, heldSeq: seq, content }: BookingRecord) {
  if (seq === 0) return content;
  const held = db.selectFrom('bookingRevisions').select('content');
  return (await held.where((eb) => eb.and({ confirmation, seq })).executeTakeFirstOrThrow()).content;
}

export async function compareWithApaleo(db: Database, confirmation: string) {
  const booking = await readRecord(db, confirmation);
  const sold = await channelsContent(db, booking);
  const stay =
    sold?.status === 'confirmed' ? (inCurrency(sold, booking.currency, booking.conversion) ?? sold) : null;
  const codes = await codesFor(db, { ...booking, content: stay });
  const live = booking.reservations.filter(({ state }) => state !== 'cancelled');
  const last = inApaleo(booking.reservations)?.rooms.map(({ reservation }) => reservation) ?? [];
  const { pairs, dropped } = matchRooms(roomsOf(stay), live.length > 0 ? live : last, codes);

  function compare(room: Room, reservation: Reservation | undefined): ComparedRoom {
    const hasSamePrice = sameContent(
      [room.nights, room.total],
      [reservation?.room?.nights, reservation?.room?.total],
    );
    const translation = {
      codes: asBooked(codes, reservation),
      currency: stay?.currency ?? booking.currency,
      pricingType: (hasSamePrice && reservation?.sent.pricingType) || booking.pricingType,
    };
    const channel = versionOfBody(reservationBody(room, '', translation, () => {}));
    return {
      reservationId: reservation?.apaleoId,
      room,
      channel,
      apaleo: reservation && roomInApaleo(reservation),
      differences: reservation ? differencesOf(channel, reservation) : { status: 'channel' },
    };
  }
  const cancelled = dropped
    .map(roomInApaleo)
    .filter(({ isBooked }) => isBooked)
    .map(
      (apaleo): ComparedRoom => ({
        reservationId: apaleo.reservation.apaleoId,
        room: undefined,
        channel: undefined,
        apaleo,
        differences: { status: 'channel' },
      }),
    );
  return {
    // A linked or erased booking has no version of the channel's to compare.
    rooms: sold ? [...pairs.map(({ room, reservation }) => compare(room, reservation)), ...cancelled] : [],
    version: comparisonVersion(booking),
    canRestore: restorableRooms(booking).length > 0,
  };
}

export type Comparison = Awaited<ReturnType<typeof compareWithApaleo>>;

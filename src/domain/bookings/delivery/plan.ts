import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import { commentFor } from '../comment.ts';
import { externalIdFor } from '../identifiers.ts';
import { areDetailsSent, commentToSend, isCommentSent, mergeBooker, ourComment } from '../merge/details.ts';
import { mergeReservation } from '../merge/reservation.ts';
import type { ConfirmedBooking, Extra, Room } from '../model.ts';
import { type ApaleoCopy, bodiesOf } from '../net-prices.ts';
import { type Note, newestNotes, tellInto } from '../notes.ts';
import { rulingOn } from '../record.ts';
import { isCancelled, sameStay, stayInApaleo, stayOfBody } from '../stay.ts';
import type { BookingDetails, Change, Reservation, RoomChange } from '../tables.ts';
import { asBooked, reservationBody } from '../to-apaleo.ts';
import { type Draft, isUntouched } from './draft.ts';
import { personWithout, refusedIn, withBookableExtras, withoutRefusedDetails } from './refused-details.ts';

export interface Plan {
  /** The revision that apaleo will match. */
  seq: number;
  change: Change | undefined;
  /** Rooms whose record is updated without a call to apaleo. */
  updatedWithoutCall: RoomChange[];
  /** Set if the booker and comments are as apaleo needs them without a call. */
  details?: BookingDetails;
  cancel: Reservation[];
  /** Why some rooms are left as they are until a person decides. */
  conflicts: string[];
}

/** What was read from apaleo for a plan. */
export interface InApaleo {
  reservations: Map<string, ApaleoCopy>;
  /** Empty unless the extras have to be compared or checked. */
  catalogue: apaleo.Service[];
  /** Reads the booker and the comments, which only some changes need. */
  booking(id: string): Promise<apaleo.Booking | undefined>;
  source: string | undefined;
  today: string;
}

export const emptyPlan = (seq: number): Plan => ({
  seq,
  change: undefined,
  updatedWithoutCall: [],
  cancel: [],
  conflicts: [],
});

export function planWithoutSending({ booking, dropped, pairs }: Draft): Plan {
  const updatedWithoutCall = pairs.flatMap(({ room, reservation }) =>
    reservation && isUntouched(room, reservation) && (room.id !== reservation.room?.id || reservation.kept)
      ? [
          {
            position: reservation.position,
            sent: reservation.sent,
            droppedServices: reservation.droppedServices,
            room,
          },
        ]
      : [],
  );
  return { ...emptyPlan(booking.currentSeq), updatedWithoutCall, cancel: dropped };
}

const DELETED = 'Deleted';

const CLOSED_BY_DESK: Record<string, string> = {
  [DELETED]: 'has deleted',
  Canceled: 'has cancelled',
  NoShow: 'has marked as a no-show',
  CheckedOut: 'has checked out',
};

/** What is to happen to one room. Without `record`, nothing does. */
interface RoomPlan {
  record?: RoomChange;
  body?: apaleo.ReservationBody | undefined;
  /** The position of the closed reservation that this one takes the place of. */
  replaces?: number;
  conflicts?: string[];
  notes?: Note[];
}

function planRooms(
  { booking, pairs, codes }: Draft,
  { reservations, catalogue, today }: InApaleo,
): RoomPlan[] {
  const { currentSeq: seq, currency, pricingType, timeZone } = booking;
  const ruling = rulingOn(booking, 'front_desk_conflict');
  const refused = refusedIn(booking.refusals);
  let lastPosition = Math.max(0, ...booking.reservations.map(({ position }) => position));
  const closureOf = ({ apaleoId }: Reservation) =>
    CLOSED_BY_DESK[reservations.get(apaleoId)?.status ?? DELETED];
  const known = pairs.flatMap(({ reservation }) => reservation ?? []);
  // With no open or new room, a change has nowhere to go.
  const allClosed = known.length === pairs.length && known.every(closureOf);
  // The hotel has called the whole stay off, and the channel still expects it.
  const allCancelled =
    known.every(closureOf) &&
    known.every(({ apaleoId }) => reservations.get(apaleoId)?.status !== 'CheckedOut');

  /** The channel's room in apaleo's terms, with the notes on what that leaves out. */
  function translate(room: Room, index: number, position: number, earlier?: Reservation) {
    const own = earlier?.position === position ? earlier : undefined;
    const notes: Note[] = [];
    const subject = { position, room: { index, name: own?.apaleoId ?? `Room ${index + 1}` } };
    const describe = tellInto(notes, subject);
    // A change of the channel's setting does not change what the same amounts mean.
    const hasSamePrice =
      earlier?.room &&
      sameContent(
        [room.nights, room.total, room.pricingType],
        [earlier.room.nights, earlier.room.total, earlier.room.pricingType],
      );
    const translation = {
      codes: asBooked(codes, earlier),
      currency,
      pricingType: hasSamePrice ? earlier.sent.pricingType : pricingType,
    };
    const body = reservationBody(
      room,
      own?.externalId ?? externalIdFor(booking, position),
      translation,
      describe,
    );
    return {
      sent: withBookableExtras(refused, body, catalogue, describe),
      notes,
      tell: tellInto(notes, { ...subject, seq }),
    };
  }

  function add(room: Room, index: number, earlier?: Reservation): RoomPlan {
    const position = ++lastPosition;
    const { sent, notes, tell } = translate(room, index, position, earlier);
    const record = { position, room, sent, seen: stayOfBody(sent), droppedServices: [] };
    return {
      record,
      notes,
      body: withoutRefusedDetails(refused, sent, tell),
      ...(earlier && { replaces: earlier.position }),
    };
  }

  function update(room: Room, index: number, reservation: Reservation): RoomPlan {
    const { position, apaleoId } = reservation;
    if (isUntouched(room, reservation) && reservation.maybeSent.length === 0 && !allCancelled) return {};
    const { sent, notes, tell } = translate(room, index, position, reservation);
    const isWithdrawn = ({ code }: Extra) => !room.extras?.some((extra) => extra.code === code);
    const { serviceId } = asBooked(codes, reservation);
    const withdrawn =
      reservation.room?.extras?.filter((extra) => isWithdrawn(extra) && !serviceId(extra.code)) ?? [];
    if (withdrawn.length > 0)
      tell(
        'extras',
        `the channel has withdrawn the extra ${withdrawn.map(({ code }) => code).join(', ')}, which has no mapping`,
        'Remove it if it was added by hand.',
      );
    const [apaleoCopy, closure] = [reservations.get(apaleoId), closureOf(reservation)];

    if (apaleoCopy && !closure) {
      const sides = { bases: bodiesOf(reservation), wanted: sent, apaleoCopy, timeZone, today, tell };
      const { body, conflicts, ...merged } = mergeReservation(sides, reservation, ruling, catalogue);
      if (conflicts.length > 0)
        return {
          conflicts: conflicts.map((what) => `both the hotel and the channel changed ${what} of ${apaleoId}`),
        };
      return {
        record: { position, room, ...merged },
        notes,
        body: body && withoutRefusedDetails(refused, body, tell),
      };
    }

    // A closed room needs a decision only if the channel expects another stay, or nothing of the booking is left.
    const present = apaleoCopy && stayInApaleo(apaleoCopy, timeZone);
    const hasStayOf = [stayOfBody(reservation.sent), present].some(
      (stay) => stay && sameStay(stay, stayOfBody(sent)),
    );
    const needsDecision = allClosed || allCancelled || !hasStayOf;
    if (needsDecision && !ruling)
      return {
        conflicts: [`the channel changed a booking whose reservation ${apaleoId} the hotel ${closure}`],
      };
    const hasStayed = present?.status === 'CheckedOut' && sent.arrival < present.departure;
    if (needsDecision && ruling === 'use-channel' && !hasStayed) return add(room, index, reservation);
    if (!needsDecision)
      tell(
        'id',
        `the hotel ${closure} this reservation, so the channel's change to its details was left out`,
      );
    return { record: { position, room, sent, droppedServices: [] }, notes: notes.filter((note) => note.seq) };
  }

  return pairs.map(({ room, reservation }, index) =>
    reservation ? update(room, index, reservation) : add(room, index),
  );
}

/** The earlier notes that still hold for the booking in apaleo, and the new ones. */
function notesAfter({ booking, pairs }: Draft, rooms: RoomPlan[], isUpdate: boolean): Note[] {
  const holds = ({ position, seq }: Note) => {
    const index = pairs.findIndex(({ reservation }) => reservation && reservation.position === position);
    const room = rooms[index];
    return (
      position === undefined || (room && room.replaces === undefined && (seq !== undefined || !room.record))
    );
  };
  const earlier = isUpdate ? (booking.sent?.notes ?? []).filter(holds) : [];
  return [...earlier, ...rooms.flatMap(({ notes = [] }) => notes)];
}

/** The fewest calls that bring apaleo to the newest revision. A room with a conflict does not hold up the others. */
export async function planSending(draft: Draft, stay: ConfirmedBooking, inApaleo: InApaleo): Promise<Plan> {
  const { booking, pairs, dropped } = draft;
  const { source, reservations } = inApaleo;
  const rooms = planRooms(draft, inApaleo);
  const calls = rooms.flatMap(({ record, body }) => (record && body ? { record, body } : []));
  const plan = planWithoutSending(draft);
  plan.updatedWithoutCall.push(...rooms.flatMap(({ record, body }) => (record && !body ? record : [])));
  plan.conflicts = rooms.flatMap(({ conflicts = [] }) => conflicts);

  // It is not known whether apaleo adds rooms to a fully cancelled booking, so a new booking is created for them.
  const isOpen = ({ apaleoId }: Reservation) =>
    !isCancelled(reservations.get(apaleoId) ?? { status: 'Canceled' });
  const bookingId = [...pairs.flatMap(({ reservation }) => reservation ?? []), ...dropped].find(
    isOpen,
  )?.apaleoBookingId;
  if (!bookingId && calls.length === 0) return plan;
  // Beside a conflict, only other rooms of an open booking are worth a call. The rest waits for the decision.
  if (plan.conflicts.length > 0 && (!bookingId || calls.length === 0)) return plan;

  const told = notesAfter(draft, rooms, bookingId !== undefined);
  const tell = tellInto(told, { seq: booking.currentSeq });
  const { booker, bookerComment } = stay;
  const isKnown =
    areDetailsSent(booking, stay) && isCommentSent(booking, ourComment(booking, stay, newestNotes(told)));
  const apaleoCopy = bookingId && !isKnown ? await inApaleo.booking(bookingId) : undefined;
  const changes = bookingId ? mergeBooker(booking, stay, apaleoCopy, tell) : { booker, bookerComment };
  changes.booker &&= personWithout(refusedIn(booking.refusals), changes.booker, 'booker', tell);
  const notes = newestNotes(told);
  const comment = bookingId ? ourComment(booking, stay, notes) : commentFor(booking, stay, source, notes);
  const sending = { ...changes, comment: bookingId ? commentToSend(booking, comment, apaleoCopy) : comment };
  const details = {
    seq: booking.currentSeq,
    source,
    booker,
    bookerComment,
    comment,
    notes: notes.length > 0 ? notes : undefined,
  };
  if (calls.length === 0 && Object.values(sending).every((value) => value === undefined))
    return { ...plan, details };

  const body = {
    channelCode: booking.channelCode,
    ...sending,
    source,
    reservations: calls.map((call) => call.body),
  };
  const replaces = rooms.flatMap((room) => room.replaces ?? []);
  return {
    ...plan,
    change: { bookingId, details, body, replaces, rooms: calls.map(({ record }) => record) },
  };
}

import { sql } from 'kysely';
import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import { Failure } from '../../../engine/model/outcomes.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import {
  confirmationIn,
  externalIdFor,
  NUMBER_LENGTH,
  numberInApaleo,
  withoutRoomSuffix,
} from '../identifiers.ts';
import { roomsOf } from '../model.ts';
import { matchUnclear } from '../problems.ts';
import type { BookingRecord } from '../record.ts';
import { isCancelled, nightsInApaleo, stayInApaleo } from '../stay.ts';

type Linkable = Pick<BookingRecord, 'confirmation' | 'account' | 'number' | 'timeZone' | 'reservations'>;

/** A reservation in apaleo that can be linked to a booking. */
export interface Unclaimed extends apaleo.Reservation {
  /**
   * Its earlier booking number, if that booking's channel or hotel code was removed or was lost in a restore.
   */
  formerNumber?: string | undefined;
}

/** Keeps the reservations that are not linked to a booking of an existing channel and hotel. */
export async function unclaimed(
  db: Database,
  account: string,
  listed: apaleo.Reservation[],
): Promise<Unclaimed[]> {
  const claims = await db
    .selectFrom('reservations')
    .innerJoin('bookings', 'bookings.confirmation', 'reservations.confirmation')
    .select(['apaleoId', 'number'])
    .select(
      sql<boolean>`exists (select from channel_hotels where (channel_id, hotel) = (bookings.channel_id, bookings.hotel))`.as(
        'stands',
      ),
    )
    .where('reservations.account', '=', account)
    .where((eb) => eb('apaleoId', '=', eb.fn.any(eb.val(listed.map(({ id }) => id)))))
    .execute();
  const strays = await db
    .selectFrom('strayReservations')
    .select(['apaleoId', 'number', sql<boolean>`false`.as('stands')])
    .where('account', '=', account)
    .where((eb) => eb('apaleoId', '=', eb.fn.any(eb.val(listed.map(({ id }) => id)))))
    // A number of the maximum length may have been truncated in the external id.
    .where(sql<boolean>`length(number) < ${NUMBER_LENGTH}`)
    .execute();
  const byId = new Map([...strays, ...claims].map((claim) => [claim.apaleoId, claim]));
  return listed
    .filter(({ id }) => !byId.get(id)?.stands)
    .map((room) => ({ ...room, formerNumber: byId.get(room.id)?.number }));
}

/**
 * Drops cancelled rooms, unless all are cancelled. Those are linked, so that a change from the channel shows
 * as a conflict.
 */
export function worthLinking(rooms: Unclaimed[]): Unclaimed[] {
  return rooms.every(isCancelled) ? rooms : rooms.filter((room) => !isCancelled(room));
}

/** Links reservations to a booking without changing them. apaleo's copy is recorded as what was last sent. */
export async function linkReservations(db: Database, booking: Linkable, rooms: Unclaimed[]): Promise<void> {
  const { confirmation, account, timeZone } = booking;
  const takenOver = rooms.filter(({ formerNumber }) => formerNumber).map(({ id }) => id);
  if (takenOver.length > 0)
    await db
      .deleteFrom('reservations')
      .where('account', '=', account)
      .where('apaleoId', 'in', takenOver)
      .execute();
  // An external id of ours that apaleo already has must not be given out again.
  const used = rooms.map(({ externalCode = '' }) =>
    confirmationIn(externalCode) ? Number(externalCode.split('-').at(-1)) : 0,
  );
  const lastPosition = Math.max(0, ...used, ...booking.reservations.map(({ position }) => position));
  const rows = rooms.map((room, index) => {
    const position = lastPosition + index + 1;
    const externalId = room.externalCode ?? externalIdFor(booking, position);
    const seen = stayInApaleo(room, timeZone);
    const { lastName, firstName } = room.primaryGuest ?? {};
    const sent: apaleo.ReservationBody = {
      externalId,
      ...nightsInApaleo(room, timeZone),
      adults: seen.adults,
      childrenAges: seen.childrenAges,
      primaryGuest: lastName === undefined ? undefined : { lastName, firstName },
    };
    const ids = { apaleoId: room.id, apaleoBookingId: room.bookingId, externalId };
    return {
      confirmation,
      position,
      account,
      ...ids,
      state: 'live' as const,
      sent: json(sent),
      maybeSent: json([]),
      seen: json(seen),
    };
  });
  if (rows.length > 0) await db.insertInto('reservations').values(rows).execute();
  await db
    .updateTable('bookings')
    .set({
      mayExist: false,
      sent: sql`coalesce(sent, ${rooms[0] ? json({ source: rooms[0].source }) : null})`,
    })
    .where('confirmation', '=', confirmation)
    .execute();
}

function carriesNumber(
  { number, confirmation }: Pick<BookingRecord, 'number' | 'confirmation'>,
  { externalCode = '' }: apaleo.Reservation,
) {
  return (
    externalCode === number ||
    withoutRoomSuffix(externalCode) === number ||
    confirmationIn(externalCode) === confirmation
  );
}

async function hasRivalChannel(
  db: Database,
  { account, propertyId, channelId, channelCode }: BookingRecord,
): Promise<boolean> {
  const rival = await db
    .selectFrom('channelHotels')
    .innerJoin('channels', 'channels.id', 'channelHotels.channelId')
    .select('channelId')
    .where((eb) => eb.and({ 'channelHotels.account': account, propertyId, channelCode }))
    .where('channelId', '<>', channelId)
    .executeTakeFirst();
  return rival !== undefined;
}

/** Looks in apaleo for a booking that first reached us as a change or a cancellation. */
export async function findExisting(
  db: Database,
  client: ApaleoClient,
  booking: BookingRecord,
): Promise<apaleo.Reservation[]> {
  const { account, propertyId, channelCode, content } = booking;
  const listed = await client.reservations({
    propertyIds: propertyId,
    channelCode,
    externalCode: numberInApaleo(booking.number),
  });
  const free = await unclaimed(db, account, listed);
  const rooms = worthLinking(
    free.filter((room) => room.formerNumber === booking.number || carriesNumber(booking, room)),
  );
  const bookingIds = [...new Set(rooms.map((room) => room.bookingId))];
  if (rooms.length === 0 || (content?.status === 'cancelled' && rooms.every(isCancelled))) return [];

  // Two channels can use the same number, and acting on the other one's booking would cost a guest their room.
  const names = roomsOf(content).map((room) => room.primaryGuest.lastName.toLowerCase());
  const source = content?.status === 'confirmed' ? content.source?.toLowerCase() : undefined;
  const isSurelyOurs = rooms.some(
    ({ externalCode = '', primaryGuest }) =>
      confirmationIn(externalCode) === booking.confirmation ||
      names.includes(primaryGuest?.lastName?.toLowerCase() ?? ''),
  );
  const otherSource =
    source !== undefined && rooms.some((room) => (room.source?.toLowerCase() ?? source) !== source);
  const inDoubt = !isSurelyOurs && (otherSource || (await hasRivalChannel(db, booking)));
  if (bookingIds.length > 1 || inDoubt) throw new Failure(matchUnclear(bookingIds));
  return rooms;
}

/** apaleo wants no fractional seconds. */
export const asMoment = (time: number) => new Date(time).toISOString().replace(/\.\d+/, '');

export const departingSince = (time: number) => ({
  dateFilter: 'Departure' as const,
  from: asMoment(time),
});

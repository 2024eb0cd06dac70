import { sql } from 'kysely';
import { type Database, json } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { confirmationFor } from '../identifiers.ts';
import { type BookingMessage, fullName, type Person, type Room, roomsOf } from '../model.ts';
import { lastStay } from '../record.ts';
import { hasName, haveNobodyInCommon, sharesDate } from '../same-guest.ts';
import type { Addressed } from './received.ts';

// A channel manager passes on the numbers of several booking sites, and two sites can give out the same one. The
// second booking is then kept apart, under its number and source.

type Stay = Pick<Room, 'arrival' | 'departure'> & { primaryGuest?: Person | undefined };

/** A booking that has the message's number. One that was linked is described by what apaleo had. */
interface Holder {
  number: string;
  source: string | null;
  isLinked: boolean;
  booker: Person | null;
  rooms: Stay[] | null;
  /** The booking sites that apaleo knows. */
  sites: string[] | null;
}

const keyOf = (source: string | null | undefined) =>
  source?.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '') ?? '';

/** "Booking.com", "BOOKING COM" and "Booking" are one source. */
const isSameSource = (a: string, b: string) => a !== '' && b !== '' && (a.startsWith(b) || b.startsWith(a));

const sourceOf = ({ content, source }: BookingMessage) =>
  keyOf(content.status === 'confirmed' ? content.source : source);

const numberApart = (message: BookingMessage) => `${message.id}@${sourceOf(message)}`;

/** Whether the message is about other people than the holder. It is undefined if that cannot be told. */
function hasOtherPeople({ content, people = [] }: BookingMessage, holder: Holder): boolean | undefined {
  const known = holder.rooms?.map((room) => room.primaryGuest) ?? [];
  if (content.status === 'cancelled')
    return people.length > 0 ? haveNobodyInCommon(people, [...known, holder.booker ?? undefined]) : undefined;
  const guests = content.rooms.map((room) => room.primaryGuest);
  if (haveNobodyInCommon(guests, known)) return true;
  const isNamedInBoth = guests.some(
    (guest) => hasName(guest) && known.some((other) => other && fullName(other) === fullName(guest)),
  );
  return isNamedInBoth ? false : undefined;
}

/** Another source alone proves nothing: some senders name the channel manager in a change, or spell a site anew. */
function isAnotherBooking(message: BookingMessage, holder: Holder): boolean {
  const keys = [sourceOf(message), keyOf(holder.source)];
  const isSite = (key: string) =>
    key !== 'other' && holder.sites?.some((site) => isSameSource(keyOf(site), key));
  const areTwoSites = keys.every(isSite);
  if (keys.includes('') || (holder.isLinked && !areTwoSites)) return false;
  const rooms = roomsOf(message.content);
  const hasOtherDates = holder.rooms !== null && !sharesDate(rooms, holder.rooms);
  return hasOtherPeople(message, holder) ?? (areTwoSites && (rooms.length === 0 || hasOtherDates));
}

/** Returns undefined if the message could mean several bookings. */
function numberFor(message: BookingMessage, holders: Holder[]): string | undefined {
  const ofSource =
    holders.find(({ number }) => number === numberApart(message)) ??
    holders.find(({ source }) => isSameSource(keyOf(source), sourceOf(message)));
  if (ofSource) return ofSource.number;

  const possible = holders.filter((holder) => !isAnotherBooking(message, holder));
  if (possible.length === 0) return numberApart(message);
  const [holder, other] =
    possible.length > 1 ? possible.filter((known) => !hasOtherPeople(message, known)) : possible;
  return other ? undefined : holder?.number;
}

const ambiguous = ({ id }: BookingMessage, holders: Holder[]) =>
  new Refusal(
    409,
    'ambiguous_booking',
    `Several bookings have the number ${id}, from ${holders.map(({ source }) => source ?? 'no source').join(' and ')}. Name the source of the one that you mean.`,
  );

const KEPT_APART = {
  path: 'id',
  message:
    'is also the number of a booking from another source. Name the source in every message about either',
};

/**
 * Gives each message the number of the booking that it means, or a refusal if that cannot be told. A message
 * that keeps its number comes back as it is.
 */
export async function withOwnNumbers<Each extends Addressed>(
  db: Database,
  all: Each[],
): Promise<(Each | Refusal)[]> {
  const wanted = all.map(({ hotel, message }, index) => ({
    index,
    // A booking that was recovered after a restore has no `shared_number`.
    confirmations: [message.id, numberApart(message)].map((number) => confirmationFor(hotel, number)),
    channelId: hotel.channelId,
    hotel: hotel.hotel,
    id: message.id,
  }));
  const { rows } = await sql<Holder & { index: number }>`
    select index, number, coalesce(stay, sent) ->> 'source' as source, stay is null as is_linked, stay -> 'booker' as booker,
      (select jsonb_agg(room - array['nights', 'timeSlices']) from (
        select jsonb_array_elements(stay -> 'rooms')
        union all select sent from reservations where confirmation = holder.confirmation and stay is null) rooms(room)) as rooms,
      (select sources from accounts where code = holder.account) as sites
    from json_to_recordset(${json(wanted)})
      as wanted(index integer, confirmations text[], "channelId" uuid, hotel text, id text)
    cross join lateral (
      select confirmation, account, number, sent, ${lastStay} as stay from bookings
      where confirmation = any(confirmations) or (channel_id, bookings.hotel, shared_number) = ("channelId", wanted.hotel, id)
      order by created_at) holder`.execute(db);
  return all.map((each, index) => {
    const { message } = each;
    const holders = rows.filter((row) => row.index === index);
    const id = holders.length > 0 ? numberFor(message, holders) : message.id;
    if (id === undefined) return ambiguous(message, holders);
    if (id === message.id) return each;
    const warnings = [...message.warnings, KEPT_APART];
    return { ...each, message: { ...message, id, sharedNumber: message.id, warnings } };
  });
}

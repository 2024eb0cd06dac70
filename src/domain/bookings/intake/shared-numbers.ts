import { sql } from 'kysely';
import { type Database, json } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { confirmationFor } from '../identifiers.ts';
import { type BookingMessage, type Person, roomsOf } from '../model.ts';
import { lastStay } from '../record.ts';
import { haveNobodyInCommon } from '../same-guest.ts';
import type { Addressed } from './received.ts';

// A channel manager passes on the numbers of several booking sites, and two sites can give out the same one. The
// second booking is then kept apart, under its number and source.

/** A booking that has the message's number. */
interface Holder {
  number: string;
  source: string | null;
  guests: Person[] | null;
}

const keyOf = (source: string | null | undefined) =>
  source?.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '') ?? '';

/** "Booking.com", "BOOKING COM" and "Booking" are one source. */
const isSameSource = (a: string, b: string) => a !== '' && b !== '' && (a.startsWith(b) || b.startsWith(a));

const sourceOf = ({ content, source }: BookingMessage) =>
  keyOf(content.status === 'confirmed' ? content.source : source);

const numberApart = (message: BookingMessage) => `${message.id}@${sourceOf(message)}`;

/** Returns undefined if the message could mean several bookings. */
function numberFor(message: BookingMessage, holders: Holder[]): string | undefined {
  const key = sourceOf(message);
  const ofSource =
    holders.find(({ number }) => number === numberApart(message)) ??
    holders.find(({ source }) => isSameSource(keyOf(source), key));
  if (ofSource) return ofSource.number;

  const guests = roomsOf(message.content).map((room) => room.primaryGuest);
  const possible = holders.filter((holder) => !haveNobodyInCommon(guests, holder.guests ?? []));
  if (possible.length > 0) return possible.length === 1 ? possible[0]?.number : undefined;
  // Unless both name a source, another guest may only mean that the guest has changed.
  if (key && holders.every(({ source }) => keyOf(source))) return numberApart(message);
  return holders.length === 1 ? holders[0]?.number : undefined;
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
    select index, number, stay ->> 'source' as source, jsonb_path_query_array(stay, '$.rooms[*].primaryGuest') as guests
    from json_to_recordset(${json(wanted)})
      as wanted(index integer, confirmations text[], "channelId" uuid, hotel text, id text)
    cross join lateral (
      select number, ${lastStay} as stay from bookings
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

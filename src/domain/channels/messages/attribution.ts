import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';
import type { Entry, Subject } from './entry.ts';
import { maskCode } from './masking.ts';

interface KnownBooking {
  confirmation: string;
  channelId: string;
  hotel: string;
  number: string;
}

export type FindBookings = (db: Database, confirmations: string[]) => Promise<KnownBooking[]>;

/** Whose log a message goes to. */
export interface Owner {
  channelId: string | null;
  sharedBy: string[] | null;
  hotel: string | null;
  bookingNumbers: string[];
}

/** A key's channels, and the channel of each hotel code that its messages name. */
interface Reach {
  channels: string[];
  hotels: Map<string, string>;
}

const NO_REACH: Reach = { channels: [], hotels: new Map() };

async function reachOfKeys(db: Database, keyIds: string[], codes: string[]): Promise<Map<string, Reach>> {
  const reaches = new Map<string, Reach>();
  if (keyIds.length === 0) return reaches;
  const rows = await db
    .selectFrom('apiKeyChannels')
    .select(['keyId', 'channelId'])
    .select(
      sql<string[]>`array(select hotel from channel_hotels
        where channel_id = api_key_channels.channel_id and hotel = any(${codes}))`.as('hotels'),
    )
    .where(sql<boolean>`key_id = any(${keyIds})`)
    .execute();
  for (const { keyId, channelId, hotels } of rows) {
    const reach: Reach = reaches.get(keyId) ?? { channels: [], hotels: new Map() };
    reach.channels.push(channelId);
    for (const hotel of hotels) reach.hotels.set(hotel, channelId);
    reaches.set(keyId, reach);
  }
  return reaches;
}

/** One owner for each hotel that is named, and one for all that names no hotel of the key. */
function ownersOf(entry: Entry, { channels, hotels }: Reach, bookings: Map<string, KnownBooking>): Owner[] {
  const onlyChannel = channels.length === 1 ? channels[0] : undefined;
  const owners = new Map<string | undefined, Owner>();
  const subjects: Subject[] = entry.subjects.length > 0 ? entry.subjects : [{}];
  for (const subject of subjects) {
    const found = bookings.get(subject.confirmation ?? '');
    const booking = found && channels.includes(found.channelId) ? found : undefined;
    const hotel = booking?.hotel ?? subject.hotel;
    const channelId = booking?.channelId ?? hotels.get(hotel ?? '');
    const owner: Owner = owners.get(channelId && hotel) ?? {
      channelId: channelId ?? onlyChannel ?? null,
      sharedBy: null,
      hotel: channelId ? (hotel ?? null) : hotel ? maskCode(hotel) : null,
      bookingNumbers: [],
    };
    owners.set(channelId && hotel, owner);
    // An accepted number is stored with its booking anyway.
    const named = subject.number && entry.error ? maskCode(subject.number) : subject.number;
    for (const number of [named, booking?.number])
      if (number && !owner.bookingNumbers.includes(number)) owner.bookingNumbers.push(number);
  }

  const all = [...owners.values()];
  const named = [...new Set(all.flatMap(({ channelId }) => channelId ?? channels))];
  return named.length > 1 ? all.map((owner) => ({ ...owner, sharedBy: named })) : all;
}

const distinct = (values: (string | undefined)[]) =>
  [...new Set(values)].filter((value) => value !== undefined);

/** Returns the owners of each entry. A key without channels has none. */
export async function attribute(db: Database, entries: Entry[], findBookings: FindBookings) {
  const subjects = entries.flatMap((entry) => entry.subjects);
  const confirmations = distinct(subjects.map(({ confirmation }) => confirmation));
  const found = confirmations.length > 0 ? await findBookings(db, confirmations) : [];
  const bookings = new Map(found.map((booking) => [booking.confirmation, booking]));
  const reaches = await reachOfKeys(
    db,
    distinct(entries.map((entry) => (entry.direction === 'in' ? (entry.keyId ?? undefined) : undefined))),
    distinct(subjects.map(({ hotel }) => hotel)),
  );
  return entries.map((entry) => {
    const reach =
      entry.direction === 'in'
        ? entry.keyId === null
          ? NO_REACH
          : reaches.get(entry.keyId)
        : {
            channels: [entry.channelId],
            hotels: new Map(entry.subjects.map(({ hotel = '' }) => [hotel, entry.channelId])),
          };
    return { entry, owners: reach ? ownersOf(entry, reach, bookings) : [] };
  });
}

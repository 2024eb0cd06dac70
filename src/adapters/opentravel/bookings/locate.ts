import { sql } from 'kysely';
import { confirmationFor } from '../../../domain/bookings/identifiers.ts';
import type { Hotel } from '../../../domain/channels/hotels.ts';
import { hotelsOfKey } from '../../../domain/channels/partner.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { Notice } from '../reader/notices.ts';
import { Fault, quote } from '../xml/faults.ts';

/** The booking that a notice is about, which need not exist yet. */
export interface Target {
  hotel: Hotel;
  number: string;
  confirmation: string;
  isKnown: boolean;
}

type Known = { hotel: string; number: string; sharedNumber: string | null; confirmation: string };

/** Finds this key's bookings whose number or confirmation appears in any of the notices. */
function findBookings(db: Database, keyId: string, notices: Notice[]): Promise<Known[]> {
  const ofKey = db
    .selectFrom('bookings')
    .innerJoin('channelHotels', (join) =>
      join
        .onRef('channelHotels.channelId', '=', 'bookings.channelId')
        .onRef('channelHotels.hotel', '=', 'bookings.hotel'),
    )
    .innerJoin('apiKeyChannels', 'apiKeyChannels.channelId', 'bookings.channelId')
    .select(['bookings.hotel', 'number', 'sharedNumber', 'confirmation'])
    .where('keyId', '=', keyId);
  const ids = notices.flatMap(({ references }) => references);
  return ofKey
    .where(sql<boolean>`number = any(${ids})`)
    .union(ofKey.where(sql<boolean>`confirmation = any(${ids})`))
    .execute();
}

/** Returns the bookings that the notice could mean, using only the most reliable kind of match that is found. */
function meantBy(notice: Notice, bookings: Known[]): Known[] {
  // A create is matched only by its own id, because it may also mention an older booking.
  const { numbers, aliases, references } =
    notice.stamp.action === 'create'
      ? { numbers: [notice.id], aliases: [], references: [notice.id] }
      : notice;
  const ids = new Set([...numbers, ...aliases]);
  const found = bookings.filter(
    ({ hotel, number, confirmation }) =>
      references.includes(confirmation) || (ids.has(number) && hotel === (notice.hotel ?? hotel)),
  );
  const byConfirmation = found.filter(({ confirmation }) => references.includes(confirmation));
  const byNumber = found.filter(({ number }) => numbers.includes(number));
  // If several bookings have the same number, our confirmation decides between them.
  const agreed = byConfirmation.filter(({ number, sharedNumber }) =>
    numbers.includes(sharedNumber ?? number),
  );
  const surest = agreed.length > 0 ? agreed : [...byConfirmation, ...byNumber];
  return surest.length > 0 ? surest : found;
}

async function findHotel(db: Database, keyId: string, code: string | undefined): Promise<Hotel | undefined> {
  const [hotel, other] = await hotelsOfKey(db, keyId)
    .$if(code !== undefined, (query) => query.where('hotel', '=', code ?? ''))
    .limit(2)
    .execute();
  if (other) return undefined;
  if (!hotel)
    throw new Fault(
      'unknownHotel',
      `${code ? `The hotel ${quote(code)} is not one of this key's hotels` : 'This key has no hotel'}. GET /v1/hotels lists them.`,
    );
  if (!hotel.active)
    throw new Fault('inactiveHotel', `The hotel ${hotel.hotel} has switched this channel off.`);
  return hotel;
}

/** Returns undefined for a cancellation of an unknown booking, if it names no hotel and the key has several. */
async function locate(
  notice: Notice,
  bookings: Known[],
  hotelOf: (code: string | undefined) => Promise<Hotel | undefined>,
): Promise<Target | undefined> {
  const { action } = notice.stamp;
  const isNew = action === 'create' && notice.stays.length > 0;
  const [known, other] = meantBy(notice, bookings);
  if (other)
    throw new Fault(
      'unsafe',
      'The ids fit more than one booking. Name the hotel in BasicPropertyInfo/@HotelCode, and one booking.',
    );
  // A new booking does not take its hotel from an existing booking that has the same number.
  const hotel = await hotelOf(notice.hotel ?? (isNew ? undefined : known?.hotel));
  if (!hotel && action === 'cancel') return undefined;
  if (!hotel)
    throw new Fault('unknownHotel', 'This key has several hotels. Name one in BasicPropertyInfo/@HotelCode.');
  if (known && known.hotel !== hotel.hotel)
    throw new Fault(
      'unsafe',
      `The booking ${known.confirmation} is at the hotel ${known.hotel}. To move it, cancel it and book anew.`,
    );
  const number = known?.number ?? notice.id;
  return { hotel, number, confirmation: confirmationFor(hotel, number), isKnown: known !== undefined };
}

/** Locates the notices of one message, with one look-up for their bookings and one for each hotel. */
export async function openLocator(db: Database, keyId: string, notices: Notice[]) {
  const bookings = await findBookings(db, keyId, notices);
  const hotels = new Map<string | undefined, Promise<Hotel | undefined>>();
  return (notice: Notice) =>
    locate(notice, bookings, (code) => {
      const hotel = hotels.get(code) ?? findHotel(db, keyId, code);
      hotels.set(code, hotel);
      return hotel;
    });
}

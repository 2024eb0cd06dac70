import { confirmationFor } from '../bookings/identifiers.ts';
import type { Hotel } from '../channels/hotels.ts';
import { hotelsOfKey } from '../channels/partner.ts';
import { Fault, quote } from '../formats/opentravel/faults.ts';
import type { Notice } from '../formats/opentravel/notices.ts';
import type { Database } from '../platform/database/database.ts';

/** The booking that a notice is about, which need not exist yet. */
export interface Target {
  hotel: Hotel;
  number: string;
  confirmation: string;
}

/** The bookings of this key that the notice could mean. The surest kind of match counts alone. */
async function findBookings(db: Database, keyId: string, notice: Notice) {
  const isFirst = notice.stamp.action === 'create';
  const [numbers, aliases] = isFirst ? [[notice.id], []] : [notice.numbers, notice.aliases];
  // A new booking may well mention an older one.
  const references = isFirst ? [notice.id] : notice.references;
  const ofKey = db
    .selectFrom('bookings')
    .innerJoin('channelHotels', (join) =>
      join
        .onRef('channelHotels.channelId', '=', 'bookings.channelId')
        .onRef('channelHotels.hotel', '=', 'bookings.hotel'),
    )
    .innerJoin('apiKeyChannels', 'apiKeyChannels.channelId', 'bookings.channelId')
    .select(['bookings.hotel', 'number', 'confirmation'])
    .where('keyId', '=', keyId);
  const found = await ofKey
    .where('number', 'in', [...numbers, ...aliases])
    .$if(notice.hotel !== undefined, (query) => query.where('bookings.hotel', '=', notice.hotel ?? ''))
    .union(ofKey.where('confirmation', 'in', references))
    .execute();

  const byConfirmation = found.filter(({ confirmation }) => references.includes(confirmation));
  const byNumber = found.filter(({ number }) => numbers.includes(number));
  // Our confirmation picks one of the hotels that use the same number.
  const agreed = byConfirmation.filter((booking) => byNumber.includes(booking));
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

/** Undefined: a cancellation that names no hotel, of a booking that none of the key's several hotels has. */
export async function locate(db: Database, keyId: string, notice: Notice): Promise<Target | undefined> {
  const { action } = notice.stamp;
  const isNew = action === 'create' && notice.stays.length > 0;
  const [known, other] = await findBookings(db, keyId, notice);
  if (other)
    throw new Fault(
      'unsafe',
      'The ids fit more than one booking. Name the hotel in BasicPropertyInfo/@HotelCode, and one booking.',
    );
  // Another hotel's booking of the same number does not say where a new one belongs.
  const hotel = await findHotel(db, keyId, notice.hotel ?? (isNew ? undefined : known?.hotel));
  if (!hotel && action === 'cancel') return undefined;
  if (!hotel)
    throw new Fault('unknownHotel', 'This key has several hotels. Name one in BasicPropertyInfo/@HotelCode.');
  if (known && known.hotel !== hotel.hotel)
    throw new Fault(
      'unsafe',
      `The booking ${known.confirmation} is at the hotel ${known.hotel}. To move it, cancel it and book anew.`,
    );
  const number = known?.number ?? notice.id;
  return { hotel, number, confirmation: confirmationFor(hotel, number) };
}

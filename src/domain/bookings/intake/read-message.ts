import { Decimal } from 'decimal.js';
import { z } from 'zod';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { partnerCode } from '../../../platform/fields.ts';
import { sumOf } from '../../../platform/money.ts';
import { checkInput, invalidInput } from '../../../platform/refusal.ts';
import { firstCharacters } from '../../../platform/text.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { UNKNOWN_HOTEL } from '../../channels/partner.ts';
import { type BookingMessage, type ConfirmedBooking, type Person, type Room, totalOf } from '../model.ts';
import { hasManyRooms, normalise } from './normalise.ts';
import { normalisePerson } from './people.ts';
import { type BookingRequest, bookingRequest, envelopeRequest, KNOWN_FIELDS } from './request.ts';
import { type Since, withEarlierReadings } from './versions.ts';
import { collectWarnings, type Warn, warnOfUnknown } from './warnings.ts';

const MAX_COMMENT = 4000;
const MAX_SOURCE = 100;
const ENOUGH_FAULTS = 100;

type RoomRequest = BookingRequest['rooms'][number];

const namesHotel = z.object({ hotel: partnerCode });
const namesStatus = envelopeRequest.pick({ status: true });

function readText(
  text: string | undefined,
  path: string,
  warn: Warn,
  limit = MAX_COMMENT,
): string | undefined {
  if (text === '') warn(path, 'is no text, and was left out');
  if (!text || text.length <= limit) return text || undefined;
  warn(path, `was cut to ${limit} characters`);
  return firstCharacters(text, limit);
}

function readRoom(request: BookingRequest, room: RoomRequest, at: string, booker: Person, warn: Warn): Room {
  const { id, roomType, ratePlan, arrival, departure, adults, childrenAges, total, commission } = room;
  const { pricingType = request.pricingType, primaryGuest, additionalGuests, comment, travelPurpose } = room;
  warnOfUnknown(room, KNOWN_FIELDS.room, `${at}.`, warn);
  // All nights usually have the same fields, so only the first is checked.
  warnOfUnknown(room.nights?.[0] ?? {}, KNOWN_FIELDS.night, `${at}.nights.0.`, warn);
  const nights = room.nights?.map(({ amount, ratePlan }) => ({ amount, ratePlan }));
  const extras = room.extras?.map((extra, position) => {
    warnOfUnknown(extra, KNOWN_FIELDS.extra, `${at}.extras.${position}.`, warn);
    const { code, count, amount, dates } = extra;
    return { code, count, amount, dates };
  });

  const idIsShared = id !== undefined && request.rooms.some((other) => other.id === id && other !== room);
  if (idIsShared) warn(`${at}.id`, 'is also the id of another room, and was ignored');
  const nightsSum =
    total &&
    nights &&
    sumOf(
      nights.map((night) => night.amount),
      request.currency,
    );
  if (nightsSum && nightsSum !== total)
    warn(`${at}.total`, `differs from the nights, which add up to ${nightsSum} and were booked`);
  const purpose = (['Business', 'Leisure'] as const).find(
    (known) => known.toLowerCase() === travelPurpose?.toLowerCase(),
  );
  if (travelPurpose !== undefined && !purpose)
    warn(`${at}.travelPurpose`, 'is neither Business nor Leisure, and was left out');

  return {
    id: idIsShared ? undefined : id,
    roomType,
    ratePlan,
    arrival,
    departure,
    adults,
    childrenAges,
    nights,
    total: nights ? undefined : total,
    pricingType,
    extras,
    commission,
    travelPurpose: purpose,
    primaryGuest: primaryGuest ? normalisePerson(primaryGuest, `${at}.primaryGuest`, warn) : booker,
    additionalGuests: additionalGuests?.map((guest, position) =>
      normalisePerson(guest, `${at}.additionalGuests.${position}`, warn),
    ),
    comment: readText(comment, `${at}.comment`, warn),
  };
}

async function readContent(
  request: BookingRequest,
  cardWithheld: boolean,
  warn: Warn,
): Promise<ConfirmedBooking> {
  const { source, currency, comment, bookerComment, collectedBy, prepaid, rooms } = request;
  const payment = partnerCode.safeParse(request.payment).data;
  if (request.payment !== undefined && !payment) warn('payment', "is not a payment's id, and was ignored");
  if (cardWithheld) warn('', 'A card was withheld: the gateway neither stores card data nor passes it on');
  warnOfUnknown(request, KNOWN_FIELDS.booking, '', warn);

  const booker = normalisePerson(request.booker ?? rooms[0]?.primaryGuest ?? {}, 'booker', warn);
  const content: ConfirmedBooking = {
    status: 'confirmed',
    source: readText(source, 'source', warn, MAX_SOURCE),
    currency,
    booker,
    collectedBy,
    prepaid,
    payment,
    comment: readText(comment, 'comment', warn),
    bookerComment: readText(bookerComment, 'bookerComment', warn),
    cardWithheld: cardWithheld || undefined,
    rooms: await mapWithYields(rooms, (room, index) =>
      readRoom(request, room, `rooms.${index}`, booker, warn),
    ),
  };
  if (prepaid && new Decimal(prepaid).greaterThan(totalOf(content))) {
    warn(
      'prepaid',
      `is more than the rooms' total of ${totalOf(content)}; the front desk is told both amounts`,
    );
  }
  return content;
}

/**
 * Checks a large booking room by room, and stops after `ENOUGH_FAULTS` faults. An answer lists only some faults,
 * and finding all of them in 200 rooms of 730 bad nights takes seconds.
 */
async function checkBooking(body: unknown, currency: string | undefined) {
  const schema = bookingRequest(currency);
  if (!hasManyRooms(body)) return checkInput(schema, body);
  const { value, errors } = checkInput(schema, { ...body, rooms: body.rooms.slice(0, 1) });
  await mapWithYields(body.rooms, (posted, index) => {
    if (index === 0 || errors.length >= ENOUGH_FAULTS) return;
    const room = checkInput(schema.shape.rooms.element, posted);
    if (room.value) value?.rooms.push(room.value);
    for (const { path, message } of room.errors)
      errors.push({ path: path ? `rooms.${index}.${path}` : `rooms.${index}`, message });
  });
  return { value: errors.length === 0 ? value : undefined, errors };
}

type FindHotel = (code: string) => Promise<Hotel | undefined>;

/** Reads a posted body, or throws the refusal that names each field that keeps it from being a booking. */
export const readMessage = (posted: unknown, findHotel: FindHotel) =>
  withEarlierReadings((since) => readBody(posted, findHotel, since));

/** As `readMessage`, by one version's rules. It is for an adapter whose own rules have versions too. */
export async function readBody(posted: unknown, findHotel: FindHotel, _since: Since) {
  const { body = {}, cardWithheld } = await normalise(posted);
  const code = namesHotel.safeParse(body).data?.hotel;
  const hotel = code === undefined ? undefined : await findHotel(code);
  const cancels = namesStatus.safeParse(body).data?.status === 'cancelled';
  const { value: request, errors } = cancels
    ? checkInput(envelopeRequest, body)
    : await checkBooking(body, hotel?.currency);
  if (!request || !hotel)
    throw invalidInput([...(code !== undefined && !hotel ? [UNKNOWN_HOTEL] : []), ...errors]);

  const { warnings, warn } = collectWarnings();
  const message: BookingMessage = {
    id: request.id,
    revision: request.revision,
    modifiedAt: request.modifiedAt === undefined ? undefined : new Date(request.modifiedAt),
    content: cancels
      ? { status: 'cancelled' }
      : await readContent(request as BookingRequest, cardWithheld, warn),
    warnings,
  };
  return { hotel, message };
}

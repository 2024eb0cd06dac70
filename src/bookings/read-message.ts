import { Decimal } from 'decimal.js';
import { z } from 'zod';
import type { Hotel } from '../channels/hotels.ts';
import { UNKNOWN_HOTEL } from '../channels/partner.ts';
import { partnerCode } from '../platform/fields.ts';
import { sumOf } from '../platform/money.ts';
import { checkInput, invalidInput } from '../platform/refusal.ts';
import { maskCards } from './cards.ts';
import {
  type BookingMessage,
  type ConfirmedBooking,
  type Person,
  type Room,
  totalOf,
  type Warning,
} from './model.ts';
import { mendPerson, type Warn } from './people.ts';
import { type BookingRequest, bookingRequest, envelopeRequest } from './request.ts';
import { tidy } from './tidy.ts';

const MAX_COMMENT = 4000;
const MAX_WARNINGS = 100;

const namesHotel = z.object({ hotel: partnerCode });
const isCancellation = z.object({
  status: envelopeRequest.shape.status.refine((status) => status === 'cancelled'),
});

function warnOfUnknown(fields: object, at: string, warn: Warn): void {
  for (const name of Object.keys(fields))
    warn(at + maskCards(name).slice(0, 64), 'is not a field of a booking, and was ignored');
}

function readComment(text: string | undefined, path: string, warn: Warn): string | undefined {
  if (text === undefined || text.length <= MAX_COMMENT) return text;
  warn(path, `was cut to ${MAX_COMMENT} characters`);
  return [...text].slice(0, MAX_COMMENT).join('');
}

function readRoom(request: BookingRequest, index: number, booker: Person, warn: Warn): Room {
  const at = `rooms.${index}`;
  const {
    id,
    roomType,
    ratePlan,
    arrival,
    departure,
    adults,
    childrenAges,
    nights,
    total,
    extras,
    commission,
    ...rest
  } = request.rooms[index] as BookingRequest['rooms'][number];
  const {
    pricingType = request.pricingType,
    primaryGuest,
    additionalGuests,
    comment,
    travelPurpose,
    ...unknown
  } = rest;
  warnOfUnknown(unknown, `${at}.`, warn);

  const idIsShared =
    id !== undefined && request.rooms.some((other, position) => other.id === id && position !== index);
  if (idIsShared) warn(`${at}.id`, 'is also the id of another room, and was ignored');
  const nightsSum =
    nights &&
    sumOf(
      nights.map((night) => night.amount),
      request.currency,
    );
  if (nightsSum && total && nightsSum !== total)
    warn(`${at}.total`, `differs from the nights, which add up to ${nightsSum} and were booked`);
  const purpose = (['Business', 'Leisure'] as const).find(
    (known) => known.toLowerCase() === travelPurpose?.toLowerCase(),
  );
  if (travelPurpose && !purpose)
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
    primaryGuest: primaryGuest ? mendPerson(primaryGuest, `${at}.primaryGuest`, warn) : booker,
    additionalGuests: additionalGuests?.map((guest, position) =>
      mendPerson(guest, `${at}.additionalGuests.${position}`, warn),
    ),
    comment: readComment(comment, `${at}.comment`, warn),
  };
}

function readContent(request: BookingRequest, cardWithheld: boolean, warn: Warn): ConfirmedBooking {
  const { hotel, id, revision, modifiedAt, status, pricingType, rooms, ...rest } = request;
  const {
    source,
    currency,
    booker: bookerRequest,
    comment,
    bookerComment,
    collectedBy,
    prepaid,
    ...unknown
  } = rest;
  if (cardWithheld) warn('', 'A card was withheld: the gateway neither stores card data nor passes it on');
  warnOfUnknown(unknown, '', warn);

  const booker = mendPerson(bookerRequest ?? rooms[0]?.primaryGuest ?? {}, 'booker', warn);
  const content: ConfirmedBooking = {
    status: 'confirmed',
    source,
    currency,
    booker,
    collectedBy,
    prepaid,
    comment: readComment(comment, 'comment', warn),
    bookerComment: readComment(bookerComment, 'bookerComment', warn),
    cardWithheld: cardWithheld || undefined,
    rooms: rooms.map((_, index) => readRoom(request, index, booker, warn)),
  };
  if (prepaid && new Decimal(prepaid).greaterThan(totalOf(content))) {
    warn(
      'prepaid',
      `is more than the rooms' total of ${totalOf(content)}; the front desk is told both amounts`,
    );
  }
  return content;
}

/** Reads a posted body, or throws the refusal that names each field that keeps it from being a booking. */
export async function readMessage(posted: unknown, findHotel: (code: string) => Promise<Hotel | undefined>) {
  const { body = {}, cardWithheld } = tidy(posted);
  const code = namesHotel.safeParse(body).data?.hotel;
  const hotel = code === undefined ? undefined : await findHotel(code);
  const cancels = isCancellation.safeParse(body).success;
  const { value: request, errors } = checkInput(
    cancels ? envelopeRequest : bookingRequest(hotel?.currency),
    body,
  );
  if (!request || !hotel)
    throw invalidInput([...(code !== undefined && !hotel ? [UNKNOWN_HOTEL] : []), ...errors]);

  const warnings: Warning[] = [];
  const warn: Warn = (path, message) => warnings.length < MAX_WARNINGS && warnings.push({ path, message });
  const message: BookingMessage = {
    id: request.id,
    revision: request.revision,
    modifiedAt: request.modifiedAt === undefined ? undefined : new Date(request.modifiedAt),
    content: cancels ? { status: 'cancelled' } : readContent(request as BookingRequest, cardWithheld, warn),
    warnings,
  };
  return { hotel, message };
}

import { Decimal } from 'decimal.js';
import { z } from 'zod';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { partnerCode } from '../../../platform/fields.ts';
import { isCurrency } from '../../../platform/money.ts';
import { checkInput, invalidInput } from '../../../platform/refusal.ts';
import { firstCharacters } from '../../../platform/text.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { UNKNOWN_HOTEL } from '../../channels/partner.ts';
import { type BookingMessage, type ConfirmedBooking, type Person, totalOf } from '../model.ts';
import { readCard, takeCard } from './card.ts';
import { hasManyRooms, type Normalised, normalise } from './normalise.ts';
import { givenName, normalisePerson, personRequest } from './people.ts';
import { MAX_CODE, type RoomReading, readRoom } from './read-room.ts';
import {
  type BookingRequest,
  bookingRequest,
  cancellationRequest,
  envelopeRequest,
  KNOWN_FIELDS,
} from './request.ts';
import { rounding } from './rounding.ts';
import { readTerms } from './terms.ts';
import { type Since, withEarlierReadings } from './versions.ts';
import { collectWarnings, readText, type Warn, warnOfUnknown } from './warnings.ts';

const MAX_SOURCE = 100;
const ENOUGH_FAULTS = 100;

const namesHotel = z.object({ hotel: partnerCode });
const namesStatus = envelopeRequest.pick({ status: true });
const namesCurrency = z.object({ currency: z.string().toUpperCase().refine(isCurrency) });

const listsRooms = z.object({ rooms: z.array(z.unknown()) });

const namesPeople = z.object({
  booker: personRequest.optional(),
  rooms: z.array(z.object({ primaryGuest: personRequest.optional() })).catch([]),
});

function peopleIn(cancellation: unknown): Person[] {
  const { booker, rooms = [] } = namesPeople.safeParse(cancellation).data ?? {};
  return [booker, ...rooms.map((room) => room.primaryGuest)].flatMap(
    (person) => (person && givenName(person)) ?? [],
  );
}

async function readContent(
  request: BookingRequest,
  { body, cardWithheld }: Normalised,
  warn: Warn,
  since: Since,
): Promise<ConfirmedBooking> {
  const { source, currency, comment, bookerComment, collectedBy, rooms } = request;
  const payment = request.payment === undefined ? undefined : partnerCode.safeParse(request.payment).data;
  if (request.payment !== undefined && !payment) warn('payment', "is not a payment's id, and was ignored");
  if (cardWithheld) warn('', 'A card was withheld: the gateway neither stores card data nor passes it on');
  warnOfUnknown(request, KNOWN_FIELDS.booking, '', warn);

  const standIn = rooms.map(({ primaryGuest = {} }) => givenName(primaryGuest)).find(Boolean);
  const booker = normalisePerson(request.booker ?? rooms[0]?.primaryGuest ?? {}, 'booker', {
    warn,
    since,
    standIn,
  });
  const round = rounding(currency, warn);
  const prepaid = round.one(request.prepaid, 'prepaid', 'The prepayment');
  // The schema has accepted the body, so it has these rooms.
  const { rooms: posted } = body as { rooms: RoomReading['posted'] };
  const { cancellation, taxes, ...forRooms } = readTerms(request, { posted: body, currency, warn, since });
  const promoCode =
    request.promoCode !== undefined && since(3)
      ? readText(request.promoCode, 'promoCode', warn, MAX_CODE)
      : undefined;
  const usual = { ...forRooms, promoCode };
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
    cancellation,
    taxes,
    rooms: await mapWithYields(rooms, (room, index) =>
      readRoom(room, index, { request, posted, booker, usual, round, warn, since }),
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
export async function readBody(
  posted: unknown,
  findHotel: FindHotel,
  since: Since,
): Promise<{ hotel: Hotel; message: BookingMessage }> {
  const { rest, card, isUnusable } = takeCard(posted, since);
  const normalised = await normalise(rest, since);
  const { body = {} } = normalised;
  const code = namesHotel.safeParse(body).data?.hotel;
  const hotel = code === undefined ? undefined : await findHotel(code);
  const cancels = namesStatus.safeParse(body).data?.status === 'cancelled';
  const { value: request, errors } = cancels
    ? checkInput(cancellationRequest, body)
    : await checkBooking(body, namesCurrency.safeParse(body).data?.currency ?? hotel?.currency);
  if (!request || !hotel)
    throw invalidInput([...(code !== undefined && !hotel ? [UNKNOWN_HOTEL] : []), ...errors]);

  const { warnings, notes, warn } = collectWarnings();
  const message: BookingMessage = {
    id: request.id,
    revision: request.revision,
    modifiedAt: request.modifiedAt === undefined ? undefined : new Date(request.modifiedAt),
    content: { status: 'cancelled' },
    warnings,
  };
  if (cancels) {
    const reading = { posted: body, currency: hotel.currency, warn, since };
    const { cancellation } = readTerms({ cancellation: request.cancellation }, reading);
    return {
      hotel,
      message: {
        ...message,
        content: { status: 'cancelled', cancellation },
        source: firstCharacters(request.source ?? '', MAX_SOURCE) || undefined,
        people: peopleIn(body),
        cancelledRooms: listsRooms.safeParse(body).data?.rooms.length,
      },
    };
  }

  const booking = request as BookingRequest;
  const content = await readContent(booking, normalised, warn, since);
  if (content.currency !== hotel.currency)
    warn(
      'currency',
      `is not the hotel's ${hotel.currency}, so the booking is held until the hotel enters the amount`,
    );
  if (isUnusable) warn('card', 'has other fields or values than a card by token, and was dropped');
  if (card) {
    const { terms, secrets } = readCard(card, content.currency, warn);
    Object.assign(content, { card: terms, cardWithheld: true });
    message.cardSecrets = secrets;
  }
  if (notes.size > 0) content.notes = [...notes];
  const { ifAvailable, roomHold } = booking;
  return {
    hotel,
    message: { ...message, content, ifAvailable: ifAvailable || undefined, roomHold: roomHold || undefined },
  };
}

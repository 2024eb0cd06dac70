import { sumOf, toAmount } from '../../../platform/money.ts';
import type { Extra, Person, Room } from '../model.ts';
import { readParty } from './party.ts';
import { normalisePerson } from './people.ts';
import { type BookingRequest, KNOWN_FIELDS } from './request.ts';
import type { Rounding } from './rounding.ts';
import { unexplainedBy } from './stated-taxes.ts';
import { readTerms } from './terms.ts';
import type { Since } from './versions.ts';
import { quoted, readText, type Warn, warnOfUnknown } from './warnings.ts';

type RoomRequest = BookingRequest['rooms'][number];

/** What the rooms of one booking are read with. */
export interface RoomReading {
  request: BookingRequest;
  /** The rooms as they were posted, to name what the schema has left out. */
  posted: Record<string, unknown>[];
  booker: Person;
  /** What the booking states for each room that does not say otherwise. */
  usual: Pick<Room, 'arrivalTime' | 'guarantee' | 'promoCode'>;
  round: Rounding;
  warn: Warn;
  since: Since;
}

export const MAX_CODE = 64;

const nameOf = (index: number) => `Room ${index + 1}`;

function readExtras({ extras }: RoomRequest, index: number, { posted, round, warn }: RoomReading) {
  const usable = extras?.flatMap((extra, position): Extra | [] => {
    const at = `rooms.${index}.extras.${position}`;
    if (!extra) {
      const sent = quoted([posted[index]?.extras].flat()[position]);
      const note = `${nameOf(index)}: the extra ${sent} could not be read, and was not booked.`;
      warn(at, 'has no usable code, count, amount or dates, and was left out', note);
      return [];
    }
    warnOfUnknown(extra, KNOWN_FIELDS.extra, `${at}.`, warn);
    const { code, count, dates } = extra;
    const amount = round.one(extra.amount, `${at}.amount`, `${nameOf(index)}: the price for ${code}`);
    return { code, count, amount, dates };
  });
  return usable?.length ? usable : undefined;
}

function readPrice(room: RoomRequest, index: number, { request, round, warn }: RoomReading) {
  const [at, name] = [`rooms.${index}`, nameOf(index)];
  const total = round.one(room.total, `${at}.total`, `${name}: the total`);
  if (!room.nights) return { total };

  // All nights usually have the same fields, so only the first is checked.
  warnOfUnknown(room.nights[0] ?? {}, KNOWN_FIELDS.night, `${at}.nights.0.`, warn);
  const amounts = round.nights(
    room.nights.map(({ amount }) => amount),
    `${at}.nights`,
    name,
  );
  const sum = total && sumOf(amounts, request.currency);
  if (total && sum && sum !== total) {
    const rest = unexplainedBy(
      room.taxes ?? (request.rooms.length === 1 ? request.taxes : null) ?? [],
      total,
      sum,
    );
    const note = `CHECK THE PRICE: the channel's total for room ${index + 1} is ${total} ${request.currency}, but its nights add up to ${sum}. No stated tax explains ${toAmount(rest, request.currency)} of that. The nights were booked.`;
    warn(
      `${at}.total`,
      `differs from the nights, which add up to ${sum} and were booked`,
      rest > 0 ? note : undefined,
    );
  }
  return {
    nights: room.nights.map(({ amount, ratePlan }, night) => ({
      amount: amounts[night] ?? amount,
      ratePlan,
    })),
  };
}

function readCommission({ commission }: RoomRequest, index: number, { posted, round, warn }: RoomReading) {
  const [path, what] = [`rooms.${index}.commission`, `${nameOf(index)}: the commission`];
  if (commission !== null) return round.one(commission, path, what);
  warn(path, 'is no amount, and was left out', `${what} ${quoted(posted[index]?.commission)} was left out.`);
  return undefined;
}

function readPrepayment({ prepayment }: RoomRequest, index: number, { round, warn, since }: RoomReading) {
  if (prepayment === undefined || !since(2)) return undefined;
  const path = `rooms.${index}.prepayment`;
  if (prepayment !== null) return round.one(prepayment, path, `${nameOf(index)}: the prepayment`);
  warn(path, 'is no amount, and was left out');
  return undefined;
}

export function readRoom(room: RoomRequest, index: number, reading: RoomReading): Room {
  const { request, posted, booker, usual, warn, since } = reading;
  const { id, roomType, ratePlan, arrival, departure, primaryGuest, additionalGuests, travelPurpose } = room;
  const at = `rooms.${index}`;
  warnOfUnknown(room, KNOWN_FIELDS.room, `${at}.`, warn);
  const price = readPrice(room, index, reading);
  const extras = readExtras(room, index, reading);
  const terms = readTerms(room, { posted: posted[index], index, currency: request.currency, warn, since });

  const idIsShared = id !== undefined && request.rooms.some((other) => other.id === id && other !== room);
  if (idIsShared) warn(`${at}.id`, 'is also the id of another room, and was ignored');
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
    ...readParty({ ...room, posted: posted[index]?.childrenAges }, at, nameOf(index), warn),
    ...price,
    pricingType: room.pricingType ?? request.pricingType,
    extras,
    commission: readCommission(room, index, reading),
    prepayment: readPrepayment(room, index, reading),
    promoCode:
      room.promoCode && since(2)
        ? readText(room.promoCode, `${at}.promoCode`, warn, MAX_CODE)
        : usual.promoCode,
    ...terms,
    arrivalTime: terms.arrivalTime ?? usual.arrivalTime,
    guarantee: terms.guarantee ?? usual.guarantee,
    travelPurpose: purpose,
    primaryGuest: primaryGuest
      ? normalisePerson(primaryGuest, `${at}.primaryGuest`, { warn, since, standIn: booker })
      : booker,
    additionalGuests: additionalGuests?.map((guest, position) =>
      normalisePerson(guest, `${at}.additionalGuests.${position}`, { warn, since }),
    ),
    comment: readText(room.comment, `${at}.comment`, warn),
  };
}

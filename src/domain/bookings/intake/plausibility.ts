import { sql } from 'kysely';
import { type Clock, DAY_MS } from '../../../platform/clock.ts';
import type { Database } from '../../../platform/database/database.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { toAmount } from '../../../platform/money.ts';
import { runningNight } from '../../ari/running-night.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { confirmationFor } from '../identifiers.ts';
import {
  amountsOf,
  type BookingContent,
  type ConfirmedBooking,
  dayOf,
  type Room,
  roomsOf,
  totalOf,
} from '../model.ts';
import { type OwnRates, ownRatesOf, ratesFor } from './own-rates.ts';
import type { Addressed } from './received.ts';
import { priceThatFits } from './stated-taxes.ts';
import type { Doubt } from './warnings.ts';

// A booking can be well formed and still be a mistake, such as a mistyped year or a misplaced decimal point.
// It is booked all the same, and the sender and the front desk are told. Amounts are only compared here, so
// they are plain numbers.

/** No discount or surcharge changes a price by this factor, and a misplaced point changes it by more. */
const FAR_FACTOR = 4;
/** Long stays of some months are ordinary. A mistyped year makes one of about 365 nights. */
const LONGEST_USUAL_STAY = 300;
const MOST_YEARS_AHEAD = 5;
/** Nights that differ by less than this share are a total that was split evenly. */
const EVEN_WITHIN = 0.02;
/** An open price is doubted only above this many times the hotel's rate, which no usual markup reaches. */
const DEAR_FACTOR = 1.6;
/** For each kind of doubt. */
const MOST_ROOMS_NAMED = 5;

const OWN_RATE = "the hotel's own rate";

/** What one booking is checked against. */
export interface Circumstances {
  now: Date;
  rates: OwnRates | null;
  /** The revision in force, if the booking is known. It is null if the booking was linked and has none. */
  before?: BookingContent | null | undefined;
}

interface Checked extends Circumstances {
  hotel: Hotel;
  content: ConfirmedBooking;
  /** The booking may have been made before the stay began, although we have none of its earlier stays. */
  changesUnknownStay: boolean;
  openPrices: string[];
}

/** A field of the room, and a clause that follows the room's name. */
type Check = (room: Room, booking: Checked, path: string) => [field: string, clause: string] | undefined;

const dateOf = (day: number) => new Date(day * DAY_MS).toISOString().slice(0, 10);
const sum = (numbers: number[]) => numbers.reduce((total, part) => total + part, 0);
const isFar = (price: number, rate: number) => price * FAR_FACTOR < rate || price > rate * FAR_FACTOR;

const checkArrival: Check = ({ arrival, departure }, { hotel, now, before, changesUnknownStay }) => {
  const daysAhead = dayOf(arrival) - now.getTime() / DAY_MS;
  if (daysAhead > MOST_YEARS_AHEAD * 366)
    return ['arrival', `arrives on ${arrival}, which is more than ${MOST_YEARS_AHEAD} years ahead`];
  // No time zone is a day ahead of UTC, and most bookings need no costly look at the hotel's clock.
  if (daysAhead > 1) return undefined;
  const tonight = runningNight(hotel.timeZone, now);
  if (arrival >= tonight || (changesUnknownStay && departure >= tonight)) return undefined;
  // A change to a stay that has begun keeps its arrival, or splits it on a later day.
  const isKnown = roomsOf(before ?? null).some(
    (room) => room.arrival <= arrival && arrival <= room.departure,
  );
  return isKnown ? undefined : ['arrival', `arrives on ${arrival}, which is in the past`];
};

const checkLength: Check = ({ arrival, departure }) => {
  const nights = dayOf(departure) - dayOf(arrival);
  if (nights <= LONGEST_USUAL_STAY) return undefined;
  return ['departure', `is booked for ${nights} nights, from ${arrival} to ${departure}`];
};

/** Whether a night had this price before, without a doubt. The hotel may have changed its rate since. */
function agreedPrices({ roomType }: Room, { before }: Checked): (day: number, price: number) => boolean {
  if (before?.status !== 'confirmed' || before.notes?.some((note) => note.includes(OWN_RATE)))
    return () => false;
  const stays = before.rooms
    .filter((room) => room.roomType === roomType)
    .map((room) => ({ arrival: dayOf(room.arrival), amounts: amountsOf(room, before.currency) }));
  return (day, price) => stays.some(({ arrival, amounts }) => Number(amounts[day - arrival]) === price);
}

const checkPrice: Check = (room, booking) => {
  const { hotel, content, rates } = booking;
  if (content.currency !== hotel.currency) return undefined;
  const [arrival, own] = [dayOf(room.arrival), ratesFor(room, hotel, rates)];
  const average = Number(room.total) / own.length;
  const priceOf = (index: number) => (room.nights ? Number(room.nights[index]?.amount) : average);
  const rated = own.map((_, index) => index).filter((index) => own[index]);
  const far = rated.filter((index) => isFar(priceOf(index), own[index] ?? 0));
  if (far.length === 0) return undefined;

  const [amounts, wasAgreed] = [amountsOf(room, content.currency), agreedPrices(room, booking)];
  if (far.every((index) => wasAgreed(arrival + index, Number(amounts[index])))) return undefined;
  const money = (amount: number) => `${toAmount(amount, content.currency)} ${content.currency}`;
  const prices = rated.map(priceOf);
  const [total, ownTotal] = [sum(prices), sum(own)];

  // An even split says nothing about a single night.
  if (Math.max(...prices) - Math.min(...prices) <= EVEN_WITHIN * Math.max(...prices)) {
    if (!isFar(total, ownTotal)) return undefined;
    const [price, rate] = [total, ownTotal].map((amount) => money(amount / rated.length));
    return [room.nights ? 'nights' : 'total', `costs ${price} a night, but ${OWN_RATE} is ${rate}`];
  }
  // A night may be free, and a package may have its whole price on one night.
  const isPackage = prices.includes(0) && !isFar(total, ownTotal);
  const night = far.find((index) => priceOf(index) > 0 && !(isPackage && priceOf(index) > (own[index] ?? 0)));
  if (night === undefined) return undefined;
  return [
    `nights.${night}.amount`,
    `costs ${money(priceOf(night))} on ${dateOf(arrival + night)}, but ${OWN_RATE} is ${money(own[night] ?? 0)}`,
  ];
};

/** Doubts a price that was read as that of each night, if the hotel's rate is nearer to the other reading. */
const checkOpenPrice: Check = (room, { hotel, content: { currency }, rates, openPrices }, path) => {
  if (!openPrices.includes(path) || currency !== hotel.currency) return undefined;
  const own = ratesFor(room, hotel, rates);
  const price = totalOf({ rooms: [room], currency });
  if (own.includes(0) || Number(price) <= sum(own) * Math.max(DEAR_FACTOR, Math.sqrt(own.length)))
    return undefined;
  return [
    'nights',
    `costs ${price} ${currency}, but ${OWN_RATE} comes to ${toAmount(sum(own), currency)} ${currency}. No total shows whether the channel's amount is for each night or for all, and it was booked for each night`,
  ];
};

const checkTaxes: Check = (room, { content }) => {
  const { currency, rooms } = content;
  const taxes = room.taxes ?? (rooms.length === 1 ? content.taxes : undefined);
  if (!taxes) return undefined;
  const price = totalOf({ rooms: [room], currency });
  const fitting = priceThatFits(taxes, price);
  if (fitting === undefined) return undefined;
  return [
    'total',
    `costs ${price} ${currency}, but its stated VAT is that of ${toAmount(fitting, currency)} ${currency}`,
  ];
};

const CHECKS: [heading: string, check: Check][] = [
  ['CHECK THE DATES', checkArrival],
  ['CHECK THE DATES', checkLength],
  ['CHECK THE PRICE', checkPrice],
  ['CHECK THE PRICE', checkOpenPrice],
  ['CHECK THE PRICE', checkTaxes],
];

/** What is implausible in one booking. */
export async function doubtsAbout(
  { hotel, message }: Addressed,
  { now, rates, before }: Circumstances,
): Promise<Doubt[]> {
  const { content, isChange = false, revision = 1, receivedAt = now, openPrices = [] } = message;
  if (content.status !== 'confirmed') return [];
  const isChanged = before === undefined ? isChange || revision > 1 : before?.status !== 'confirmed';
  const booking = {
    hotel,
    content,
    now: receivedAt,
    rates,
    before,
    changesUnknownStay: isChanged,
    openPrices,
  };
  const doubts: Doubt[] = [];
  const byRoom = await mapWithYields(content.rooms, (room, index) =>
    CHECKS.map(([, check]) => check(room, booking, `rooms.${index}`)),
  );
  if (!byRoom.some((findings) => findings.some(Boolean))) return doubts;
  for (const [kind, [heading]] of CHECKS.entries()) {
    const found = byRoom.flatMap(({ [kind]: finding }, index) =>
      finding
        ? { path: `rooms.${index}.${finding[0]}`, message: `${heading}: room ${index + 1} ${finding[1]}.` }
        : [],
    );
    const [last, more] = [found[MOST_ROOMS_NAMED - 1], found.length - MOST_ROOMS_NAMED];
    if (last && more > 0) last.message += ` The same goes for ${more} more of the rooms.`;
    doubts.push(...found.slice(0, MOST_ROOMS_NAMED));
  }
  return doubts;
}

/** Reads what each booking is checked against, with one statement. */
export async function circumstancesOf(
  { db, clock }: { db: Database; clock: Clock },
  bookings: Addressed[],
): Promise<Circumstances[]> {
  const confirmations = bookings.map(({ hotel, message }) => confirmationFor(hotel, message.id));
  const { rates, stored } = await db
    .selectNoFrom([
      ownRatesOf(bookings).as('rates'),
      sql<Record<string, BookingContent | null> | null>`(
        select json_object_agg(confirmation, (select content from booking_revisions
          where (confirmation, seq) = (bookings.confirmation, current_seq)))
        from bookings where confirmation = any(${confirmations}))`.as('stored'),
    ])
    .executeTakeFirstOrThrow();
  const now = clock.now();
  return confirmations.map((confirmation) => ({ now, rates, before: stored?.[confirmation] }));
}

/**
 * The doubts that each booking would get if it were accepted now, in their order. Nothing is stored. It takes
 * one statement, which suits some hundred bookings at a time.
 */
export async function findDoubts(
  engine: { db: Database; clock: Clock },
  bookings: Addressed[],
): Promise<Doubt[][]> {
  const all = await circumstancesOf(engine, bookings);
  return mapWithYields(bookings, (booking, index) => doubtsAbout(booking, all[index] as Circumstances));
}

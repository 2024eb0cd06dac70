import type { FastifyRequest } from 'fastify';
import { readName } from '../../../platform/withhold.ts';
import type { Subject } from './entry.ts';

const LONGEST_CODE = 64;
const MOST_FIELDS_SEARCHED = 2000;
const MOST_GUESSES = 200;
const NAMES_BOOKING = /\b(booking|reservation|res|confirmation|order|itinerary)s?\b/;
const NAMES_HOTEL = /^(hotel|property)( (id|code))?$/;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

/** As `partnerCode`, which is too slow for every request. */
function codeOf(value: unknown): string | undefined {
  const text = typeof value === 'string' ? value.trim() : Number.isSafeInteger(value) ? String(value) : '';
  return text && text.length <= LONGEST_CODE && !/[\p{Cc}\p{Surrogate}]/u.test(text) ? text : undefined;
}

const codeIn = (fields: unknown, name: string) => (isObject(fields) ? codeOf(fields[name]) : undefined);

/** Finds booking numbers in a partner's own JSON by the names of its fields, for when no mapping has read it. */
export function guessSubjects(body: unknown, hotelInUrl: string | undefined): Subject[] {
  const subjects: Subject[] = [];
  let fieldsLeft = MOST_FIELDS_SEARCHED;
  function visit(value: unknown, mayBeBooking: boolean, outerHotel: string | undefined): void {
    if (!isObject(value) || fieldsLeft <= 0) return;
    const keys = Object.keys(value).slice(0, fieldsLeft);
    fieldsLeft -= keys.length;
    if (Array.isArray(value)) {
      for (const item of value.slice(0, keys.length)) visit(item, mayBeBooking, outerHotel);
      return;
    }
    const fields = keys.map((key) => ({ name: readName(key), part: value[key] }));
    const hotel = codeOf(fields.find(({ name }) => NAMES_HOTEL.test(name.words))?.part) ?? outerHotel;
    for (const { name, part } of fields) {
      if (name.isCard || name.isSecret || name.isPayment) continue;
      const namesBooking = NAMES_BOOKING.test(name.words);
      const number = name.isBookingNumber && (mayBeBooking || namesBooking) ? codeOf(part) : undefined;
      if (number) subjects.push({ hotel, number });
      else visit(part, namesBooking, hotel);
    }
  }
  visit(body, true, hotelInUrl);
  return subjects.length > 0 ? subjects.slice(0, MOST_GUESSES) : [{ hotel: hotelInUrl }];
}

/** What a JSON booking is about. */
export const subjectIn = (body: unknown): Subject => ({
  hotel: codeIn(body, 'hotel'),
  number: codeIn(body, 'id'),
});

/** What a request is about, from the fields that the API uses for that in every route. */
export function subjectsOf({ body, query, params, logNote, routeOptions }: FastifyRequest): Subject[] {
  if (logNote?.subjects) return logNote.subjects;
  const posted = body ?? logNote?.unreadBody;
  if (routeOptions.config.hasPartnersJson) return guessSubjects(posted, codeIn(query, 'hotel'));
  return [
    {
      hotel: codeIn(posted, 'hotel') ?? codeIn(query, 'hotel'),
      number: codeIn(posted, 'id') ?? codeIn(query, 'id'),
      confirmation: codeIn(params, 'confirmation') ?? codeIn(posted, 'booking'),
    },
  ];
}

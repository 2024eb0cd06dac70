import * as masking from '../../../platform/card-masking.ts';
import { earlierMasking } from '../../../platform/earlier-card-masking.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { uuid } from '../../../platform/fields.ts';
import { invalidInput } from '../../../platform/refusal.ts';
import { storableText } from '../../../platform/text.ts';
import type { Since } from './versions.ts';

export const MAX_ROOMS = 200;
export const MAX_NIGHTS = 730;
/** For every list but the rooms. It must be at least `MAX_NIGHTS`, since the nights are a list too. */
const MAX_LIST_LENGTH = 730;
const MAX_DEPTH = 16;

/** Codes and amounts, which masking would corrupt: a 16-digit booking number can look like a card. */
const NOT_FREE_TEXT = new Set([
  'id',
  'hotel',
  'revision',
  'modifiedAt',
  'roomType',
  'ratePlan',
  'code',
  'amount',
  'total',
]);

const OUR_IDS = new Set(['payment', 'roomHold']);

const CONTACT_FIELDS = new Set([
  'phone',
  'email',
  'address',
  'addressLine1',
  'addressLine2',
  'postalCode',
  'city',
]);
const OTHER_CONTACT_FIELD = /phone|mobile|^tel$|^fax|^(tax|vat)_?(id|no|number)?$|^siret$/i;

const maskContact = (rules: typeof earlierMasking, text: string, name: string) =>
  name === 'email' ? rules.maskCardsInEmail(text) : rules.maskCardsInContact(text);

/**
 * Blank entries are dropped from these lists. In rooms, nights or ages, a blank entry is missing data and
 * must be reported.
 */
const MAY_HAVE_BLANKS = new Set(['additionalGuests', 'extras']);

const isFilled = (item: unknown) =>
  item !== undefined && (typeof item !== 'object' || Object.keys(item ?? {}).length > 0);

const isListOfTexts = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'string');

const MANY_ROOMS = 10;

/** Whether a body is large enough to be read room by room, with other requests in between. */
export function hasManyRooms(body: unknown): body is { rooms: unknown[] } {
  const rooms = typeof body === 'object' && body !== null && 'rooms' in body && body.rooms;
  return Array.isArray(rooms) && rooms.length >= MANY_ROOMS && rooms.length <= MAX_ROOMS;
}

export interface Normalised {
  body: unknown;
  cardWithheld: boolean;
}

/** Takes out of a posted body what should count as absent (nulls, empty strings) and what must not be kept (cards). */
export async function normalise(posted: unknown, since: Since): Promise<Normalised> {
  let cardWithheld = false;
  /** The rooms of a large booking, which are read first and one at a time. */
  let rooms: unknown[] | undefined;

  /** The path of the value that `visit` is reading. */
  const path: (string | number)[] = [];
  const refusal = (message: string) => invalidInput([{ path: masking.maskCards(path.join('.')), message }]);

  function visitPart(name: string | number, part: unknown): unknown {
    path.push(name);
    const kept = visit(part, name);
    path.pop();
    return kept;
  }

  function mask(text: string, name: string): string {
    if (!masking.mayHoldCard(text)) return text;
    const first = earlierMasking.maskCards(text);
    const second =
      first !== text && CONTACT_FIELDS.has(name) ? maskContact(earlierMasking, text, name) : first;
    const isContact = CONTACT_FIELDS.has(name) || OTHER_CONTACT_FIELD.test(name);
    const third = isContact ? maskContact(masking, text, name) : masking.maskCards(text);
    if (third !== second && since(3)) return third;
    return second !== first && since(2) ? second : first;
  }

  function isCardField(name: string, value: unknown): boolean {
    const isCard = masking.isCardField(name, value);
    return isCard === earlierMasking.isCardField(name, value) || since(3) ? isCard : !isCard;
  }

  function visitText(posted: string, name: string): string | undefined {
    const text = storableText(posted).trim();
    // A UUID in `payment` is not masked. Other text is, because some channels put a card number there.
    const isCode = NOT_FREE_TEXT.has(name) || (OUR_IDS.has(name) && uuid.safeParse(posted).success);
    const masked = isCode ? text : mask(text, name);
    cardWithheld ||= masked !== text;
    return masked || undefined;
  }

  function visitList(list: unknown[], name: string): unknown[] | undefined {
    const isRooms = name === 'rooms' && path.length === 1;
    if (isRooms && rooms) return rooms;
    const limit = isRooms ? MAX_ROOMS : MAX_LIST_LENGTH;
    if (list.length > limit) throw refusal(`has ${list.length} entries; the limit is ${limit}`);
    const items = list.map((item, index) => visitPart(index, item));
    const kept = MAY_HAVE_BLANKS.has(name) ? items.filter(isFilled) : items;
    return kept.length === 0 ? undefined : kept;
  }

  function visit(value: unknown, at?: string | number): unknown {
    const name = typeof at === 'string' ? at : '';
    if (typeof value === 'string') return visitText(value, name);
    if (Number.isInteger(value) && !NOT_FREE_TEXT.has(name) && mask(`${value}`, name) !== `${value}`)
      return visitText(`${value}`, name);
    if (value === null || typeof value !== 'object') return value ?? undefined;
    if (path.length > MAX_DEPTH) throw refusal(`is nested more than ${MAX_DEPTH} levels deep`);
    if ((name === 'phone' || name === 'email') && isListOfTexts(value) && since(2))
      return visitText(value.join(', '), name);
    if (Array.isArray(value)) return visitList(value, name);

    const entries: [string, unknown][] = [];
    for (const [field, part] of Object.entries(value)) {
      const kept = visitPart(field, part);
      if (kept === undefined) continue;
      if (isCardField(field, kept)) cardWithheld ||= kept !== false;
      else entries.push([field, kept]);
    }
    return entries.length === 0 && typeof at === 'string' ? undefined : Object.fromEntries(entries);
  }

  if (hasManyRooms(posted)) {
    path.push('rooms');
    rooms = await mapWithYields(posted.rooms, (room, index) => visitPart(index, room));
    path.pop();
  }
  return { body: visit(posted), cardWithheld };
}

import { uuid } from '../platform/fields.ts';
import { invalidInput } from '../platform/refusal.ts';
import { storableText } from '../platform/text.ts';
import { isCardField, maskCards } from './cards.ts';

export const MAX_ROOMS = 200;
export const MAX_NIGHTS = 730;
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

/** Lists in which a blank entry means nothing. Among rooms, nights or ages it stands for something that is missing. */
const MAY_HAVE_BLANKS = new Set(['additionalGuests', 'extras']);

const isFilled = (item: unknown) =>
  item !== undefined && (typeof item !== 'object' || Object.keys(item ?? {}).length > 0);

export interface Tidied {
  body: unknown;
  cardWithheld: boolean;
}

/** Takes out of a posted body what should count as absent (nulls, empty strings) and what must not be kept (cards). */
export function tidy(posted: unknown): Tidied {
  let cardWithheld = false;

  function visit(value: unknown, path: (string | number)[]): unknown {
    const refusal = (message: string) => invalidInput([{ path: maskCards(path.join('.')), message }]);
    // A payment's id is safe as it is, but some channels put a card there.
    const isPaymentId = path.at(-1) === 'payment' && uuid.safeParse(value).success;
    const isFreeText = !isPaymentId && !NOT_FREE_TEXT.has(String(path.at(-1)));
    if (
      typeof value === 'number' &&
      isFreeText &&
      Number.isInteger(value) &&
      maskCards(`${value}`) !== `${value}`
    )
      return visit(`${value}`, path);
    if (typeof value === 'string') {
      const text = storableText(value).trim();
      const masked = isFreeText ? maskCards(text) : text;
      cardWithheld ||= masked !== text;
      return masked || undefined;
    }
    if (value === null || typeof value !== 'object') return value ?? undefined;
    if (path.length > MAX_DEPTH) throw refusal(`is nested more than ${MAX_DEPTH} levels deep`);

    if (Array.isArray(value)) {
      const limit = path.join('.') === 'rooms' ? MAX_ROOMS : MAX_NIGHTS;
      if (value.length > limit) throw refusal(`has ${value.length} entries; the limit is ${limit}`);
      const items = value.map((item, index) => visit(item, [...path, index]));
      const kept = MAY_HAVE_BLANKS.has(String(path.at(-1))) ? items.filter(isFilled) : items;
      return kept.length === 0 ? undefined : kept;
    }
    const entries = Object.entries(value).flatMap(([name, field]) => {
      const kept = visit(field, [...path, name]);
      if (kept === undefined) return [];
      if (!isCardField(name, kept)) return [[name, kept]];
      cardWithheld ||= kept !== false;
      return [];
    });
    return entries.length === 0 && typeof path.at(-1) === 'string' ? undefined : Object.fromEntries(entries);
  }

  return { body: visit(posted, []), cardWithheld };
}

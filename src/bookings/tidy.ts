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

export interface Tidied {
  body: unknown;
  cardWithheld: boolean;
}

/** Takes out of a posted body what should count as absent (nulls, empty strings) and what must not be kept (cards). */
export function tidy(posted: unknown): Tidied {
  let cardWithheld = false;

  function visit(value: unknown, path: (string | number)[]): unknown {
    const refusal = (message: string) => invalidInput([{ path: maskCards(path.join('.')), message }]);
    if (typeof value === 'string') {
      const text = storableText(value).trim();
      const masked = NOT_FREE_TEXT.has(String(path.at(-1))) ? text : maskCards(text);
      cardWithheld ||= masked !== text;
      return masked || undefined;
    }
    if (value === null || typeof value !== 'object') return value ?? undefined;
    if (path.length > MAX_DEPTH) throw refusal(`is nested more than ${MAX_DEPTH} levels deep`);

    if (Array.isArray(value)) {
      const limit = path.join('.') === 'rooms' ? MAX_ROOMS : MAX_NIGHTS;
      if (value.length > limit) throw refusal(`has ${value.length} entries; the limit is ${limit}`);
      return value.length === 0 ? undefined : value.map((item, index) => visit(item, [...path, index]));
    }
    const entries = Object.entries(value).flatMap(([name, field]) => {
      const kept = visit(field, [...path, name]);
      if (kept === undefined) return [];
      if (!isCardField(name)) return [[name, kept]];
      cardWithheld ||= kept !== false;
      return [];
    });
    return entries.length === 0 && typeof path.at(-1) === 'string' ? undefined : Object.fromEntries(entries);
  }

  return { body: visit(posted, []), cardWithheld };
}

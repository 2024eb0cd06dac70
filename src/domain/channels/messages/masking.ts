import { CARD_WITHHELD, isCardField, maskCards, maskCardsInContact } from '../../../platform/card-masking.ts';
import { redactText } from '../../../platform/log.ts';
import type { FieldError } from '../../../platform/refusal.ts';
import { storableText } from '../../../platform/text.ts';
import { hasSensitiveFields, withholdSecrets } from '../../../platform/withhold.ts';
import type { BookingRefusal } from './tables.ts';

export const LONGEST_BODY = 32_000;
/** Masking a larger JSON body would hold up other requests. */
export const LARGEST_JSON = 2 ** 17;
const LONGEST_REASON = 1000;
const LONGEST_CODE = 64;
const ERRORS_NAMED = 10;
/** A cut can leave a part of a card number or a key that no pattern knows. */
const UNSAFE_END = 64;

function maskAndCut(text: string, length: number, mask: (text: string) => string): string {
  // NUL is removed first, or removing it could join the parts of a card number.
  const masked = mask(redactText(storableText(text.slice(0, length))));
  return text.length <= length ? masked : storableText(`${masked.slice(0, -UNSAFE_END)}…`);
}

/** For text of any form. */
export const maskText = (text: string, length = LONGEST_BODY) => maskAndCut(text, length, maskCards);

/** For a body whose fields have been masked. Those rules spare ids, which may hold a card number all the same. */
export const maskAgain = (text: string) => maskAndCut(text, LONGEST_BODY, maskCardsInContact);

const withoutCardFields = (name: string, value: unknown) =>
  isCardField(name, value) ? CARD_WITHHELD : value;

/** Undefined if it is too large or too deeply nested to mask. */
export function maskJson(value: unknown): string | undefined {
  try {
    const text = JSON.stringify(value);
    if (text.length > LARGEST_JSON) return undefined;
    // Most bookings have nothing to mask, and finding that out is much quicker than copying them.
    if (text.length <= LONGEST_BODY && !hasSensitiveFields(text) && maskText(text) === text) return text;
    return maskAgain(JSON.stringify(withholdSecrets(value), withoutCardFields));
  } catch {
    return undefined;
  }
}

export function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** For a body that may be JSON. */
export function maskBody(text: string): string {
  const value = jsonIn(text);
  if (typeof value !== 'object') return maskText(text);
  return maskJson(value) ?? '';
}

/** An error or a warning, on one line. */
export const maskReason = (text: string, length = LONGEST_REASON) =>
  maskText(text.replace(/[\s\p{C}]+/gu, ' ').trim(), length);

/** A booking number or a hotel code. Long numbers are common, so only what is written like a card is masked. */
export const maskCode = (code: string) =>
  storableText(maskAndCut(code, LONGEST_REASON, maskCardsInContact).slice(0, LONGEST_CODE));

export const maskRefusals = (refusals: BookingRefusal[]): BookingRefusal[] =>
  refusals.map(({ number, hotel, reason }) => ({
    number: maskCode(number),
    hotel: hotel && maskText(maskCode(hotel)),
    reason: maskReason(reason),
  }));

/** A problem in one sentence, which names several bad fields. It still needs `maskReason`. */
export function reasonOfProblem(problem: {
  code: string;
  detail: string | undefined;
  errors: FieldError[] | undefined;
}) {
  const { code, detail, errors } = problem;
  // The parser quotes the text around a fault, which can be a part of a card number.
  if (code === 'invalid_json') return detail?.replace(/(Unexpected token|["']).*/s, 'it has a fault');
  if (!errors || errors.length < 2) return detail;
  const named = errors
    .slice(0, ERRORS_NAMED)
    .map(({ path, message }) => (path ? `${path}: ${message}` : message));
  const more = errors.length > ERRORS_NAMED ? ` (and ${errors.length - ERRORS_NAMED} more)` : '';
  return named.join('; ') + more;
}

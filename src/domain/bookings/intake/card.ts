import { z } from 'zod';
import { maskCards } from '../../../platform/card-masking.ts';
import { hashContent } from '../../../platform/content.ts';
import { amountIn, isCurrency, toAmount } from '../../../platform/money.ts';
import { storableText } from '../../../platform/text.ts';
import type { CardSecrets, CardTerms } from '../model.ts';
import { dateOrTime } from './terms.ts';
import type { Since } from './versions.ts';
import type { Warn } from './warnings.ts';

const digits = (pattern: RegExp) =>
  z.union([z.string(), z.int()]).transform(String).pipe(z.string().regex(pattern));
/** A JSON number of a token's length has lost its last digits, so it is read as an unusable token. */
const token = z.union([z.string(), z.number().transform(() => '')]);
const hasNoNumber = (text: string) => maskCards(text) === text;

export const cardRequest = z
  .strictObject({
    token: token.describe("From the operator's card proxy. Never a card number"),
    cvcToken: token,
    holder: z.string().max(200).transform(storableText).refine(hasNoNumber),
    expiryMonth: digits(/^(0?[1-9]|1[0-2])$/).transform((month) => month.padStart(2, '0')),
    expiryYear: digits(/^(20)?[0-9]{2}$/).transform((year) => year.padStart(4, '20')),
    brand: z
      .string()
      .regex(/^[A-Za-z][A-Za-z ./()_-]{0,22}$/)
      .describe('Such as MC or visa'),
    virtual: z.boolean().describe('Default: true if it has an amount or chargeableFrom'),
    chargeableFrom: dateOrTime,
    amount: amountIn(undefined, { allowsMoreDecimals: true }).describe('What may be charged'),
    currency: z.string().toUpperCase().refine(isCurrency).describe("Default: the booking's"),
  })
  .partial();

type CardRequest = z.output<typeof cardRequest>;

/** The length of most card numbers. Some senders type the security code or the expiry date straight after one. */
const USUAL_CARD = 16;

/** Shorter runs of digits could be a card number with a typing error. So could digits with hyphens. */
const isTokenOfDigits = (text: string) => /^\d{19,20}$/.test(text) && hasNoNumber(text.slice(0, USUAL_CARD));

/** A number with its middle blanked out is no token. */
const isTokenWithLetters = (text: string) =>
  /^[\w-]{12,200}$/.test(text) && !/^[\d_-]+$|^\d*x{4,}\d+$|\d{13}/i.test(text);

export const mayBeToken = (text: string) =>
  (isTokenWithLetters(text) || isTokenOfDigits(text)) && hasNoNumber(text);

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/**
 * Takes a well-formed `card` out of a posted body. Any other stays in, and is then dropped like all card data.
 * Releases up to 0.5 did that with every card.
 */
export function takeCard(
  posted: unknown,
  since: Since,
): { rest: unknown; card?: CardRequest; isUnusable?: true } {
  if (!isObject(posted) || !posted.card) return { rest: posted };
  const { card: sent, ...rest } = posted;
  if (!isObject(sent)) return { rest: posted, isUnusable: true };
  const filled = Object.entries(sent)
    .map(([name, value]) => [name, typeof value === 'string' ? value.trim() : value])
    .filter(([, value]) => value !== null && value !== undefined && value !== '');
  if (filled.length === 0) return { rest: posted };
  const card = cardRequest.safeParse(Object.fromEntries(filled)).data;
  if (!card) return { rest: posted, isUnusable: true };
  return since(3) ? { rest, card } : { rest: posted };
}

/** Splits a card into what anybody may read, and what is only ever stored encrypted. */
export function readCard(
  card: CardRequest,
  bookingsCurrency: string,
  warn: Warn,
): { terms: CardTerms; secrets: CardSecrets | undefined } {
  const {
    holder,
    expiryMonth,
    expiryYear,
    brand,
    chargeableFrom,
    amount,
    currency = bookingsCurrency,
  } = card;
  function usable(name: 'token' | 'cvcToken') {
    const text = card[name];
    if (text === undefined || mayBeToken(text)) return text;
    warn(`card.${name}`, 'is no token, or looks like card data, and was dropped');
    return undefined;
  }
  const identity = [holder, expiryMonth, expiryYear];
  const terms = {
    brand,
    virtual: card.virtual ?? (chargeableFrom ?? amount) !== undefined,
    chargeableFrom,
    ...(amount !== undefined && { amount: toAmount(amount, currency), currency }),
    mark: identity.some(Boolean) ? hashContent(identity).toString('hex', 0, 2) : undefined,
  };
  const secrets = { token: usable('token'), cvcToken: usable('cvcToken'), holder, expiryMonth, expiryYear };
  return { terms, secrets: card.token === undefined ? undefined : secrets };
}

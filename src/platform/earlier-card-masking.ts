import { CARD_WITHHELD } from './card-masking.ts';

// How releases up to 0.5 masked cards. What they stored is known again by a hash of the masked message, so these
// rules must never change. Their result may hold a card: it is only hashed, and never stored.

/** Digits in groups, as people type card numbers. */
const DIGIT_RUN = /\+?\d+(?:[\s./_\p{Dash}\p{Cf}]{1,3}\d+)*/gu;
const SECURITY_CODE = /\b(cv[cv]2?|cid|security code)(\W{0,3})\d{3,4}\b/gi;
const CARD_FIELD = /card|^cc(_|num|no|exp|type|holder|name|cv|$)|^cv[cv]2?$|^pan$/i;
const CARD_HOLDING_FIELD = /^payment_?(account|method)$/i;
const SHORTEST_CARD = 13;
const LONGEST_CARD = 19;
const USUAL_CARD = 16;
const LONGEST_PHONE = 15;
/** The expiry date, and perhaps the security code, typed straight after the number. */
const EXPIRY = /^(0[1-9]|1[0-2])\d{2,7}$/;

/**
 * Applies the Luhn check to a part of `digits` without copying it. A megabyte of digits has half a million
 * parts.
 */
function isCardNumber(digits: string, start: number, length: number): boolean {
  if (length < SHORTEST_CARD) return false;
  const digitAt = (index: number) => digits.charCodeAt(start + index) - 48;
  // Airlines' lodge cards begin with 1, and some UnionPay cards with 81. The length excludes timestamps in
  // milliseconds.
  const isIssued =
    (digitAt(0) >= 2 && digitAt(0) <= 6) ||
    (digitAt(0) === 1 && length === 15) ||
    (digits.startsWith('81', start) && length >= USUAL_CARD);
  if (!isIssued) return false;
  if (length > LONGEST_CARD)
    return (
      EXPIRY.test(digits.slice(start + USUAL_CARD, start + length)) && isCardNumber(digits, start, USUAL_CARD)
    );
  let sum = 0;
  for (let index = 0; index < length; index++) {
    const value = digitAt(length - 1 - index) * (1 + (index % 2));
    sum += value > 9 ? value - 9 : value;
  }
  return sum % 10 === 0;
}

type CardShape = (groups: string[]) => boolean;

/** Cards have 16 digits or more in groups of one size. American Express, Diners and lodge cards have 4, 6 and the rest. */
const isPrintedLikeCard: CardShape = (groups) => {
  const [digits, sizes] = [groups.join(''), groups.slice(0, -1).map(({ length }) => length)];
  if (digits.length < USUAL_CARD && !/^(1\d{14}|3[47]\d{13}|3[068]\d{12})$/.test(digits)) return false;
  return sizes.every((size) => size >= 4 && size === sizes[0]) || sizes.join() === '4,6';
};

/**
 * A card number may follow a room number or precede an expiry date, so every sequence of digit groups is
 * checked.
 */
function containsCard(run: string, hasShape?: CardShape): boolean {
  if (run.length < SHORTEST_CARD) return false;
  const groups = run.match(/\d+/g) ?? [];
  const digits = groups.join('');
  if (run.startsWith('+') && digits.length <= LONGEST_PHONE) return false;
  let start = 0;
  return groups.some((group, first) => {
    for (let next = first, length = 0; next < groups.length && length < LONGEST_CARD; next++) {
      const size = groups[next]?.length ?? 0;
      // Card numbers are not written in groups of one or two digits, but dates and prices are.
      if (size < 3 && length < SHORTEST_CARD - 1) break;
      length += size;
      if (isCardNumber(digits, start, length) && (hasShape?.(groups.slice(first, next + 1)) ?? true))
        return true;
    }
    start += group.length;
    return false;
  });
}

function maskCards(text: string): string {
  if (!/\d{3}/.test(text)) return text;
  const masked = text.replace(DIGIT_RUN, (run) => (containsCard(run) ? CARD_WITHHELD : run));
  return masked.replace(SECURITY_CODE, `$1$2${CARD_WITHHELD}`);
}

/** For a phone number or an address. One in ten passes the Luhn check by chance, so the digits must look like a card too. */
const maskCardsInContact = (text: string): string =>
  /\b(cv[cv]|security code)/i.test(text) ||
  text.match(DIGIT_RUN)?.some((run) => containsCard(run, isPrintedLikeCard))
    ? maskCards(text)
    : text;

/** Booking sites give guests relay addresses that begin with a long number. */
const maskCardsInEmail = (text: string): string =>
  text.length <= 254 && /^ *[^\s@]+@[^\s@]+\.[^\s@]+ *$/.test(text) ? text : maskCardsInContact(text);

/** A `paymentMethod` that is only a word, such as "cash", is not card data. */
const isCardField = (name: string, value: unknown): boolean =>
  (CARD_FIELD.test(name) && !/loyalty|id_?card|identity/i.test(name)) ||
  (CARD_HOLDING_FIELD.test(name) && typeof value === 'object');

export const earlierMasking = { maskCards, maskCardsInContact, maskCardsInEmail, isCardField };

import { cardsIn, SHORTEST_CARD } from './card-numbers.ts';
import {
  type CardName,
  CODE_WORDS,
  CONTACT_WORDS,
  cardNameOf,
  EXPIRY_WORDS,
  isCardValue,
  SECURITY_CODE_WORDS,
  wordsOf,
} from './card-words.ts';

export const CARD_WITHHELD = '[card withheld]';

// The search works on a plain copy of the text that has the same length: lower case, with ASCII digits and no
// accents. What it finds is overwritten there with `HIDDEN`, and then cut from the text itself.

const HIDDEN = '\uFFFF';
const DIGIT = /\p{Nd}/u;
/** Characters beyond ASCII, and the ways in which URLs, JSON and HTML write a gap. */
const NOT_PLAIN = /[^\0-\x7F]|%2[0CDFcdf]|\\[nrt]|&nbsp;|&#(?:32|160);|<br ?\/?>/gu;

function plainCharacter(found: string): string {
  const point = found.codePointAt(0) ?? 0;
  if (point < 0x80 || found === HIDDEN) return ' '.repeat(found.length);
  if (DIGIT.test(found)) {
    // Unicode keeps each script's digits in order, from zero.
    let zero = point;
    while (DIGIT.test(String.fromCodePoint(zero - 1))) zero--;
    return `${(point - zero) % 10}`.padEnd(found.length, '\u200B');
  }
  const [base = ''] = found.normalize('NFKD');
  return /[ -/:-~]/.test(base) ? base.padEnd(found.length) : found;
}

const MOST_REMEMBERED = 5000;

/** Texts repeat the same few characters, and bookings the same few names. */
function remembering<Result>(find: (key: string) => Result): (key: string) => Result {
  const known = new Map<string, Result>();
  return (key) => {
    let result = known.get(key);
    if (result !== undefined) return result;
    if (known.size >= MOST_REMEMBERED) known.clear();
    result = find(key);
    // A copy is stored, because a slice would keep the whole body in memory.
    known.set(Buffer.from(key, 'utf16le').toString('utf16le'), result);
    return result;
  };
}

const plainOf = remembering(plainCharacter);

const DIGIT_RUN = new RegExp(`\\d(?:(?:[^\\p{L}\\d]{1,24}|x)?\\d){${SHORTEST_CARD - 1},}`, 'gu');
const AFTER_CONTACT_WORD = new RegExp(`(?:\\+|\\b${CONTACT_WORDS}\\b[^\\d,;]{0,12})$`);
const LONGEST_LABEL = 30;

/** A pattern whose group, which comes last, is to be hidden. */
const after = (label: string, value: string) => new RegExp(`${label}(${value})`, 'g');

const LINKING_WORD = '(?:is|ist|lautet|est|es|e|code|nr|no|number|nummer|\\([a-z ]{1,30}\\))';
const CODE = '(?:\\d{3,4}|\\d(?:[ -]\\d){2,3})(?!\\d|[.,:/-]\\d| ?(?:eur|usd|gbp|chf|[€$£]))';
const MONTH = '(?:0?[1-9]|1[0-2])';
const YEAR = '(?:20)?[2-4]\\d';
/** A month and a year that are not part of a whole date. */
const EXPIRY = `(?<![\\d.]|\\d[/-])${MONTH} ?[/-] ?${YEAR}(?!\\d|[./-]\\d{1,2}(?!\\d)|[./-]20\\d\\d)`;
const STATED_EXPIRY = `(?:(?:\\d\\d?[./-])?${MONTH}\\W{0,3}${YEAR}|20\\d\\d[/-]\\d\\d(?:-\\d\\d)?|[a-z]{3,10}\\W{1,2}${YEAR})(?!\\d)`;
const NEXT_TO = `${HIDDEN}[^a-z\\d"${HIDDEN}]{1,5}`;

const STATED_CODE = after(
  `\\b${SECURITY_CODE_WORDS}(?:\\W{1,3}${LINKING_WORD}){0,3}[^a-z\\d]{0,5}`,
  `\\d{3,4}(?!\\d)|${CODE}`,
);
/** In this order, because each finds what stands beside the finds before it. */
const BESIDE_CARD = [
  after(`\\b${EXPIRY_WORDS}(?![a-z])[^\\d${HIDDEN}]{0,16}?`, STATED_EXPIRY),
  after(`${HIDDEN}[^\\d${HIDDEN}]{1,60}`, EXPIRY),
  after('', `${EXPIRY}(?=\\W{1,5}(?:\\d{3,4}\\W{1,5})?${HIDDEN})`),
  after(`\\b${SECURITY_CODE_WORDS}[^\\d,;${HIDDEN}]{0,40}`, CODE),
  after(`\\b${CODE_WORDS}(?:\\W{1,3}${LINKING_WORD}){0,2}\\W{0,5}`, CODE),
  after(NEXT_TO, `(?:${CODE}\\W{1,3})?(?:0[1-9]|1[0-2])[ .|;]?${YEAR}(?!\\d|[.,]\\d\\d?(?!\\d))`),
  after(NEXT_TO, CODE),
  after(`${HIDDEN}[^\\d${HIDDEN}]{1,60}`, EXPIRY),
];

const hide = (plain: string, pattern: RegExp) =>
  plain.replace(pattern, (all, value: string) => all.slice(0, -value.length) + HIDDEN.repeat(value.length));

function hideNumbers(plain: string, isContact: boolean): string {
  const search = { candidates: 0 };
  return plain.replace(DIGIT_RUN, (run, at: number) => {
    const label = plain.slice(Math.max(0, at - LONGEST_LABEL), at);
    const expectsContact = isContact || run.startsWith('00') || AFTER_CONTACT_WORD.test(label);
    let [hidden, done] = ['', 0];
    for (const [start, end] of cardsIn(run, expectsContact, search)) {
      if (end <= done) continue;
      hidden += run.slice(done, start) + HIDDEN.repeat(end - Math.max(start, done));
      done = end;
    }
    return hidden + run.slice(done);
  });
}

const HIDDEN_PARTS = new RegExp(`${HIDDEN}+(?:[ ,/|-]{1,3}${HIDDEN}+)*\u200B?`, 'g');
/** A date or an amount, as most of a booking's texts are. */
const SHORT_NUMBER = /^[\d.-]{0,12}$/;

/** A quick test, which most texts fail. */
export const mayHoldCard = (text: string): boolean => DIGIT.test(text) && !SHORT_NUMBER.test(text);

function mask(text: string, isContact: boolean): string {
  if (!mayHoldCard(text)) return text;
  // The Turkish İ, whose lower case is longer, is a plain I by now.
  const plain = text.replace(NOT_PLAIN, plainOf).toLowerCase();
  const hasCode = plain.search(STATED_CODE) >= 0;
  const withoutNumbers = hideNumbers(plain, isContact && !hasCode);
  const found = hasCode ? hide(withoutNumbers, STATED_CODE) : withoutNumbers;
  if (found === plain) return text;
  let [masked, done] = ['', 0];
  for (const { index, 0: part } of BESIDE_CARD.reduce(hide, found).matchAll(HIDDEN_PARTS)) {
    masked += text.slice(done, index) + CARD_WITHHELD;
    done = index + part.length;
  }
  return masked + text.slice(done);
}

/** Masks card numbers, security codes, and the expiry dates beside them. */
export const maskCards = (text: string): string => mask(text, false);

/** For a phone number, an address or a tax id, where only what is written like a card is masked. */
export const maskCardsInContact = (text: string): string => mask(text, true);

/** Booking sites give guests relay addresses that begin with a long number. */
export const maskCardsInEmail = (text: string): string =>
  text.length <= 254 && /^ *[^\s@]+@[^\s@]+\.[^\s@]+ *$/.test(text) ? text : maskCardsInContact(text);

const cardName = remembering((name): CardName => cardNameOf(wordsOf(name)));

/** A `paymentMethod` that is only a word, such as "cash", is not card data. */
export const isCardField = (name: string, value: unknown): boolean =>
  isCardValue(cardName(name.slice(0, 100)), value) ||
  (typeof value === 'object' && /^payment_?(account|method)$/i.test(name));

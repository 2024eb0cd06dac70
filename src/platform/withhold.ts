import {
  CARD_WITHHELD,
  isCardField,
  maskCards,
  maskCardsInContact,
  maskCardsInEmail,
} from './card-masking.ts';
import { cardNameOf, isCardValue, namesExpiry, namesSecurityCode, wordsOf } from './card-words.ts';
import { redactText } from './log.ts';
import { Refusal } from './refusal.ts';

/** The deepest nesting of a posted body. */
export const DEEPEST_NESTING = 32;

const LONGEST_NAME = 100;

// Field names are matched by whole words.
const SECRET = /\b(pass(word|wd|phrase|wort)|pwd|secret|token|api ?key|authorization|credentials?)\b|^pass$/;
const EXPIRY_OR_HOLDER =
  /\b(exp(ir\w+|date|month|year)?|valid ?(to|thru|until)|holder ?(name)?)\b|^(month|year|mm|yy|yyyy)$/;
const CODE = /\b(code|cid|verification|pin)\b/;
const AMOUNT = /\b(amount|total|price|rate|night|sum|value|balance|paid|prepaid|deposit|cent|gross|net)s?\b/;
const PAYMENT = /\b(pay|payments?|method|guarantee|billing|deposit|account)\b/;
const EMAIL = /\be?mail(s|address)?\b/;
const CONTACT =
  /\b((tele)?phones?|phonenumber|tel|mobile|fax|address(line)?|street|tax ?(id|no|number)|vat|siret)\b/;
const BOOKING_NUMBER =
  /^(id|ref|reference)$|\b(booking|reservation|res|confirmation|order|itinerary)s?( ?(id|no|nr|number|code|ref|reference))?$/;

/** What a field's name says about its value. */
export function readName(name: string) {
  const words = wordsOf(name);
  const card = cardNameOf(words);
  return {
    words,
    card,
    isCard: card !== 'none',
    isSecurityCode: card === 'holds' && namesSecurityCode(words),
    isSecret: SECRET.test(words),
    isExpiryOrHolder: EXPIRY_OR_HOLDER.test(words) || namesExpiry(words),
    isCode: CODE.test(words),
    isAmount: AMOUNT.test(words),
    isPayment: PAYMENT.test(words) || card !== 'none',
    isAlias: /\balias\b/.test(words),
    isEmail: EMAIL.test(words),
    isContact: CONTACT.test(words),
    isBookingNumber: BOOKING_NUMBER.test(words),
  };
}

export type Name = ReturnType<typeof readName> & { mask?: Mask | undefined };
type Mask = (text: string) => string;

/** A long booking number can look like a card number, but a replay needs it, so it must not be masked. */
export function leadsToBookingNumber(path: Name[]): boolean {
  const [name, parent] = [path.at(-1), path.at(-2)];
  return (
    (name?.isBookingNumber || BOOKING_NUMBER.test(`${parent?.words} ${name?.words}`)) &&
    !path.some(({ isPayment }) => isPayment)
  );
}

export const SECRET_WITHHELD = '[redacted]';

/** Longer text is not searched for credentials, so that a large body cannot make the search slow. */
const LONGEST_TOKEN = 500;
const SHORTEST_CARD = 13;
/** An object with more fields is taken for a booking that contains a card, not for the card itself. */
const MOST_CARD_FIELDS = 8;

const SHORT_CODE = /^\d{3,4}$/;
const EXPIRY = /^(0?[1-9]|1[0-2]) ?[/-] ?(20)?\d\d$/;
const DIGIT_GROUP = /^\d{4,12}$/;
/** In a list of `{name, value}`, a field's name is itself a value. */
const LABEL = /^(name|key|field|label|id)$/;

interface Field {
  key: string;
  name: Name;
  value: unknown;
}

const isScalar = (value: unknown) => typeof value === 'string' || typeof value === 'number';
const isLike = (pattern: RegExp, value: unknown) => isScalar(value) && pattern.test(String(value));
const isLong = (value: unknown) => isScalar(value) && String(value).length >= SHORTEST_CARD;

/** Contact details are masked as in a booking, so that a replay still has them. */
function maskCardsAt(path: Name[], text: string): string {
  const { mask, isEmail } = path.at(-1) ?? {};
  if (mask) return mask(text);
  if (isEmail) return maskCardsInEmail(text);
  return path.slice(-2).some((name) => name.isContact) ? maskCardsInContact(text) : maskCards(text);
}

const looksLikeCard = (value: unknown, path: Name[] = []) =>
  isLong(value) && maskCardsAt(path, String(value)) === CARD_WITHHELD;

const maskFor = ({ card, isSecret }: Name, value: unknown) =>
  isCardValue(card, value) ? CARD_WITHHELD : isSecret ? SECRET_WITHHELD : undefined;

/** PCI Proxy calls a card's token an alias. The earlier rules, which come with a `mask`, did not know that. */
const isCardAlias = (name: Name, path: Name[]) =>
  name.isAlias && !name.mask && (name.isPayment || path.at(-1)?.isPayment);

/** Some systems split a card number over two to four fields. */
function piecesOfCard(fields: Field[]): Field[] {
  // Four nightly prices in cents can look like a card. Real card groups are strings, to keep their leading zeros.
  const groups = fields.filter(
    ({ name, value }) => !name.isAmount && typeof value === 'string' && DIGIT_GROUP.test(value),
  );
  const isOneField = (pieces: Field[]) => new Set(pieces.map(({ name }) => name.words)).size === 1;
  for (const size of [4, 3, 2])
    for (let start = 0; start + size <= Math.min(groups.length, MOST_CARD_FIELDS); start++) {
      const pieces = groups.slice(start, start + size);
      const digits = pieces.map(({ value }) => value).join('');
      if (/^\d{15,16}$/.test(digits) && isOneField(pieces) && looksLikeCard(digits)) return pieces;
    }
  return [];
}

/** Finds a card by its number, whatever the field is called, and also the expiry date, holder and code beside it. */
function partsOfCard(fields: Field[], path: Name[]): Field[] {
  const numbers = fields.filter(({ name, value }) => looksLikeCard(value, [...path.slice(-1), name]));
  const plain = numbers.filter(({ name }) => !name.isBookingNumber);
  const isSmall = path.length > 0 && fields.length <= MOST_CARD_FIELDS;
  const hasCode = fields.some(({ name }) => name.isSecurityCode);
  const cards = [...(plain.length === 0 && isSmall && hasCode ? numbers : plain), ...piecesOfCard(fields)];
  const isBookingNumber = ({ name }: Field) => !hasCode && leadsToBookingNumber([...path, name]);
  const found = cards.filter((field) => !isBookingNumber(field));
  if (cards.length === 0 && !path.at(-1)?.isPayment) return [];

  const isCardAlone = isSmall && found.length > 0;
  const beside = fields.filter(
    ({ name, value }) =>
      name.isExpiryOrHolder ||
      isLike(EXPIRY, value) ||
      (isLike(SHORT_CODE, value) &&
        (name.isCode || (isCardAlone && !name.isAmount && !name.isBookingNumber))),
  );
  return [...found, ...beside];
}

function withholdIn(value: string | number, path: Name[]): string | number {
  if (typeof value === 'number' && !isLong(value)) return value;
  const text = String(value);
  const masked = maskCardsAt(path, text.length <= LONGEST_TOKEN ? redactText(text) : text);
  return masked === text || (/^[\w./-]{1,64}$/.test(text) && leadsToBookingNumber(path)) ? value : masked;
}

/**
 * Copies a partner's message with cards and secrets masked. The structure is kept, so a mapping still reads it.
 * `maskText` replaces the usual rules for text.
 */
export function withholdSecrets(message: unknown, maskText?: Mask): unknown {
  const names = new Map<string, Name>();
  function nameOf(key: string): Name {
    const name = names.get(key) ?? { ...readName(key), mask: maskText };
    names.set(key, name);
    return name;
  }

  function visitList(items: unknown[], path: Name[], depth: number, mask?: string): unknown[] {
    const name = path.at(-1) ?? nameOf('');
    const fields = items.map((value) => ({ key: '', name, value }));
    const parts = new Set(items.length <= MOST_CARD_FIELDS ? partsOfCard(fields, path) : []);
    return fields.map((item) =>
      visit(item.value, path, depth, mask ?? (parts.has(item) ? CARD_WITHHELD : undefined)),
    );
  }

  function visitObject(object: object, path: Name[], depth: number, mask?: string): object {
    const fields = Object.entries(object).map(([key, value]) => ({ key, name: nameOf(key), value }));
    const parts = new Set(partsOfCard(fields, path));
    const label = fields.find(({ name, value }) => LABEL.test(name.words) && typeof value === 'string');
    const copies = fields.map((field) => {
      const name = label && field.name.words === 'value' ? nameOf(label.value) : field.name;
      const isOfCard = parts.has(field) || isCardAlias(name, path);
      const own = mask ?? maskFor(name, field.value) ?? (isOfCard ? CARD_WITHHELD : undefined);
      const key = isLong(field.key) ? maskCards(field.key) : field.key;
      return [key, visit(field.value, [...path, name], depth, own)];
    });
    return Object.fromEntries(copies);
  }

  function visit(value: unknown, path: Name[], depth: number, mask?: string): unknown {
    if (isScalar(value)) return value === '' ? value : (mask ?? withholdIn(value, path));
    if (typeof value !== 'object' || value === null) return value;
    if (depth >= DEEPEST_NESTING)
      throw new Refusal(422, 'invalid_input', `The body is nested more than ${DEEPEST_NESTING} levels deep.`);
    return Array.isArray(value)
      ? visitList(value, path, depth + 1, mask)
      : visitObject(value, path, depth + 1, mask);
  }

  return visit(message, [], 0);
}

const MOST_KNOWN_KEYS = 5000;
/** Keys that were found to be harmless. Bookings repeat the same few. */
const plainKeys = new Set<string>();

/**
 * Whether a field of this JSON may need masking because of its name or its neighbours. If not, only
 * the text itself can hold a card or a secret.
 */
export function hasSensitiveFields(json: string): boolean {
  // An escape can hide a card from a search of the text, and groups of digits can be a card in pieces.
  const digitsInGroups = json.match(/"\d{4,12}"/g)?.reduce((sum, { length }) => sum + length - 2, 0) ?? 0;
  if (json.includes('\\') || digitsInGroups >= SHORTEST_CARD) return true;
  for (let end = json.indexOf('":'); end !== -1; end = json.indexOf('":', end + 2)) {
    const key = json.slice(json.lastIndexOf('"', end - 1) + 1, end);
    if (plainKeys.has(key)) continue;
    const { isCard, isSecret, isPayment, words } = readName(key);
    if (isCard || isSecret || isPayment || words === 'value' || isCardField(key, {})) return true;
    if (plainKeys.size >= MOST_KNOWN_KEYS) plainKeys.clear();
    // A copy is stored, because a slice would keep the whole body in memory.
    if (key.length <= LONGEST_NAME) plainKeys.add(Buffer.from(key).toString());
  }
  return false;
}

import { maskCards } from '../../bookings/cards.ts';
import { redactText } from '../../platform/log.ts';
import { Refusal } from '../../platform/refusal.ts';
import { LIMITS } from './limits.ts';

export const CARD_WITHHELD = '[card withheld]';
export const SECRET_WITHHELD = '[redacted]';

// The patterns are tried on no more than this, so that no body can make them slow.
const LONGEST_NAME = 100;
const LONGEST_TOKEN = 500;

// Fields are told by the words of their names, so that `discarded` is no card.
const CARD =
  /\b((credit|debit|payment|virtual|bank)?cards?(number|no|holder|type|code|data|details|info)?|v?cc|cc(num|number|no|exp)|pan|cv[cvn]|csc|(security|series) ?code|cavv|cryptogram|track ?data|(kredit)?karten?(nummer)?)\b/;
const NO_PAYMENT_CARD = /\b(loyalty|id|identity|member|membership|key|rate) card/;
const SECRET = /\b(pass(word|wd|phrase|wort)|pwd|secret|token|api ?key|authorization|credentials?)\b/;
const EXPIRY = /\b(exp|expiry|expires|expiration|valid (to|thru|until))\b/;
const PAYMENT = /\b(pay|payments?|method|guarantee|billing|deposit|account)\b/;
const SHORT_CODE = /^\d{3,4}$/;
const SHORT_CODE_NAME = /\b(code|cid|verification|pin)\b/;
/** A long booking number can look like a card, and a replay is no use without it. */
const BOOKING_NUMBER =
  /^(id|ref|reference)$|\b(booking|reservation|res|confirmation|order|itinerary)s?( ?(id|no|nr|number|code|ref|reference))?$/;

const SHORTEST_CARD = 13;

/** What a field's name says about its value. */
function readName(name: string) {
  const words = name
    .slice(0, LONGEST_NAME)
    .replace(/([a-z])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3 $2$4')
    .toLowerCase()
    .replace(/[^a-z]+/g, ' ')
    .trim();
  const isCard = CARD.test(words) && !NO_PAYMENT_CARD.test(words);
  return {
    words,
    stored: maskCards(name),
    mask: isCard ? CARD_WITHHELD : SECRET.test(words) ? SECRET_WITHHELD : undefined,
    isPayment: PAYMENT.test(words),
    isBookingNumber: BOOKING_NUMBER.test(words),
  };
}

type Name = ReturnType<typeof readName>;

const isScalar = (value: unknown) => typeof value === 'string' || typeof value === 'number';
const isLong = (value: unknown) => isScalar(value) && String(value).length >= SHORTEST_CARD;
const looksLikeCard = (value: unknown) => isLong(value) && maskCards(String(value)) === CARD_WITHHELD;

const isCardPart = ({ words }: Name, value: unknown) =>
  EXPIRY.test(words) || (SHORT_CODE_NAME.test(words) && isScalar(value) && SHORT_CODE.test(String(value)));

function withholdIn(value: string | number, path: Name[]): string | number {
  if (typeof value === 'number' && !isLong(value)) return value;
  const text = String(value);
  const masked = maskCards(text.length <= LONGEST_TOKEN ? redactText(text) : text);
  if (masked === text) return value;
  const [name, parent] = [path.at(-1), path.at(-2)];
  const isBookingNumber =
    /^[\w./-]{1,64}$/.test(text) &&
    (name?.isBookingNumber || BOOKING_NUMBER.test(`${parent?.words} ${name?.words}`)) &&
    !path.some(({ isPayment }) => isPayment);
  return isBookingNumber ? value : masked;
}

/** A copy of a partner's message that may be stored. It keeps its shape, so that a mapping reads it as before. */
export function withholdSecrets(message: unknown): unknown {
  const names = new Map<string, Name>();
  const path: Name[] = [];

  function visit(value: unknown, depth: number, mask?: string): unknown {
    if (isScalar(value)) return value === '' ? value : (mask ?? withholdIn(value, path));
    if (typeof value !== 'object' || value === null) return value;
    if (depth >= LIMITS.nesting)
      throw new Refusal(422, 'invalid_input', `The body is nested more than ${LIMITS.nesting} levels deep.`);
    if (Array.isArray(value)) return value.map((item) => visit(item, depth + 1, mask));

    const fields = Object.entries(value).map(([key, field]) => {
      const name = names.get(key) ?? readName(key);
      names.set(key, name);
      return { name, field };
    });
    // A card under any name gives itself away by its number, and its other parts lie beside that.
    const mayHoldCard =
      path.at(-1)?.isPayment ||
      fields.some(({ name, field }) => !name.isBookingNumber && looksLikeCard(field));
    const copies = fields.map(({ name, field }) => {
      path.push(name);
      const copy = visit(
        field,
        depth + 1,
        mask ?? name.mask ?? (mayHoldCard && isCardPart(name, field) ? CARD_WITHHELD : undefined),
      );
      path.pop();
      return [name.stored, copy];
    });
    return Object.fromEntries(copies);
  }

  return visit(message, 0);
}

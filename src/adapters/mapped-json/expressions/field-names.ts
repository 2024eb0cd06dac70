/** The patterns are tried on no more than this, so that no body can make them slow. */
const LONGEST_NAME = 100;

// Fields are told by the words of their names, so that `discarded` is no card.
const CARD =
  /\b((credit|debit|payment|virtual|bank)?cards?(num\w*|no|nr|holder\w*|type|code|data|details|info|exp\w*|cv\w+)?|v?cc|cc(num\w*|no|nr|exp\w*|name|holder|cv\w+)|pan|track ?data|(kredit)?karten?(nummer|inhaber)?|tarjeta|carte bancaire)\b/;
const SECURITY_CODE = /\b(cv[cvnd]?|ccv|csc|(sec|security|series) ?code|cavv|cryptogram(me)?)\b/;
const NO_PAYMENT_CARD = /\b(loyalty|id|identity|member|membership|key|rate) card/;
const SECRET = /\b(pass(word|wd|phrase|wort)|pwd|secret|token|api ?key|authorization|credentials?)\b|^pass$/;
const EXPIRY_OR_HOLDER =
  /\b(exp(ir\w+|date|month|year)?|valid ?(to|thru|until)|holder ?(name)?)\b|^(month|year|mm|yy|yyyy)$/;
const CODE = /\b(code|cid|verification|pin)\b/;
const AMOUNT = /\b(amount|total|price|rate|night|sum|value|balance|paid|prepaid|deposit|cent|gross|net)s?\b/;
const PAYMENT = /\b(pay|payments?|method|guarantee|billing|deposit|account)\b/;
const BOOKING_NUMBER =
  /^(id|ref|reference)$|\b(booking|reservation|res|confirmation|order|itinerary)s?( ?(id|no|nr|number|code|ref|reference))?$/;

/** What a field's name says about its value. */
export function readName(name: string) {
  const words = name
    .slice(0, LONGEST_NAME)
    .replace(/([a-z])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3 $2$4')
    .toLowerCase()
    .replace(/[^a-z]+/g, ' ')
    .trim();
  const isSecurityCode = SECURITY_CODE.test(words);
  return {
    words,
    isSecurityCode,
    isCard: isSecurityCode || (CARD.test(words) && !NO_PAYMENT_CARD.test(words)),
    isSecret: SECRET.test(words),
    isExpiryOrHolder: EXPIRY_OR_HOLDER.test(words),
    isCode: CODE.test(words),
    isAmount: AMOUNT.test(words),
    isPayment: PAYMENT.test(words),
    isBookingNumber: BOOKING_NUMBER.test(words),
  };
}

export type Name = ReturnType<typeof readName>;

/** A long booking number can look like a card, and a replay is no use without it. */
export function leadsToBookingNumber(path: Name[]): boolean {
  const [name, parent] = [path.at(-1), path.at(-2)];
  return (
    (name?.isBookingNumber || BOOKING_NUMBER.test(`${parent?.words} ${name?.words}`)) &&
    !path.some(({ isPayment }) => isPayment)
  );
}

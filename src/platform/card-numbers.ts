// One number in ten passes the Luhn check by chance. So the less a run of digits is written like a card, the more
// else must fit: lists of dates, prices and phone numbers have to stay readable.

export const SHORTEST_CARD = 13;
const AMEX_CARD = 15;
const USUAL_CARD = 16;
const LONGEST_CARD = 19;

const MAESTRO = '5018|5020|5038|5893|6304|6759|676[1-3]';
const LONG = /^(220|[3-6]|81)/;
/** How the cards of each length begin. Airlines' lodge cards begin with 1, and German mobile numbers with 4915. */
const ISSUED: Record<number, RegExp> = {
  13: new RegExp(`^(4(?!91[5-7])|${MAESTRO})`),
  14: new RegExp(`^(3[0689]|${MAESTRO})`),
  15: new RegExp(`^(1|2131|3[47]|${MAESTRO})`),
  16: /^(2[2-7]|[3-6]|8[16]|9792)/,
  17: LONG,
  18: LONG,
  19: LONG,
};
/** The cards that guests usually have. */
const COMMON: Record<number, RegExp> = { 14: /^3[068]/, 15: /^3[47]/, 16: /^/, 19: /^[46]/ };

/** The security code or the expiry date, typed straight after the number. */
const TYPED_ON = /^(\d{3}|(0[1-9]|1[0-2])\d{2,8})$/;
const USUAL_GAP = /^[\s./_\p{Dash}\p{Cf}]{1,3}$/u;
const DATE_OR_AMOUNT = /(?<!\d)(\d\d?([./-])\d\d?\2\d\d|\d{4}-\d\d-\d\d)|\d[.,:]\d\d(?!\d)/;

/** Returns the test for any part of `digits`. Running sums make the Luhn check of each part one subtraction. */
function cardTestFor(digits: string): (start: number, length: number) => boolean {
  // Every second digit from the end counts double, so there is one sum for even ends and one for odd ones.
  const [even, odd] = [new Int32Array(digits.length + 1), new Int32Array(digits.length + 1)];
  for (let index = 0; index < digits.length; index++) {
    const digit = digits.charCodeAt(index) - 48;
    const doubled = 2 * digit - (digit > 4 ? 9 : 0);
    even[index + 1] = (even[index] ?? 0) + (index % 2 ? digit : doubled);
    odd[index + 1] = (odd[index] ?? 0) + (index % 2 ? doubled : digit);
  }
  return (start, length) => {
    const sums = (start + length) % 2 ? odd : even;
    const passes = ((sums[start + length] ?? 0) - (sums[start] ?? 0)) % 10 === 0;
    return passes && (ISSUED[length]?.test(digits.slice(start, start + 4)) ?? false);
  };
}

const hasTypedOn = (group: string) =>
  [USUAL_CARD, AMEX_CARD].some(
    (length) =>
      TYPED_ON.test(group.slice(length)) && COMMON[length]?.test(group) && cardTestFor(group)(0, length),
  );

const isAllSame = <Item>(items: Item[]) => items.every((item) => item === items[0]);

/** Digits that pass for a card number, as they are written. */
interface Candidate {
  groups: string[];
  gaps: string[];
  /** The gaps to the digits before and after it, if there are any. */
  before: string | undefined;
  after: string | undefined;
}

function isWrittenLikeCard({ groups, gaps, before, after }: Candidate, isContact: boolean): boolean {
  const digits = groups.join('');
  const sizes = groups.slice(0, -1).map(({ length }) => length);
  const isCommon = COMMON[digits.length]?.test(digits) ?? false;
  const isPrinted = isAllSame(sizes) && (sizes[0] ?? 4) >= 4;
  if (sizes.join() === '4,6' && isCommon) return true;
  // French company numbers have 14 digits and always pass the Luhn check. Emirati ones begin with 100.
  if (isContact && (digits.length < AMEX_CARD || digits.startsWith('100'))) return false;
  const isUsual = gaps.every((gap) => USUAL_GAP.test(gap));
  if (isPrinted && (isUsual || isCommon)) return true;
  if (!isContact && isUsual && sizes.every((size) => size >= 3)) return true;
  if (!isCommon) return false;

  const marks = gaps.map((gap) => gap.trim());
  const standsApart = [before, after].map((gap) => gap?.trim() !== marks[0]);
  if (isAllSame(marks) && isAllSame(sizes)) return !isContact || standsApart.every(Boolean);
  if (isContact) return false;
  const isAlone = isAllSame(marks) ? standsApart[0] : before === undefined && after === undefined;
  const text = groups.map((group, index) => group + (gaps[index] ?? '')).join('');
  return Boolean(isAlone) && !DATE_OR_AMOUNT.test(text);
}

/** Looking at how each is written takes time, so past this many in one text all are taken for cards. */
const MOST_CANDIDATES = 5000;

/** What has been looked at so far in one text. */
export interface Search {
  candidates: number;
}

/**
 * Finds where card numbers start and end in a run of digits and punctuation. A number may follow a room number or
 * precede an expiry date, so every sequence of groups is tried. `isContact` says that a phone number or a tax id is
 * expected here.
 */
export function cardsIn(run: string, isContact: boolean, search: Search): [start: number, end: number][] {
  const groups = run.split(/\D+/);
  const gaps = run.split(/\d+/).slice(1, -1);
  const isCardNumber = cardTestFor(groups.join(''));
  const found: [number, number][] = [];
  let [digit, position] = [0, 0];
  for (const [first, group] of groups.entries()) {
    if (group.length >= LONGEST_CARD && hasTypedOn(group)) found.push([position, position + group.length]);
    const mayBegin = group[0] !== '0' && group[0] !== '7';
    for (let last = first, length = 0, end = position; mayBegin && last < groups.length; last++) {
      const size = groups[last]?.length ?? 0;
      length += size;
      end += size;
      if (length > LONGEST_CARD) break;
      // Groups of one or two digits are taken only for a card of a common length.
      const isPossible = length >= SHORTEST_CARD && (last - first < 7 || COMMON[length] !== undefined);
      if (isPossible && isCardNumber(digit, length)) {
        if (++search.candidates > MOST_CANDIDATES) return [[found[0]?.[0] ?? position, run.length]];
        const parts = { groups: groups.slice(first, last + 1), gaps: gaps.slice(first, last) };
        if (isWrittenLikeCard({ ...parts, before: gaps[first - 1], after: gaps[last] }, isContact))
          found.push([position, end]);
      }
      end += gaps[last]?.length ?? 0;
    }
    digit += group.length;
    position += group.length + (gaps[first]?.length ?? 0);
  }
  return found;
}

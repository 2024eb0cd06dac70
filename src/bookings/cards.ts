const MASK = '[card withheld]';

/** Digits in groups, as people type card numbers. */
const DIGIT_RUN = /\+?\d+(?:[\s./_\p{Dash}\p{Cf}]{1,3}\d+)*/gu;
const SECURITY_CODE = /\b(cv[cv]2?|cid|security code)(\W{0,3})\d{3,4}\b/gi;
const CARD_FIELD = /card|^cc(_|num|no|exp|type|holder|name|cv|$)|^cv[cv]2?$|^pan$/i;
const CARD_HOLDING_FIELD = /^payment_?(account|method)$/i;
const SHORTEST_CARD = 13;
const LONGEST_PHONE = 15;
/** Sixteen digits with the expiry date, and perhaps the security code, typed straight on. */
const NUMBER_AND_EXPIRY = /^(\d{16})(0[1-9]|1[0-2])\d{2,7}$/;

function isCardNumber(digits: string): boolean {
  if (!/^[2-6]\d{12,18}$/.test(digits)) return false;
  let sum = 0;
  for (let index = 0; index < digits.length; index++) {
    const value = (digits.charCodeAt(digits.length - 1 - index) - 48) * (1 + (index % 2));
    sum += value > 9 ? value - 9 : value;
  }
  return sum % 10 === 0;
}

/** A number is often followed by its expiry date, or follows a room number, so any stretch of groups may be one. */
function holdsCard(run: string): boolean {
  const groups = run.match(/\d+/g) ?? [];
  if (run.startsWith('+') && groups.join('').length <= LONGEST_PHONE) return false;
  return groups.some((_, first) => {
    let digits = '';
    for (let next = first; next < groups.length && digits.length < 19; next++) {
      const group = groups[next] ?? '';
      // Cards are not written in pairs, but dates and prices are.
      if (group.length < 3 && digits.length < 12) return false;
      digits += group;
      if (digits.length < SHORTEST_CARD) continue;
      if (isCardNumber(NUMBER_AND_EXPIRY.exec(digits)?.[1] ?? digits)) return true;
    }
    return false;
  });
}

export function maskCards(text: string): string {
  const masked = text.replace(DIGIT_RUN, (run) => (holdsCard(run) ? MASK : run));
  return masked.replace(SECURITY_CODE, `$1$2${MASK}`);
}

/** A `paymentMethod` that is only a word, such as "cash", is no card. */
export const isCardField = (name: string, value: unknown): boolean =>
  (CARD_FIELD.test(name) && !/loyalty|id_?card|identity/i.test(name)) ||
  (CARD_HOLDING_FIELD.test(name) && typeof value === 'object');

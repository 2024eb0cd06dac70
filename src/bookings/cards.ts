const MASK = '[card withheld]';

/** Digits in groups, as people type card numbers. */
const DIGIT_RUN = /\+?\d+(?:[\s.\-–]{1,3}\d+)*/g;
const SECURITY_CODE = /\b(cv[cv]2?|cid|security code)(\W{0,3})\d{3,4}\b/gi;
const CARD_FIELD = /card|^cc([A-Z_]|$)|^cv[cv]2?$|^pan$|^payment_?(account|method)$/i;
const LONGEST_PHONE = 15;

function isCardNumber(digits: string): boolean {
  if (!/^[2-6]\d{12,18}$/.test(digits)) return false;
  const sum = [...digits].reverse().reduce((total, digit, index) => {
    const value = Number(digit) * (index % 2 === 1 ? 2 : 1);
    return total + (value > 9 ? value - 9 : value);
  }, 0);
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
      if (isCardNumber(digits)) return true;
    }
    return false;
  });
}

export function maskCards(text: string): string {
  const masked = text.replace(DIGIT_RUN, (run) => (holdsCard(run) ? MASK : run));
  return masked.replace(SECURITY_CODE, `$1$2${MASK}`);
}

export const isCardField = (name: string): boolean =>
  CARD_FIELD.test(name) && !/loyalty|id_?card|identity/i.test(name);

import { quoted, type Warn } from './warnings.ts';

// apaleo needs an adult in each room and an age for each child. Channels sell rooms without either.

const OLDEST_CHILD = 25;
const ASSUMED_AGE = 8;
/** "1,5" is two ages, or one with a decimal comma. */
const MAY_BE_A_HALF = /(^|[\s;])\d{1,2},5($|[\s;])/;

interface Party {
  adults: number;
  /** Null stands for an age that is missing or unusable. */
  childrenAges: (number | null)[];
  /** The ages as they were sent. */
  posted: unknown;
}

/** `room` is the room's name in notes for the front desk. */
export function readParty(party: Party, at: string, room: string, warn: Warn) {
  let { adults } = party;
  if (typeof party.posted === 'string' && MAY_BE_A_HALF.test(party.posted))
    warn(
      `${at}.childrenAges`,
      `was read as ${party.childrenAges.length} children. Send a list, with a point for half a year`,
      `${room}: the ages ${quoted(party.posted)} were entered as ${party.childrenAges.length} children, but the comma may mean half a year.`,
    );
  const ages = party.childrenAges.flatMap((age, index) => {
    const path = `${at}.childrenAges.${index}`;
    if (age === null) {
      const note = `${room}: the age of child ${index + 1} is not known, so ${ASSUMED_AGE} was entered.`;
      warn(path, `is no age; ${ASSUMED_AGE} stands in for it`, note);
      return ASSUMED_AGE;
    }
    const years = Math.floor(age);
    if (years > OLDEST_CHILD) {
      const note = `${room}: a child aged ${years} was entered as an adult.`;
      warn(path, `is above ${OLDEST_CHILD}, so the guest counts as an adult`, note);
      adults += 1;
      return [];
    }
    if (years !== age) warn(path, `was read as ${years}`, `${room}: the age ${age} was entered as ${years}.`);
    return years;
  });
  if (adults > 0) return { adults, childrenAges: ages };

  const oldest = Math.max(...ages);
  warn(
    `${at}.adults`,
    'is 0, but apaleo needs one adult, so the oldest child counts as one',
    `${room} has no adult. The guest aged ${oldest} was entered as one.`,
  );
  return { adults: 1, childrenAges: ages.toSpliced(ages.indexOf(oldest), 1) };
}

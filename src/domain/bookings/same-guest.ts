import { wordsOf } from './guest-words.ts';
import { fullName, type Person, PLACEHOLDER_NAME, type Room } from './model.ts';

// Tells a corrected name from another person.

type Named = Partial<Pick<Person, 'firstName' | 'lastName' | 'email'>>;

export const hasName = (person: Named | undefined): boolean =>
  person?.lastName !== undefined && person.lastName !== PLACEHOLDER_NAME;

/** Each of a hundred guests may be compared with all the others. */
const knownWords = new WeakMap<Named, string[]>();

function nameWords(person: Named): string[] {
  const words = knownWords.get(person) ?? wordsOf(fullName(person));
  knownWords.set(person, words);
  return words;
}

/** True if one name is part of the other, in any order. So "Meier" may be "Anna Meier", but "Ben Meier" is not. */
export function hasSameName(a: Named | undefined, b: Named | undefined): boolean {
  if (!a || !b) return false;
  const [shorter = [], longer = []] = [nameWords(a), nameWords(b)].sort((x, y) => x.length - y.length);
  return shorter.length > 0 ? shorter.every((word) => longer.includes(word)) : a.lastName === b.lastName;
}

/** Without vowels and doubled letters, so that Meier is Meyer and Müller is Mueller. */
const outline = (name = '') =>
  wordsOf(name)
    .join('')
    .replace(/(?<!^)[aeiouyh]/g, '')
    .replace(/(.)\1+/g, '$1');

/** True also for a corrected spelling, and for a new last name beside the same first name. */
export function mayBeSamePerson(a: Named, b: Named): boolean {
  if (hasSameName(a, b)) return true;
  if (a.firstName && b.firstName && hasSameName({ lastName: a.firstName }, { lastName: b.firstName }))
    return true;
  const hasOtherFirstName = a.firstName && b.firstName && outline(a.firstName) !== outline(b.firstName);
  return !hasOtherFirstName && outline(a.lastName) === outline(b.lastName);
}

/** Only named people can be told apart. */
export function haveNobodyInCommon(some: (Named | undefined)[], others: (Named | undefined)[]): boolean {
  const [ours = [], theirs = []] = [some, others].map((people) =>
    people.flatMap((person) => (person && hasName(person) ? person : [])),
  );
  const isSame = (a: Named, b: Named) =>
    (a.email !== undefined && a.email.toLowerCase() === b.email?.toLowerCase()) || hasSameName(a, b);
  return ours.length > 0 && theirs.length > 0 && !ours.some((a) => theirs.some((b) => isSame(a, b)));
}

type Dates = Pick<Room, 'arrival' | 'departure'>;

export const overlap = (a: Dates, b: Dates) => a.arrival < b.departure && b.arrival < a.departure;

/** Whether two lists of rooms have an arrival or a departure in common. */
export const sharesDate = (some: Dates[], others: Dates[]) =>
  some.some((a) => others.some((b) => a.arrival === b.arrival || a.departure === b.departure));

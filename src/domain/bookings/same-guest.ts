import { type Person, PLACEHOLDER_NAME, type Room } from './model.ts';
import { wordsOf } from './views/guest-words.ts';

// Tells a change to a booking from another booking that has the same number.

type Named = Partial<Pick<Person, 'firstName' | 'lastName' | 'email'>>;

export const hasName = (person: Named | undefined): person is Named & { lastName: string } =>
  person?.lastName !== undefined && person.lastName !== PLACEHOLDER_NAME;

const nameWords = ({ firstName = '', lastName = '' }: Named) => wordsOf(`${firstName} ${lastName}`);

/** True if one name is part of the other, in any order. So "Meier" may be "Anna Meier", but "Ben Meier" is not. */
export function hasSameName(a: Named | undefined, b: Named | undefined): boolean {
  if (!a || !b) return false;
  const [shorter = [], longer = []] = [nameWords(a), nameWords(b)].sort((x, y) => x.length - y.length);
  return shorter.length > 0 ? shorter.every((word) => longer.includes(word)) : a.lastName === b.lastName;
}

/** Only named people can be told apart. */
export function haveNobodyInCommon(some: (Named | undefined)[], others: (Named | undefined)[]): boolean {
  const [ours, theirs] = [some.filter(hasName), others.filter(hasName)];
  const isSame = (a: Named, b: Named) =>
    (a.email !== undefined && a.email.toLowerCase() === b.email?.toLowerCase()) || hasSameName(a, b);
  return ours.length > 0 && theirs.length > 0 && !ours.some((a) => theirs.some((b) => isSame(a, b)));
}

type Dates = Pick<Room, 'arrival' | 'departure'>;

export const overlap = (a: Dates, b: Dates) => a.arrival < b.departure && b.arrival < a.departure;

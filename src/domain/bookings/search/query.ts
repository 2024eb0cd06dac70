import type { Person } from '../model.ts';
import { EMAIL, NAME, shortened, spellingsOf, termOf, termsOfPerson } from './terms.ts';

/** A search for people. Postgres gets it as a `tsquery`, and `personFound` tells who it found. */
export type Query = { term: string; isWhole?: true } | { all: Query[] } | { any: Query[] };

const MOST_WORDS = 8;

// Only a whole word is shortened, or "Sue" would find everyone whose name begins with "Su".
const wordQuery = (word: string): Query => ({
  any: [
    { term: termOf(NAME, word) },
    ...(shortened(word) === word ? [] : [{ term: termOf(NAME, shortened(word)), isWhole: true as const }]),
  ],
});

/** "O'Brien" finds both words, or "OBrien". */
function nameQuery(name: string): Query[] {
  const any = spellingsOf(name).flatMap((words) => {
    if (words.length < 2) return words.map(wordQuery);
    return [{ all: words.slice(0, MOST_WORDS).map(wordQuery) }, wordQuery(words.join(''))];
  });
  return any.length > 0 ? [{ any }] : [];
}

const partsOf = (text: string) =>
  text
    .split(/[\s,]+/)
    .slice(0, MOST_WORDS)
    .flatMap(nameQuery);

/** Finds the start of names, in any order, or the start of an e-mail address. */
export function peopleQuery(text: string): Query | undefined {
  const address = /[^\s<:]+@[^\s>,;]*/.exec(text)?.[0];
  if (address) return { term: termOf(EMAIL, address.toLowerCase()) };
  const parts = partsOf(text);
  if (parts.length === 0) return undefined;
  const joined = parts.length > 1 ? spellingsOf(text).map((words) => wordQuery(words.join(''))) : [];
  // A plain word is taken for a name: "info" or "mail" begins too many addresses.
  const email = /^\S+[._\d]\S*$/.test(text) ? [{ term: termOf(EMAIL, text.toLowerCase()) }] : [];
  return { any: [{ all: parts }, ...joined, ...email] };
}

export function asTsquery(query: Query): string {
  if ('term' in query) return `'${query.term.replace(/['\\]/g, '\\$&')}'${query.isWhole ? '' : ':*'}`;
  return `(${'all' in query ? query.all.map(asTsquery).join(' & ') : query.any.map(asTsquery).join(' | ')})`;
}

function fits(query: Query, terms: string[]): boolean {
  if ('all' in query) return query.all.every((part) => fits(part, terms));
  if ('any' in query) return query.any.some((part) => fits(part, terms));
  return terms.some((term) => (query.isWhole ? term === query.term : term.startsWith(query.term)));
}

/** The person whom the text finds. If its words are spread over several people, the one with the first word. */
export function personFound(text: string, among: Person[]): Person | undefined {
  const query = peopleQuery(text);
  if (!query) return undefined;
  const people = among.map((person) => ({ person, terms: termsOfPerson(person) }));
  const everyones = people.flatMap(({ terms }) => terms);
  if (!fits(query, everyones)) return undefined;
  const [firstWord = query] = partsOf(text);
  const whoFits = (wanted: Query) => people.find(({ terms }) => fits(wanted, terms))?.person;
  return whoFits(query) ?? whoFits(firstWord);
}

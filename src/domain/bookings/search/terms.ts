import { firstCharacters } from '../../../platform/text.ts';
import { wordsOf } from '../guest-words.ts';
import { type BookingContent, type ConfirmedBooking, type Person, roomsOf } from '../model.ts';

// A revision is found by the terms in its `guest_words`, which are erased with its content.

/** The `search_version` of a revision that has all of these terms. */
export const SEARCH_VERSION = 1;

export const NAME = '~';
export const EMAIL = '@';

const LONGEST_TERM = 100;
const MOST_JOINED_WORDS = 4;
/** A `tsvector` holds one megabyte. */
const MOST_CHARACTERS = 60_000;

const replacing = (letters: Record<string, string>) => {
  const pattern = new RegExp(`[${Object.keys(letters).join('')}]`, 'g');
  return (text: string) => text.replace(pattern, (letter) => letters[letter] ?? letter);
};

/** Letters that Unicode does not split into a plain letter and a mark. The last two are apostrophes. */
const toPlainLetters = replacing({
  ø: 'o',
  æ: 'ae',
  œ: 'oe',
  ł: 'l',
  đ: 'd',
  ð: 'd',
  þ: 'th',
  ħ: 'h',
  ı: 'i',
  ς: 'σ',
  ʼ: ' ',
  ʻ: ' ',
});

/** As passports write them. */
const spellOut = replacing({ ä: 'ae', ö: 'oe', ü: 'ue', ø: 'oe', å: 'aa', đ: 'dj' });

/** "mueller" as "muller". */
export const shortened = (word: string) => word.replace(/([aou])e|(a)a/g, '$1$2');

/** The words of a name, once for each way to write it in plain letters: Müller as "muller" and "mueller". */
export function spellingsOf(name: string): string[][] {
  const lower = name.normalize('NFC').toLowerCase();
  const spellings = [...new Set([lower, spellOut(lower)])];
  return spellings.map((text) => wordsOf(toPlainLetters(text.normalize('NFKD'))));
}

export const termOf = (kind: typeof NAME | typeof EMAIL, text: string) =>
  kind + firstCharacters(text, LONGEST_TERM);

/** "van der Berg" is also found as "vanderberg" and "derberg". */
const withJoined = (words: string[]) =>
  words.flatMap((word, index) =>
    words.length - index > MOST_JOINED_WORDS ? word : [word, words.slice(index).join('')],
  );

/** These scripts put the last name first, with no space after it. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hangul}]/u;

export function termsOfPerson({ firstName = '', lastName = '', email }: Partial<Person>): string[] {
  const names = [firstName, lastName, ...(UNSPACED.test(lastName) ? [lastName + firstName] : [])];
  const words = names.flatMap(spellingsOf).flatMap(withJoined);
  const terms = words.flatMap((word) => [termOf(NAME, word), termOf(NAME, shortened(word))]);
  return email ? [...terms, termOf(EMAIL, email.toLowerCase())] : terms;
}

/** The guests in the order of their rooms, and then the booker. */
export const peopleOf = (stay: ConfirmedBooking): Person[] => [
  ...roomsOf(stay).flatMap((room) => [room.primaryGuest, ...(room.additionalGuests ?? [])]),
  stay.booker,
];

/** `others` are the guests whom the front desk has entered in place of the channel's. */
export function searchTerms(content: BookingContent, others: Person[] = []): string[] {
  if (content.status === 'cancelled') return [];
  // The booker is usually the guest of every room too.
  const people = new Map(
    [content.booker, ...peopleOf(content), ...others].map((one) => [
      [one.firstName, one.lastName, one.email].join(),
      one,
    ]),
  );
  const terms = new Set([...people.values()].flatMap(termsOfPerson));
  let characters = 0;
  return [...terms].filter((term) => {
    characters += term.length;
    return characters <= MOST_CHARACTERS;
  });
}

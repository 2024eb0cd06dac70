import { firstCharacters } from '../../platform/text.ts';
import type { BookingContent } from './model.ts';

const WORD_CHARACTERS = 40;

/** Without case or accents, so that "muller" finds "Müller". */
export function wordsOf(text: string): string[] {
  const plain = text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase().replaceAll('ß', 'ss');
  return (plain.match(/[\p{L}\p{N}]+/gu) ?? []).map((word) => firstCharacters(word, WORD_CHARACTERS));
}

/** Each word is prefixed with its account, so a search reads only that account's part of the index. */
const termsOf = (account: string, text: string) =>
  [...new Set(wordsOf(text))].map((word) => `${account} ${word}`);

/** The terms that releases up to 0.5 search by. Their processes may still be running. */
export function guestWords(account: string, content: BookingContent): string[] | null {
  if (content.status === 'cancelled') return null;
  const guests = content.rooms.flatMap((room) => [room.primaryGuest, ...(room.additionalGuests ?? [])]);
  const names = [content.booker, ...guests].flatMap(({ firstName, lastName }) => [firstName, lastName]);
  return termsOf(account, [...new Set(names)].join(' '));
}

/** A `tsquery` over those terms, for names that begin with each of the words. Empty if the text has none. */
export const guestQuery = (account: string, text: string) =>
  termsOf(account, text)
    .map((term) => `'${term.replace(/['\\]/g, '\\$&')}':*`)
    .join(' & ');

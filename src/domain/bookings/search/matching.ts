import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';
import { guestQuery } from '../guest-words.ts';
import { confirmationIn } from '../identifiers.ts';
import type { ConfirmedBooking, Person } from '../model.ts';
import { asTsquery, peopleQuery, personFound } from './query.ts';
import { peopleOf } from './terms.ts';

const FEWEST_DIGITS = 3;

/**
 * Finds "BK-004711" by "4711" or "bk 4711", but not "BK-14711". No index finds the middle of a text, so this
 * reads all of the account's numbers. They come from the unique index, which is far smaller than the table.
 */
function byNumberParts(text: string, account: string | undefined) {
  const parts = /^[ -?A-~]+$/.test(text) ? (text.toLowerCase().match(/[a-z]+|\d+/g) ?? []) : [];
  const isDigits = (part = '') => /^\d/.test(part);
  if (parts.filter(isDigits).join('').length < FEWEST_DIGITS) return undefined;
  const cores = parts.map((part) => part.replace(/^0+(?=\d)/, ''));
  const start = isDigits(parts[0]) ? '(^|[^0-9])' : '(^|[^a-z])';
  const pattern = start + cores.map((core) => (isDigits(core) ? `0*${core}` : core)).join('[^a-z0-9]*');
  // `like` sorts nearly all numbers out before the slower pattern sees them.
  return sql`select confirmation from bookings where (channel_id, hotel, number) in (
    select channel_id, hotel, number from bookings
    where ${account ? sql`channel_id = any(array(select id from channels where account = ${account}))` : sql`true`}
      and case when number like ${`%${cores.filter(isDigits).join('%')}%`} then number collate "C" ~* ${pattern} end
    offset 0)`;
}

/**
 * As SQL: whether the text finds the booking in the outer query. It may be a guest's name or e-mail address,
 * the channel's number, a confirmation, or an id or external code in apaleo. Until all revisions are indexed,
 * an account also searches the plain names that older releases stored.
 */
export function isFoundBy(text: string, account: string | undefined, areAllIndexed: boolean) {
  const accounts = account ? sql`array[${account}]` : sql`array(select code from accounts)`;
  const upper = text.toUpperCase();
  const ids = sql`array[${text}, ${upper}]`;
  const query = peopleQuery(text);
  const plainNames = !areAllIndexed && account && !text.includes('@') && guestQuery(account, text);
  const people = [query && asTsquery(query), plainNames].filter(Boolean).join(' | ');
  const branches = [
    sql`select ${confirmationIn(upper) ?? upper}::text`,
    sql`select confirmation from bookings
      where account = any(${accounts}) and lower(number) like lower(${`${text.replace(/[\\%_]/g, '\\$&')}%`})`,
    sql`select confirmation from reservations where account = any(${accounts}) and apaleo_id = any(${ids})`,
    sql`select confirmation from reservations where account = any(${accounts}) and apaleo_booking_id = any(${ids})`,
    people && sql`select confirmation from booking_revisions where guest_words @@ ${people}::tsquery`,
    byNumberParts(text, account),
  ].filter((branch) => typeof branch === 'object');
  return sql<boolean>`bookings.confirmation in (${sql.join(branches, sql` union all `)})`;
}

export interface Match {
  person: Person;
  /** The channel has taken the person off the booking since. */
  isEarlier: boolean;
}

/** For each of these bookings that the text found by a person: who that is. */
export async function peopleFoundBy(
  db: Database,
  text: string,
  bookings: { confirmation: string; people: Person[] }[],
): Promise<Map<string, Match>> {
  const matches = new Map<string, Match>();
  const query = peopleQuery(text);
  if (!query) return matches;
  for (const { confirmation, people } of bookings) {
    const person = personFound(text, people);
    if (person) matches.set(confirmation, { person, isEarlier: false });
  }
  const others = bookings.map(({ confirmation }) => confirmation).filter((one) => !matches.has(one));
  if (others.length === 0) return matches;
  const { rows } = await sql<{ confirmation: string; content: ConfirmedBooking }>`
    select wanted.confirmation, content from unnest(${others}::text[]) wanted(confirmation), lateral (
      select content from booking_revisions
      where confirmation = wanted.confirmation and ts_match_vq(guest_words, ${asTsquery(query)}::tsquery)
      order by seq desc limit 1) revision`.execute(db);
  for (const { confirmation, content } of rows) {
    const person = personFound(text, peopleOf(content));
    if (person) matches.set(confirmation, { person, isEarlier: true });
  }
  return matches;
}

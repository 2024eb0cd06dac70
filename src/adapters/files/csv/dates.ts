import { LRUCache } from 'lru-cache';
import { DAY_MS } from '../../../platform/clock.ts';
import type { DateOrder } from './options.ts';

/** A date as it is written, before day and month are told apart. */
export interface WrittenDate {
  /** The calendar date under each order, where there is one. */
  under: Record<DateOrder, string | undefined>;
  /** The character between the three numbers. It is absent if the date is the same in every order. */
  separator?: string | undefined;
  /** The time and zone that followed it, if it had a zone. */
  zonedTime?: string | undefined;
}

const LANGUAGES = ['en', 'de', 'de-AT', 'fr', 'es', 'it', 'nl', 'pt'];
const TIME =
  /(?:t|,? )(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:([ap])\.?m\.?|uhr|h)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$/;
const NUMBERS = /^(\d{1,4}) ?([-./ ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?$/;
/** Spreadsheets store a date as the number of days since this one. */
const SERIAL_EPOCH = Date.UTC(1899, 11, 30);

const plain = (word: string) =>
  word
    .toLowerCase()
    .normalize('NFD')
    .replace(/[\p{M}.]/gu, '');

let monthNames: Map<string, number> | undefined;

function monthNamed(word: string): number | undefined {
  monthNames ??= new Map<string, number>([
    ['sep', 9],
    ['mrz', 3],
    ...LANGUAGES.flatMap((language) =>
      (['long', 'short'] as const).flatMap((month) => {
        const format = new Intl.DateTimeFormat(language, { month, timeZone: 'UTC' });
        return Array.from(
          { length: 12 },
          (_, index) => [plain(format.format(Date.UTC(2027, index))), index + 1] as const,
        );
      }),
    ),
  ]);
  return monthNames.get(word);
}

/** A year of two digits is in this century. */
function calendarDate(year: string, month: string | number, day: string): string | undefined {
  if (!/^(\d\d|(19|20)\d\d)$/.test(year) || day.length > 2) return undefined;
  const date = new Date(Date.UTC(Number(year.padStart(4, '20')), Number(month) - 1, Number(day)));
  const exists = date.getUTCMonth() === Number(month) - 1 && date.getUTCDate() === Number(day);
  return exists ? date.toISOString().slice(0, 10) : undefined;
}

const certain = (date: string | undefined): WrittenDate => ({ under: { dmy: date, mdy: date, ymd: date } });

function withMonthName(text: string): WrittenDate {
  const words = plain(text.replace(/(\d)(st|nd|rd|th|er)\b|\./g, '$1 ')).match(/\d+|[a-z]+/g) ?? [];
  // The last month name counts, because an earlier "mar" may mean Tuesday in Spanish or French.
  const month = words.map(monthNamed).findLast(Boolean);
  const [first, second, ...more] = words.filter((word) => /\d/.test(word));
  if (!month || !first || !second || more.length > 0) return certain(undefined);
  return certain(
    first.length === 4 ? calendarDate(first, month, second) : calendarDate(second, month, first),
  );
}

function withoutTime(text: string): WrittenDate {
  const [, a = '', separator, b = '', c = ''] =
    NUMBERS.exec(text.replace(/^\p{L}{2,10}\.?,? (?=\d+[-./]\d+[-./])/u, '')) ?? [];
  if (a.length === 4) return certain(calendarDate(a, b, c));
  if (separator) {
    const under = { dmy: calendarDate(c, b, a), mdy: calendarDate(c, a, b), ymd: calendarDate(a, b, c) };
    return { under, separator };
  }
  if (/^\d{8}$/.test(text)) return certain(calendarDate(text.slice(0, 4), text.slice(4, 6), text.slice(6)));
  if (/^[4-6]\d{4}([.,]\d+)?$/.test(text))
    return certain(new Date(SERIAL_EPOCH + Number.parseInt(text, 10) * DAY_MS).toISOString().slice(0, 10));
  return withMonthName(text);
}

const in24Hours = (time: string, half: string | undefined) =>
  time.replace(/^\d+/, (hour) =>
    `${half ? (Number(hour) % 12) + (half === 'p' ? 12 : 0) : hour}`.padStart(2, '0'),
  );

function parseDate(cell: string): WrittenDate {
  const text = cell
    .normalize('NFKC')
    .toLowerCase()
    .replace(/^'/, '')
    .replace(/\p{Dash}/gu, '-')
    .replace(/\s+/g, ' ');
  const [suffix = '', time = '', half, zone] = TIME.exec(text) ?? [];
  const date = withoutTime(text.slice(0, text.length - suffix.length));
  return zone ? { ...date, zonedTime: in24Hours(time, half) + zone.replace(/z|utc|gmt/, 'Z') } : date;
}

/** A long list has the same few dates in many rows. */
const parsed = new LRUCache<string, WrittenDate>({ max: 2000, memoMethod: parseDate });

export const readWrittenDate = (cell: string): WrittenDate =>
  cell.length > 60 || !/\p{Nd}/u.test(cell) ? certain(undefined) : parsed.memo(cell);

export const isDate = (cell: string): boolean => Object.values(readWrittenDate(cell).under).some(Boolean);

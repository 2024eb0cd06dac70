import { DAY_MS } from '../../../platform/clock.ts';
import { dateIn } from '../../../platform/fields.ts';
import { readWrittenDate, type WrittenDate } from './dates.ts';
import { type Finding, quote, type Reading } from './findings.ts';
import { DATE_ORDERS, type DateOrder } from './options.ts';
import type { Row } from './table.ts';

const SPELT = { dmy: 'day, month, year', mdy: 'month, day, year', ymd: 'year, month, day' };
const YEAR_MS = 365 * DAY_MS;
/** With day and month swapped, a stay of one night lasts this long or longer. */
const MONTH_MS = 28 * DAY_MS;
/** A reading that puts a stay further than this from today has taken a day for the year. */
const NEAR_YEARS = 10;

/** What the dates with one separator say about their order. */
class Evidence {
  readonly valid = { dmy: 0, mdy: 0, ymd: 0 };
  readonly makesOddStays = new Set<DateOrder>();
  readonly makesLongStays = new Set<DateOrder>();
  readonly dates: { line: number; column: string; text: string; under: WrittenDate['under'] }[] = [];
  /** Dates that some order can read. The rest are mistakes, and say nothing. */
  readable = 0;

  note(line: number, column: string, text: string, { under }: WrittenDate): void {
    const orders = DATE_ORDERS.filter((order) => under[order]);
    for (const order of orders) this.valid[order]++;
    if (orders.length > 0) this.readable++;
    // One example for each way in which two orders can disagree.
    const disagreement = (dates: typeof under) =>
      `${dates.dmy === dates.mdy}${dates.dmy === dates.ymd}${dates.mdy === dates.ymd}`;
    if (orders.length > 0 && !this.dates.some((known) => disagreement(known.under) === disagreement(under)))
      this.dates.push({ line, column, text, under });
  }

  /** The orders that the file leaves open, the likeliest first. */
  candidates(separator: string): DateOrder[] {
    const most = Math.max(...Object.values(this.valid));
    const possible = DATE_ORDERS.filter((order) => this.valid[order] === most);
    // No order reads them all, so the file is refused, and the dates that differ from the rest are named.
    if (most < this.readable) return possible.slice(0, 1);
    const sensible = possible.filter((order) => !this.makesOddStays.has(order));
    // No country writes the month first with dots, though some people do: see `doubts`.
    if (separator === '.' && possible.includes('dmy'))
      return sensible.includes('ymd') && !sensible.includes('dmy') ? ['ymd'] : ['dmy'];
    if (sensible.length === 0) return possible;
    // One mistyped stay must not turn all the others into stays of months.
    const isDoubtful = sensible.every((order) => this.makesLongStays.has(order));
    return isDoubtful ? possible.filter((order) => order !== 'ymd' || sensible.includes(order)) : sensible;
  }
}

/** Learns from all of a file's dates which number is the day, and then reads them. */
export class FileDates {
  readonly #given: DateOrder | undefined;
  readonly #today: Date;
  /** By separator: a spreadsheet rewrites the dates that it understands, and leaves the others as they were. */
  readonly #evidence = new Map<string, Evidence>();
  readonly #settled = new Map<string, DateOrder>();

  constructor(given: DateOrder | undefined, today: Date) {
    this.#given = given;
    this.#today = today;
  }

  observe(row: Row): void {
    if (this.#given) return;
    const stay = { arrival: readWrittenDate(row.arrival), departure: readWrittenDate(row.departure) };
    for (const column of ['arrival', 'departure'] as const) {
      const { separator } = stay[column];
      if (!separator) continue;
      const evidence = this.#evidence.get(separator) ?? new Evidence();
      this.#evidence.set(separator, evidence);
      evidence.note(row.line, column, row[column], stay[column]);
      for (const order of DATE_ORDERS)
        this.#weighStay(evidence, order, stay.arrival.under[order], stay.departure.under[order]);
    }
  }

  #weighStay(evidence: Evidence, order: DateOrder, arrival?: string, departure?: string): void {
    if (!arrival || !departure) return;
    const length = Date.parse(departure) - Date.parse(arrival);
    const distance = Math.abs(Date.parse(arrival) - this.#today.getTime());
    if (length <= 0 || length >= YEAR_MS || distance > NEAR_YEARS * YEAR_MS)
      evidence.makesOddStays.add(order);
    if (length >= MONTH_MS) evidence.makesLongStays.add(order);
  }

  /** Call it after the last row. Returns what the file leaves open. */
  settle(): Finding[] {
    return [...this.#evidence].flatMap(([separator, evidence]) => {
      const orders = evidence.candidates(separator);
      const readings = ({ under }: Evidence['dates'][number]) => orders.map((order) => under[order]);
      const open = evidence.dates.find((date) => new Set(readings(date)).size > 1);
      if (!open) {
        this.#settled.set(separator, orders[0] ?? 'dmy');
        return [];
      }
      const meanings = orders.map((order) => `${open.under[order]} (${order})`).join(' or ');
      return {
        line: open.line,
        column: open.column,
        message: `${quote(open.text)} is ambiguous: it may be ${meanings}, and no other date in the file tells day from month.`,
        option: { name: 'dateOrder', values: orders },
      };
    });
  }

  /** Dates with dots that were read with the day first, where the month first would give more usual stays. */
  doubts(): Finding[] {
    const evidence = this.#evidence.get('.');
    if (!evidence || this.#settled.get('.') !== 'dmy') return [];
    const { valid, readable, makesOddStays, makesLongStays, dates } = evidence;
    const open = dates.find(({ under }) => under.dmy !== under.mdy);
    const isUsual = (order: DateOrder) => !makesOddStays.has(order) && !makesLongStays.has(order);
    if (!open || valid.mdy < readable || isUsual('dmy') || !isUsual('mdy')) return [];
    const { line, column, text, under } = open;
    const message = `${quote(text)} was read as ${under.dmy}, with the day first. If it means ${under.mdy}, which gives shorter stays, set the order of dates to mdy.`;
    return [{ line, column, message }];
  }

  /** Nothing, where `settle` has already said that the order is open. */
  read(cell: string, timeZone: string | undefined): Reading<string> | undefined {
    const { under, separator, zonedTime } = readWrittenDate(cell);
    if (!DATE_ORDERS.some((order) => under[order]))
      return { message: `${quote(cell)} is not a date. Write it like 2027-03-09.` };
    const order = separator ? (this.#given ?? this.#settled.get(separator)) : 'ymd';
    if (!order) return undefined;
    const value = under[order];
    if (!value) {
      const why = this.#given ? 'which was asked for' : 'which other dates in the file have';
      return { message: `${quote(cell)} is not a date in the order ${SPELT[order]}, ${why}.` };
    }
    const atHotel = zonedTime && timeZone && dateIn(timeZone, `${value}T${zonedTime}`);
    if (!atHotel || atHotel === value) return { value };
    return {
      message: `${quote(cell)} is on ${atHotel} at the hotel. Write the date that is meant, without a time.`,
    };
  }
}

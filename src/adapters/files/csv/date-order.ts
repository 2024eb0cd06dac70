import { DAY_MS } from '../../../platform/clock.ts';
import { dateIn } from '../../../platform/fields.ts';
import { readWrittenDate, type WrittenDate } from './dates.ts';
import { type Findings, quote, type Reading } from './findings.ts';
import { DATE_ORDERS, type DateOrder } from './options.ts';
import type { Row } from './row.ts';

const SPELT = { dmy: 'day, month, year', mdy: 'month, day, year', ymd: 'year, month, day' };
const YEAR_MS = 365 * DAY_MS;
/** With day and month swapped, a stay of one night lasts this long or longer. */
const MONTH_MS = 28 * DAY_MS;
/** If a stay is more years than this from today, the date order has mistaken a day for the year. */
const NEAR_YEARS = 10;

/** What the dates with one separator say about their order. */
class Evidence {
  readonly valid = { dmy: 0, mdy: 0, ymd: 0 };
  readonly makesOddStays = new Set<DateOrder>();
  readonly longStays = { dmy: 0, mdy: 0, ymd: 0 };
  readonly contradictsNights = new Set<DateOrder>();
  readonly dates: { line: number; column: string; text: string; under: WrittenDate['under'] }[] = [];
  /** Counts the dates that are valid in at least one order. The others are mistakes and are ignored here. */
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

  /** Returns the date orders that are still possible for this file, the most likely first. */
  candidates(separator: string): DateOrder[] {
    const most = Math.max(...Object.values(this.valid));
    const possible = DATE_ORDERS.filter((order) => this.valid[order] === most);
    // No order fits every date. Choosing the best one makes the errors name the dates that differ from the rest.
    if (most < this.readable) return possible.slice(0, 1);
    const sensible = possible.filter((order) => !this.makesOddStays.has(order));
    // No country writes the month first with dots, though some people do: see `doubts`.
    if (separator === '.' && possible.includes('dmy'))
      return sensible.includes('ymd') && !sensible.includes('dmy') ? ['ymd'] : ['dmy'];
    if (sensible.length === 0) return possible;
    // One mistyped stay must not select an order in which other stays last for months.
    const isDoubtful = sensible.every((order) => this.longStays[order] > 0);
    return isDoubtful ? possible.filter((order) => order !== 'ymd' || sensible.includes(order)) : sensible;
  }
}

/** Learns from all of a file's dates which number is the day, and then reads them. */
export class FileDates {
  readonly #given: DateOrder | undefined;
  readonly #today: Date;
  /** Each separator has its own evidence, because a spreadsheet reformats only the dates that it understands. */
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
        this.#weighStay(
          evidence,
          order,
          Number(row.nights),
          stay.arrival.under[order],
          stay.departure.under[order],
        );
    }
  }

  #weighStay(
    evidence: Evidence,
    order: DateOrder,
    nights: number,
    arrival?: string,
    departure?: string,
  ): void {
    if (!arrival || !(departure || nights)) return;
    const length = departure ? Date.parse(departure) - Date.parse(arrival) : nights * DAY_MS;
    const distance = Math.abs(Date.parse(arrival) - this.#today.getTime());
    if (length <= 0 || length >= YEAR_MS || distance > NEAR_YEARS * YEAR_MS)
      evidence.makesOddStays.add(order);
    if (length >= MONTH_MS) evidence.longStays[order]++;
    if (nights && length !== nights * DAY_MS) evidence.contradictsNights.add(order);
  }

  /**
   * Call this after the last row. It asks about each separator whose date order is still ambiguous, unless the
   * order that such files `usually` have is possible.
   */
  settle(findings: Findings, usually?: DateOrder): void {
    for (const [separator, evidence] of this.#evidence) {
      const possible = evidence.candidates(separator);
      const fitting = possible.filter((order) => !evidence.contradictsNights.has(order));
      const orders = fitting.length > 0 ? fitting : possible;
      const readings = ({ under }: Evidence['dates'][number]) => orders.map((order) => under[order]);
      const open = evidence.dates.find((date) => new Set(readings(date)).size > 1);
      if (!open) {
        this.#settled.set(separator, orders[0] ?? 'dmy');
        continue;
      }
      const { line, column, text, under } = open;
      if (usually && orders.includes(usually)) {
        this.#settled.set(separator, usually);
        const message = `${quote(text)} was read as ${under[usually]}, in the order that was given for such files.`;
        findings.warnings.add({ line, column, message, option: { name: 'dateOrder', values: orders } });
        continue;
      }
      const meanings = orders.map((order) => `${under[order]} (${order})`).join(' or ');
      findings.ask({
        line,
        column,
        message: `${quote(text)} is ambiguous: it may be ${meanings}, and no other date in the file tells day from month.`,
        option: { name: 'dateOrder', values: orders },
      });
    }
    this.#doubtDots(findings);
  }

  /** Asks if dates with dots were read day first, although month first would give more usual stays. */
  #doubtDots(findings: Findings): void {
    const evidence = this.#evidence.get('.');
    if (!evidence || this.#settled.get('.') !== 'dmy') return;
    const { valid, readable, makesOddStays, longStays, dates } = evidence;
    const open = dates.find(({ under }) => under.dmy !== under.mdy);
    if (!open || valid.mdy < readable || makesOddStays.has('mdy')) return;
    if (!makesOddStays.has('dmy') && longStays.dmy <= longStays.mdy) return;
    const { line, column, text, under } = open;
    const message = `${quote(text)} was read as ${under.dmy}, with the day first. It may mean ${under.mdy}, which gives shorter stays.`;
    findings.doubt({ line, column, message, option: { name: 'dateOrder', values: ['dmy', 'mdy'] } });
  }

  /** Returns undefined if the date order is ambiguous, because `settle` has already reported the error. */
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

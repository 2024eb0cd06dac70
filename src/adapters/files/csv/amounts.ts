import { Decimal } from 'decimal.js';
import { LRUCache } from 'lru-cache';
import { digitsOf, isCurrency, toAmount } from '../../../platform/money.ts';
import { type Finding, type Findings, quote, type Reading } from './findings.ts';
import { DECIMAL_MARKS, type DecimalMark } from './options.ts';
import type { Row } from './row.ts';

/** Spaces and apostrophes are always thousands separators. India groups digits in pairs, as in 1,23,456. */
const FORMS = {
  point: /^(\d+|[1-9]\d{0,2}(?:(?:[, '’]\d\d)*[, '’]\d{3})+)(?:\.(\d*))?$/,
  comma: /^(\d+|[1-9]\d{0,2}(?:[. '’]\d{3})+)(?:,(\d*))?$/,
};
const AROUND = /^([\p{L}\p{Sc}]{1,4}\.?)? ?(.*?) ?([\p{L}\p{Sc}]{1,4}\.?)?$/u;
const LONGEST_AMOUNT = 60;
const THREE_DECIMALS = /\.\d{3}$/;
const EXPONENT = /^(\d)[.,](\d+)e\+?(\d{1,2})$/i;
/** The largest rounding error that is accepted from a spreadsheet, as in 246.10000000000002. */
const FLOAT_NOISE = 1e-7;

const currencyNames = new Map<string, string[]>();

/** Whether `text` is the currency's code or one of its signs. */
export function namesCurrency(text: string, currency: string): boolean {
  const known =
    currencyNames.get(currency) ??
    (['code', 'symbol', 'narrowSymbol', 'name'] as const).map((currencyDisplay) => {
      const parts = new Intl.NumberFormat('en', {
        style: 'currency',
        currency,
        currencyDisplay,
      }).formatToParts(2);
      return parts.find(({ type }) => type === 'currency')?.value.toLowerCase() ?? '';
    });
  currencyNames.set(currency, known);
  const name = text.toLowerCase().replace(/\.$/, '');
  return SIGNS[name.toUpperCase()] === currency || known.includes(name) || known.includes(`${name}s`);
}

function parseAmount(cell: string) {
  const text = cell.normalize('NFKC').replace(/^'/, '');
  const [, before, number = '', after] = AROUND.exec(text) ?? [];
  const under = (mark: DecimalMark) => {
    const [, units, fraction] = FORMS[mark].exec(number.replace(/([.,])\p{Dash}{1,2}$/u, '$1')) ?? [];
    return units && units.replace(/\D/g, '') + (fraction ? `.${fraction}` : '');
  };
  return { point: under('point'), comma: under('comma'), number, signs: [before, after] };
}

/** A long list has the same prices in many rows, and each row is read twice. */
const parsed = new LRUCache<string, ReturnType<typeof parseAmount>>({ max: 2000, memoMethod: parseAmount });
const readWritten = (cell: string) => parsed.memo(cell.length > LONGEST_AMOUNT ? '' : cell);

const SIGNS: Record<string, string> = { '€': 'EUR', '£': 'GBP', US$: 'USD' };

/** The currency that is written beside an amount. A sign such as $ counts only as the hotel's `own` currency. */
export function currencyIn(cell: string, own: string | undefined): string | undefined {
  const sign = readWritten(cell).signs.find(Boolean)?.toUpperCase();
  if (!sign) return undefined;
  return own && namesCurrency(sign, own) ? own : isCurrency(sign) ? sign : SIGNS[sign];
}

/** A spreadsheet shortens 1234.50 to 1.23E+03, so an exponent is accepted only if the cents are still there. */
function fromExponent(number: string): string | undefined {
  const [, units, fraction = '', power] = EXPONENT.exec(number) ?? [];
  if (!units || fraction.length < Number(power) + 2) return undefined;
  return new Decimal(`${units}.${fraction}e${power}`).toFixed();
}

/** Removes a spreadsheet's rounding error. An amount that really has too many decimals is kept, and rounded later. */
function inMinorUnits(value: string, currency: string | undefined): string {
  const rounded = currency ? toAmount(value, currency) : value;
  return rounded === value || new Decimal(value).minus(rounded).abs().lessThan(FLOAT_NOISE) ? rounded : value;
}

/** Learns from all of a file's amounts what 1.234 and 1,234 mean in it, and then reads them. */
export class FileAmounts {
  #given: DecimalMark | undefined;
  readonly #isWorkbook: boolean;
  readonly #seen = new Set<DecimalMark>();
  #open: Finding | undefined;
  #hasThreeDecimals = false;

  /** A workbook's numbers always reach the reader with a decimal point, whatever mark its texts have. */
  constructor(given: DecimalMark | undefined, isWorkbook = false) {
    this.#given = given;
    this.#isWorkbook = isWorkbook;
  }

  observe({ line, nightlyPrice, total: whole }: Row): void {
    const total = whole || nightlyPrice;
    const { point, comma } = readWritten(total);
    if (point === comma) return;
    if (!point || !comma) {
      this.#seen.add(point ? 'point' : 'comma');
      this.#hasThreeDecimals ||= THREE_DECIMALS.test(point ?? comma ?? '');
    } else {
      this.#open ??= {
        line,
        column: 'total',
        message: `${quote(total)} is ambiguous: it is ${point} with a decimal point and ${comma} with a decimal comma, and the other amounts in the file do not tell a thousands separator from a decimal mark.`,
        option: { name: 'decimal', values: [...DECIMAL_MARKS] },
      };
    }
  }

  get mark(): DecimalMark | undefined {
    return this.#given ?? (this.#seen.size === 1 ? [...this.#seen][0] : undefined);
  }

  /** Call this after the last row. It asks for an ambiguous decimal mark, unless such files `usually` have one. */
  settle(findings: Findings, usually?: DecimalMark): void {
    if (!this.#open || this.mark) return;
    this.#given = usually;
    if (!usually) findings.ask(this.#open);
    else
      findings.warnings.add({
        ...this.#open,
        message: `Amounts were read with a decimal ${usually}, which was given for such files.`,
      });
  }

  /** Returns undefined for an ambiguous amount, because `settle` has already reported the error. */
  read(cell: string, currency: string | undefined): Reading<string> | undefined {
    const { point, comma, number, signs } = readWritten(cell);
    const either = point ?? comma ?? fromExponent(number);
    if (!either) {
      const isNegative = /^[\p{Dash}(]\D{0,4}\d|\d\p{Dash}$/u.test(number);
      return {
        message: `${quote(cell)} ${isNegative ? 'must not be negative.' : 'is not an amount. Write it like 246.10.'}`,
      };
    }
    if (currency && signs.some((sign) => sign && !namesCurrency(sign, currency)))
      return { message: `${quote(cell)} is not an amount in ${currency}. Write it like 246.10.` };
    const mark = this.mark;
    if (!mark && point && comma && point !== comma) return undefined;
    const needsMark = point !== comma && (!this.#isWorkbook || (point && comma));
    const value = mark && needsMark ? { point, comma }[mark] : either;
    if (!value)
      return { message: `${quote(cell)} is not an amount with a decimal ${mark}, which was asked for.` };
    // If the other amounts look like 99.90, the person who typed 1.200 may well have meant 1200.
    const isUsual = this.#hasThreeDecimals || (currency && digitsOf(currency) === 3);
    if (!this.#given && point && comma && THREE_DECIMALS.test(value) && !isUsual)
      return {
        message: `${quote(cell)} is ambiguous: the other amounts have a decimal ${mark}, but none has three decimals. If that is a thousands separator, remove it. Otherwise name the decimal mark.`,
        option: { name: 'decimal', values: mark ? [mark] : [...DECIMAL_MARKS] },
      };
    return { value: inMinorUnits(value, currency) };
  }
}

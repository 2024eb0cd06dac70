/** Tells a spreadsheet that the file is in UTF-8. */
export const BYTE_ORDER_MARK = '\uFEFF';

const NEGATIVE_NUMBER = /^-\d+([.,]\d+)?$/;
const FORMULA = /^\s*[=+@\uFF1D\uFF0B\uFF0D\uFF20-]|^[\t\r]/;
/** A spreadsheet that expects another separator starts a cell there, even between quotation marks. */
const INNER_FORMULA = /([,;\t\r\n][" ]{0,20})(?==|[+@-][^,;]{0,200}[(|])/g;

/** An apostrophe keeps a spreadsheet from running text as a formula. */
function withoutFormulas(text: string): string {
  const safe = text.replace(INNER_FORMULA, "$1'");
  return FORMULA.test(safe) && !NEGATIVE_NUMBER.test(safe) ? `'${safe}` : safe;
}

function csvCell(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'number') return String(value);
  const text = withoutFormulas(typeof value === 'string' ? value : JSON.stringify(value));
  return /[",;|\t\r\n]|^ | $/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const csvLine = (cells: unknown[], separator = ',') => `${cells.map(csvCell).join(separator)}\r\n`;

/** Spreadsheets show a longer number as 1.23E+11. */
const SHORT_NUMBER = /^[1-9]\d{0,10}$/;
const NUMBER_OR_DATE =
  /^(?=.*\d)[\d\s.,:/%()$€£+-]*((e|[ap]m|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[\d\s.,/+-]*)?$|^(true|false)$/i;

/** Puts an apostrophe before a name or id that a spreadsheet would change, such as 00417, 12E3 or 3-11. */
export const keptAsText = (text: string) =>
  NUMBER_OR_DATE.test(text) && !SHORT_NUMBER.test(text) ? `'${text}` : text;

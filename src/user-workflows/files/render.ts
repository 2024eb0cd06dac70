import type { CsvOptions } from '../file-types.ts';

/** A piece of a file: bytes, or records that have been through JSON. */
export type Piece = Uint8Array | Record<string, unknown>[];

const NEGATIVE_NUMBER = /^-\d+([.,]\d+)?$/;
const FORMULA = /^\s*[=+@\uFF1D\uFF0B\uFF0D\uFF20-]|^[\t\r]/;
/** A spreadsheet that expects another separator starts a cell there, even between quotation marks. */
const INNER_FORMULA = /([,;\t\r\n][" ]{0,20})(?==|[+@-][^,;]{0,200}[(|])/g;

/** An apostrophe keeps a spreadsheet from running text as a formula. */
function asText(text: string): string {
  const safe = text.replace(INNER_FORMULA, "$1'");
  return FORMULA.test(safe) && !NEGATIVE_NUMBER.test(safe) ? `'${safe}` : safe;
}

function csvCell(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'number') return String(value);
  const text = asText(typeof value === 'string' ? value : JSON.stringify(value));
  return /[",;|\t\r\n]|^ | $/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

async function columnsIn(pieces: AsyncIterable<Piece> | Piece[]): Promise<string[]> {
  const columns = new Set<string>();
  for await (const piece of pieces)
    if (Array.isArray(piece)) for (const record of piece) for (const name in record) columns.add(name);
  return [...columns];
}

const isCsv = (path: string) => /\.csv$/i.test(path);
export const takesRecords = (path: string) => /\.(csv|jsonl|ndjson)$/i.test(path);

/** The file's content, piece by piece. `pieces` may be called twice, because a header needs all columns. */
export async function* render(
  path: string,
  pieces: () => AsyncIterable<Piece> | Piece[],
  {
    columns: chosen,
    separator = ',',
    bom = true,
  }: { [Key in keyof CsvOptions]?: CsvOptions[Key] | undefined },
): AsyncGenerator<string | Uint8Array> {
  const columns = isCsv(path) ? (chosen ?? (await columnsIn(pieces()))) : [];
  const row = (cells: unknown[]) => `${cells.map(csvCell).join(separator)}\r\n`;
  const line = (record: Record<string, unknown>) =>
    isCsv(path)
      ? row(columns.map((name) => (Object.hasOwn(record, name) ? record[name] : undefined)))
      : `${JSON.stringify(record)}\n`;
  if (columns.length > 0) yield `${bom ? '\uFEFF' : ''}${row(columns)}`;
  for await (const piece of pieces()) yield Array.isArray(piece) ? piece.map(line).join('') : piece;
}

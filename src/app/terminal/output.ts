import Table from 'cli-table3';
import { messageOf, Refusal } from '../../platform/refusal.ts';

type Cell = string | number | boolean | Date | null | undefined;

/** Names and messages come from outside, and a control character could redraw the terminal. */
export const plainText = (text: string) =>
  text.replace(/[^\P{Cc}\n]|[\u202A-\u202E\u2066-\u2069]/gu, '\uFFFD');

function cellText(cell: Cell): string {
  if (cell instanceof Date) return `${cell.toISOString().slice(0, 19)}Z`;
  if (typeof cell === 'boolean') return cell ? 'yes' : 'no';
  return plainText(String(cell ?? '')).replaceAll('\n', ' ');
}

const LINES = [
  'top',
  'top-mid',
  'top-left',
  'top-right',
  'bottom',
  'bottom-mid',
  'bottom-left',
  'bottom-right',
  'left',
  'left-mid',
  'mid',
  'mid-mid',
  'right',
  'right-mid',
];

function grid(rows: Cell[][]): string {
  const chars = { ...Object.fromEntries(LINES.map((name) => [name, ''])), middle: '  ' };
  const layout = new Table({ chars, style: { 'padding-left': 0, 'padding-right': 0, head: [], border: [] } });
  layout.push(...rows.map((row) => row.map(cellText)));
  return layout.toString().replace(/ +$/gm, '');
}

export function table<Row>(
  rows: Row[],
  columns: Record<string, (row: Row) => Cell>,
  whenEmpty: string,
): string {
  if (rows.length === 0) return whenEmpty;
  return grid([
    Object.keys(columns).map((name) => name.toUpperCase()),
    ...rows.map((row) => Object.values(columns).map((cell) => cell(row))),
  ]);
}

export const facts = (entries: Record<string, Cell>) =>
  grid(Object.entries(entries).filter(([, value]) => value !== undefined && value !== null));

export const withNextPage = (text: string, next: string | null) =>
  next ? `${text}\n\nThere are more: add --cursor ${next}` : text;

/** JSON escapes most control characters, but not those that some terminals still obey. */
export const toJson = (value: unknown) =>
  JSON.stringify(value, null, 2).replace(
    /[\u007F-\u009F]/g,
    (char) => `\\u00${char.charCodeAt(0).toString(16)}`,
  );

export function describeFailure(error: unknown): string {
  const fields =
    error instanceof Refusal
      ? error.errors?.map(({ path, message }) => `  ${path ? `${path}: ` : ''}${message}`)
      : undefined;
  return plainText(fields ? ['That cannot be done:', ...fields].join('\n') : messageOf(error));
}

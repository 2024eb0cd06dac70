import { BYTE_ORDER_MARK, csvLine } from '../../platform/csv.ts';
import type { CsvOptions } from '../file-types.ts';

/** A piece of a file: bytes, or records that have been through JSON. */
export type Piece = Uint8Array | Record<string, unknown>[];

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
  const row = (cells: unknown[]) => csvLine(cells, separator);
  const line = (record: Record<string, unknown>) =>
    isCsv(path)
      ? row(columns.map((name) => (Object.hasOwn(record, name) ? record[name] : undefined)))
      : `${JSON.stringify(record)}\n`;
  if (columns.length > 0) yield `${bom ? BYTE_ORDER_MARK : ''}${row(columns)}`;
  for await (const piece of pieces()) yield Array.isArray(piece) ? piece.map(line).join('') : piece;
}

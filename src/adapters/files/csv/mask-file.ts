import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { inLines, markedEncoding } from './decode.ts';
import { Unreadable } from './findings.ts';
import { SEPARATORS } from './layout.ts';
import { type Header, headerIn, maskCells } from './mask-cells.ts';
import type { Source } from './options.ts';
import { splitLine } from './stray-quotes.ts';

// People correct a refused file and import it again. So masking changes only card data, and keeps any mistakes.

const MOST_LINES_IN_ROW = 30;

/** Full-width digits in the code pages of East Asia. */
const WIDE_DIGITS: [RegExp, iconv.Encoding][] = [
  [/\x82[\x4F-\x58]/, 'shift_jis'],
  [/\xA3[\xB0-\xB9]/, 'gb18030'],
  [/\xA2[\xAF-\xB8]/, 'big5'],
];

/** Masks each row using the columns of the most recent header. */
class RowMasker {
  #separator: string | undefined;
  #header: Header | undefined;

  endsInCell(text: string): boolean {
    if (!text.includes('"')) return false;
    const isOpen = (cell: string) => /^ *"(?:[^"]|"")*$/.test(cell);
    return (this.#separator ? [this.#separator] : SEPARATORS).some((separator) => {
      const cells = splitLine(text, separator);
      const last = cells.findLastIndex(isOpen);
      return last >= 0 && isOpen(cells.slice(last).join(separator));
    });
  }

  mask(row: string): string {
    // A row of data has a date or a number.
    const mayBeHeader = !/\d{3}/.test(row);
    const separator = (!mayBeHeader && this.#separator) || commonestSeparator(row);
    const cells = splitLine(row, separator);
    const header = mayBeHeader && headerIn(cells);
    if (header) [this.#separator, this.#header] = [separator, header];
    return header ? row : maskCells(cells, this.#header).join(separator);
  }
}

function commonestSeparator(row: string): string {
  const count = (separator: string) => row.split(separator).length;
  return [...SEPARATORS].reduce((best, each) => (count(each) > count(best) ? each : best));
}

/**
 * Yields whole rows for each piece of the file. After too many lines, an open quotation mark is taken for a
 * mistake.
 */
async function* inRows(pieces: AsyncIterable<string>, masker: RowMasker): AsyncGenerator<Iterable<string>> {
  const open: string[] = [];
  function* rowsIn(piece: string) {
    for (const line of piece.replace(/\n$/, '').split('\n')) {
      open.push(line);
      if (!masker.endsInCell(open.join('\n'))) yield open.splice(0).join('\n');
      else if (open.length === MOST_LINES_IN_ROW) yield* open.splice(0);
    }
  }
  for await (const piece of pieces) yield rowsIn(piece);
  yield open;
}

/** It has no limit, because a file that is refused as too large is masked too. */
async function* decoded(source: Source, encoding: iconv.Encoding): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding);
  for await (const bytes of source()) {
    const text = decoder.write(Buffer.from(bytes));
    if (text.includes('\0\0\0') || text.startsWith('PK\x03\x04') || /\d\0\d/.test(text))
      throw new Unreadable({ message: 'It is not text.' });
    yield text;
  }
  yield decoder.end() ?? '';
}

async function* maskedPieces(source: Source): AsyncGenerator<{ bytes: Buffer; isMasked: boolean }> {
  const marked = await markedEncoding(source);
  const encoding = (marked ?? 'latin1') as iconv.Encoding;
  const masker = new RowMasker();
  // Decoding and encoding as Latin-1 keeps every byte unchanged, whatever the real code page is.
  function mask(row: string): string {
    if (marked || !/[\x80-\xFF]/.test(row)) return masker.mask(row);
    const bytes = Buffer.from(row, 'latin1');
    const own = isUtf8(bytes) ? 'utf-8' : WIDE_DIGITS.find(([digit]) => digit.test(row))?.[1];
    if (!own) return masker.mask(row);
    const text = iconv.decode(bytes, own, { stripBOM: false });
    const masked = masker.mask(text);
    return masked === text ? row : iconv.encode(masked, own).toString('latin1');
  }
  if (marked) yield { bytes: iconv.encode('\uFEFF', encoding), isMasked: false };
  for await (const rows of inRows(inLines(decoded(source, encoding)), masker)) {
    let [text, isMasked] = ['', false];
    for (const row of rows) {
      const masked = mask(row);
      isMasked ||= masked !== row;
      text += `${masked}\n`;
    }
    yield { bytes: iconv.encode(text, encoding), isMasked };
  }
}

/** Returns a text file with card data masked, or undefined if it has none. Any other file throws `Unreadable`. */
export async function withoutCards(source: Source): Promise<Source | undefined> {
  let hasCards = false;
  for await (const { isMasked } of maskedPieces(source)) hasCards ||= isMasked;
  if (!hasCards) return undefined;
  return async function* () {
    for await (const { bytes } of maskedPieces(source)) yield bytes;
  };
}

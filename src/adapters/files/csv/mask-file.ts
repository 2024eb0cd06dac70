import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { CARD_WITHHELD, isCardField, maskCards, maskCardsInEmail } from '../../../platform/card-masking.ts';
import { type Column, columnNamed } from './columns.ts';
import { decoded, inLines, markedEncoding } from './decode.ts';
import { Unreadable } from './findings.ts';
import { SEPARATORS } from './layout.ts';
import type { Source } from './options.ts';
import { splitLine } from './stray-quotes.ts';

// People correct a refused file and import it again. So masking changes only card data, and keeps any mistakes.

/** These columns are not masked, here or in a booking, because a long code can look like a card number. */
const CODES: Column[] = ['id', 'hotel', 'roomType', 'ratePlan'];
const CARD_HEADING = /\b(cv[cv]2?|security code|expiry)\b/i;
const MOST_LINES_IN_ROW = 30;

type Kind = 'code' | 'card' | 'email' | 'text';

function kindOf(heading: string): Kind {
  const column = columnNamed(heading)?.column;
  if (column === 'email') return column;
  if (column) return CODES.includes(column) ? 'code' : 'text';
  return CARD_HEADING.test(heading) || isCardField(heading.replace(/\W/g, ''), '') ? 'card' : 'text';
}

function maskCell(cell: string, kind: Kind): string {
  if (kind === 'code' || !/\d/.test(cell)) return cell;
  if (kind === 'email') return maskCardsInEmail(cell);
  return kind === 'card' ? CARD_WITHHELD : maskCards(cell);
}

/** Masks each row using the columns of the most recent header. */
class RowMasker {
  #header: { separator: string; kinds: Kind[] } | undefined;

  endsInCell(text: string): boolean {
    if (!text.includes('"')) return false;
    const separators = this.#header ? [this.#header.separator] : SEPARATORS;
    const isOpen = (cell: string) => /^ *"(?:[^"]|"")*$/.test(cell);
    return separators.some((separator) => {
      const cells = splitLine(text, separator);
      const last = cells.findLastIndex(isOpen);
      return last >= 0 && isOpen(cells.slice(last).join(separator));
    });
  }

  mask(row: string): string {
    if (/hotel/i.test(row)) this.#noteHeader(row);
    if (!this.#header) return row.replace(/[^,;\t|]+/g, maskCards);
    const { separator, kinds } = this.#header;
    const cells = splitLine(row, separator);
    const isAligned = cells.length > 1 && !cells.slice(kinds.length).some(Boolean);
    return cells.map((cell, index) => maskCell(cell, (isAligned && kinds[index]) || 'text')).join(separator);
  }

  #noteHeader(row: string): void {
    for (const separator of SEPARATORS) {
      const headings = splitLine(row, separator);
      const columns = headings.map((heading) => columnNamed(heading)?.column);
      if (columns.includes('id') && columns.includes('hotel'))
        this.#header = { separator, kinds: headings.map(kindOf) };
    }
  }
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

async function* maskedPieces(source: Source): AsyncGenerator<{ bytes: Buffer; isMasked: boolean }> {
  const marked = await markedEncoding(source);
  const encoding = (marked ?? 'latin1') as iconv.Encoding;
  const masker = new RowMasker();
  // Decoding and encoding as Latin-1 keeps every byte unchanged, whatever the real code page is.
  function mask(row: string): string {
    const bytes = Buffer.from(row, 'latin1');
    if (marked || !isUtf8(bytes)) return masker.mask(row);
    return Buffer.from(masker.mask(bytes.toString())).toString('latin1');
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

/** Returns the file with card data masked, or undefined if it has none or cannot be read as text. */
export async function withoutCards(source: Source): Promise<Source | undefined> {
  let hasCards = false;
  try {
    for await (const { isMasked } of maskedPieces(source)) hasCards ||= isMasked;
  } catch (error) {
    if (error instanceof Unreadable) return undefined;
    throw error;
  }
  if (!hasCards) return undefined;
  return async function* () {
    for await (const { bytes } of maskedPieces(source)) yield bytes;
  };
}

import {
  CARD_WITHHELD,
  maskCards,
  maskCardsInContact,
  maskCardsInEmail,
} from '../../../platform/card-masking.ts';
import { isCardValue } from '../../../platform/card-words.ts';
import { type Name, readName } from '../../../platform/withhold.ts';
import type { Column } from './columns.ts';
import { columnNamed } from './headings.ts';

/** These columns are not masked, here or in a booking, because a long code can look like a card number. */
const CODES: Column[] = ['id', 'hotel', 'roomType', 'ratePlan'];
/** Under a heading that says nothing, a code or an expiry date is looked for this many cells from the number. */
const CELLS_BESIDE = 3;

const SHORT_CODE = /^\p{Nd}{3,4}$/u;
const EXPIRY = /^\p{Nd}{1,2} ?[/／.-] ?\p{Nd}{2,4}$/u;
const DIGITS = /^\p{Nd}{1,8}$/u;

interface Heading {
  /** The column that an import takes it for. */
  column: Column | undefined;
  name: Name;
}

export type Header = Heading[];

/** Undefined unless the cells are the headings of a list of bookings or cards, whether or not we can import it. */
export function headerIn(cells: string[]): Header | undefined {
  const header = cells.map((cell) => ({ column: columnNamed(cell)?.column, name: readName(cell) }));
  const known = header.filter(({ column, name }) => column || name.card === 'holds');
  return known.length > 1 || (known[0]?.name.card === 'holds' && !/\d/.test(cells.join('')))
    ? header
    : undefined;
}

const bare = (cell: string) => cell.replace(/^[\s"'=]+|[\s"]+$/g, '');

function maskCell(cell: string, { column, name }: Partial<Heading>): string {
  if (!/\p{Nd}/u.test(cell)) return cell;
  if (name && isCardValue(name.card, bare(cell))) return CARD_WITHHELD;
  if (column && CODES.includes(column)) return cell;
  if (column === 'email' || name?.isEmail) return maskCardsInEmail(cell);
  return name?.isContact ? maskCardsInContact(cell) : maskCards(cell);
}

/** A number can be spread over cells, as when it has commas and no quotation marks. */
function maskPieces(cells: string[]): void {
  for (let start = 0, end = 0; start < cells.length; start = ++end) {
    while (DIGITS.test(bare(cells[end] ?? ''))) end++;
    if (end - start < 2) continue;
    // The first and the last group may share their cell with words.
    const from = /\p{L} ?\p{Nd}{1,4}$/u.test(cells[start - 1] ?? '') ? start - 1 : start;
    const to = /^ ?\p{Nd}{1,4} \p{L}/u.test(cells[end] ?? '') ? end + 1 : end;
    const text = cells.slice(from, to).map(bare).join(' ');
    if (maskCardsInContact(text) === text) continue;
    for (let at = from; at < to; at++) cells[at] = cells[at]?.replace(/\p{Nd}+/gu, CARD_WITHHELD) ?? '';
  }
}

/** Masks the cards in a row, and the security codes and expiry dates in the cells beside them. */
export function maskCells(cells: string[], header: Header = []): string[] {
  // In a row with too many cells, a heading may stand over another column's value.
  const headings = cells.length > 1 && !cells.slice(header.length).some(Boolean) ? header : [];
  const masked = cells.map((cell, index) => maskCell(cell, headings[index] ?? {}));
  maskPieces(masked);
  if (masked.every((cell, index) => cell === cells[index])) return masked;
  const hasCard = masked.map((cell, index) => cell !== cells[index] && !headings[index]?.name.isSecurityCode);
  return masked.map((cell, index) => {
    const { column, name } = headings[index] ?? {};
    if (column || name?.isAmount) return cell;
    const isBeside = hasCard
      .slice(Math.max(0, index - CELLS_BESIDE), index + CELLS_BESIDE + 1)
      .includes(true);
    const isPart =
      (name?.isExpiryOrHolder && /\p{Nd}/u.test(cell)) ||
      ((isBeside || name?.isCode) && (SHORT_CODE.test(bare(cell)) || EXPIRY.test(bare(cell))));
    return isPart ? CARD_WITHHELD : cell;
  });
}

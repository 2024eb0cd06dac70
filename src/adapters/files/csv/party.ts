import { readAges, readCount } from './cells.ts';
import { quote } from './findings.ts';
import { changed, flagged, type Row } from './row.ts';

/** An infant's age is entered as this, if the file does not give it. */
const INFANT_AGE = 1;
const MOST_CHILDREN = 50;

export function countIn(cell: string): number | undefined {
  const reading = readCount(cell);
  return 'value' in reading ? reading.value : undefined;
}

/** Reads "3", "2+1", "2 - 1 - 0" or "2 adults, 1 child". A single bare number includes the children. */
export function readGuests(cell: string) {
  const total = countIn(cell);
  if (total !== undefined) return { total };
  const parts = cell.length > 60 ? [] : [...cell.matchAll(/(\d+) ?(\p{L}*)/gu)];
  if (parts.length === 0 || parts.length > 3 || !/^\d/.test(cell) || /\d[.,]\d|\d{3}/.test(cell))
    return undefined;
  const counts = { adults: 0, children: 0, infants: 0 };
  for (const [index, [, count, word = '']] of parts.entries()) {
    if (parts.length === 1 && /^(p|g|o|h)/i.test(word)) return { total: Number(count) };
    const kinds = [/^(a|erw|vol)/i, /^(c|k|enf|ni|bam)/i, /^(i|bab|b[eé]b|klein)/i];
    const kind = (['adults', 'children', 'infants'] as const)[
      word ? kinds.findLastIndex((each) => each.test(word)) : index
    ];
    if (!kind) return undefined;
    counts[kind] += Number(count);
  }
  return counts;
}

/** "1,5" is one age where numbers have a decimal comma, and two where they do not. A count of the children decides. */
function withDecimalAge(row: Row, children: number | undefined, hasDecimalComma: boolean): Row {
  const { childrenAges: cell } = row;
  if (children === 2 && /^\d{1,2}\.\d{1,2}$/.test(cell))
    return changed(row, { childrenAges: cell.replace('.', ' ') });
  if (!/^\d{1,2},\d$/.test(cell) || (children ?? 0) > 1) return row;
  const isHalf = cell.endsWith(',5');
  const isOne = children === 1 || (isHalf && hasDecimalComma);
  const read = isOne ? changed(row, { childrenAges: cell.replace(',', '.') }) : row;
  if (children === 1 || !(isHalf || hasDecimalComma)) return read;
  const [taken, other] = isOne ? ['one child', 'two'] : ['two children', 'one'];
  const message = `${quote(cell)} was read as ${taken}, but may mean ${other}. Write two ages like 1 5, and one like 1.`;
  return flagged(
    read,
    'childrenAges',
    message,
    isOne ? `the ages ${quote(cell)} were read as one child, but may mean two.` : undefined,
  );
}

/** Fills `adults` and `childrenAges` from the columns that count guests. */
export function withParty(given: Row, hasDecimalComma: boolean): Row {
  let row = given;
  if (!(row.childrenAges || row.children || row.infants || row.guests)) return row;
  const guests = readGuests(row.guests);
  const listed = guests && 'adults' in guests ? guests : undefined;
  const [children, infants = 0] = (['children', 'infants'] as const).map((column) => {
    const count = countIn(row[column]);
    if (count !== undefined && count <= MOST_CHILDREN) return count;
    if (/[\p{L}\p{N}]/u.test(row[column])) {
      const note = `the file's ${column} ${quote(row[column])} could not be read, and was left out.`;
      row = flagged(row, column, `was left out: ${quote(row[column])} is not a number of ${column}.`, note);
    }
    return listed?.[column];
  });
  row = withDecimalAge(row, children, hasDecimalComma);

  const reading = readAges(row.childrenAges);
  // Exports write 0 under the ages of a room without children.
  const isNone = children === 0 && infants === 0 && row.childrenAges === '0';
  const ages = 'value' in reading && !isNone ? reading.value : [];
  const missing = (children ?? 0) + infants - ages.length;
  if (missing > 0 || isNone) {
    const unaged = Math.min(infants, Math.max(0, missing));
    const all = [
      ...ages.map((age) => age ?? '?'),
      ...Array(Math.max(0, missing) - unaged).fill('?'),
      ...Array(unaged).fill(INFANT_AGE),
    ];
    row = changed(row, { childrenAges: all.join(' ') });
    if (unaged > 0)
      row = flagged(
        row,
        'infants',
        `have no age; ${INFANT_AGE} stands in for it.`,
        `an infant's age is not known, so ${INFANT_AGE} was entered.`,
      );
  }

  const young = ages.length + Math.max(0, missing);
  const grown = listed?.adults ?? (guests && 'total' in guests ? (guests.total ?? 0) - young : undefined);
  if (!row.adults)
    return changed(row, { adults: grown === undefined || grown < 0 ? row.guests : String(grown) });
  if (grown === undefined || grown <= (countIn(row.adults) ?? grown)) return row;
  return flagged(
    row,
    'guests',
    `${quote(row.guests)} is more than the adults and children, who were booked.`,
  );
}

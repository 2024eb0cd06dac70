import { COUNTS, type Column } from './columns.ts';
import { CLEAR_HEADINGS, COUNT_PREFIX, LOOSE_HEADINGS, UNNEEDED_HEADINGS } from './heading-words.ts';
import { readPriceHeading } from './price-heading.ts';
import { releasedColumn, WHOLE_NAME_RANK } from './released-columns.ts';
import { statusNamed } from './status-words.ts';
import { plainWord } from './words.ts';

/** A lower rank is a better match. Those below `CLEAR` are the headings that the first versions knew. */
export const [CLEAR, LOOSE] = [4, 5];

export interface Claim {
  column: Column;
  rank: number;
}

const withoutNote = (heading: string) => plainWord(heading.replace(/[([].*/s, ''));

function lookUp(word: string): Claim | undefined {
  const [clear, loose] = [CLEAR_HEADINGS.get(word), LOOSE_HEADINGS.get(word)];
  return clear ? { column: clear, rank: CLEAR } : loose && { column: loose, rank: LOOSE };
}

function asCount(word: string): Claim | undefined {
  const counted = word.replace(COUNT_PREFIX, '');
  if (counted === word) return undefined;
  const column = counted === 'zimmer' ? 'rooms' : (releasedColumn(counted) ?? lookUp(counted))?.column;
  return column && COUNTS.includes(column) ? { column, rank: CLEAR } : undefined;
}

function asPrice(heading: string): Claim | undefined {
  const { name, says } = readPriceHeading(heading);
  const claim = releasedColumn(name) ?? lookUp(plainWord(name));
  if (says.has('perNight') && (claim?.column === 'total' || claim?.column === 'ratePlan'))
    return { column: 'nightlyPrice', rank: CLEAR };
  const isPrice = claim?.column === 'total' || (!plainWord(name) && (says.has('net') || says.has('withVat')));
  return isPrice ? { column: 'total', rank: Math.max(CLEAR, claim?.rank ?? LOOSE) } : undefined;
}

/** Finds the column that a heading names. */
export function columnNamed(heading: string): Claim | undefined {
  if (!heading || heading.length > 200) return undefined;
  const released = releasedColumn(heading);
  if (released?.rank === WHOLE_NAME_RANK) return { ...released, column: 'name' };
  if (released && released.column !== 'total') return released;
  const price = asPrice(heading);
  if (price?.column === 'nightlyPrice') return price;
  const word = withoutNote(heading);
  const claim = released ?? lookUp(plainWord(heading)) ?? lookUp(word) ?? asCount(word) ?? price;
  return claim ?? (statusNamed(heading) === 'cancelled' ? { column: 'status', rank: LOOSE } : undefined);
}

export const isUnneeded = (heading: string) => UNNEEDED_HEADINGS.has(withoutNote(heading));

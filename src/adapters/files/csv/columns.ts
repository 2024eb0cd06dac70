import { type Findings, quote } from './findings.ts';

export const REQUIRED_COLUMNS = [
  'id',
  'hotel',
  'roomType',
  'ratePlan',
  'arrival',
  'departure',
  'adults',
  'total',
  'currency',
  'lastName',
] as const;
export const OPTIONAL_COLUMNS = [
  'firstName',
  'email',
  'childrenAges',
  'status',
  'source',
  'comment',
] as const;
export const COLUMNS = [...REQUIRED_COLUMNS, ...OPTIONAL_COLUMNS];
export type Column = (typeof COLUMNS)[number];

/** Only unambiguous headings are listed. "Children" could be a count, and "Price" could be for one night. */
const OTHER_NAMES: Partial<Record<Column, string[]>> = {
  id: ['bookingid', 'bookingnumber', 'reservationid', 'reservationnumber'],
  hotel: ['hotelcode'],
  roomType: ['roomtypecode'],
  ratePlan: ['rateplancode'],
  arrival: ['arrivaldate', 'checkin', 'checkindate'],
  departure: ['departuredate', 'checkout', 'checkoutdate'],
  total: ['totalamount', 'totalprice'],
  currency: ['currencycode'],
  lastName: ['surname', 'familyname'],
  firstName: ['givenname'],
  email: ['emailaddress'],
  childrenAges: ['childages', 'childrensages', 'childrenage'],
  status: ['bookingstatus', 'reservationstatus'],
  comment: ['comments', 'remarks'],
};

/** These hold the last name only in a file that has no better column for it. */
const WHOLE_NAME = /^(name|guestname|fullname|leadname)$/;

const OWN = new Map(COLUMNS.map((column) => [column.toLowerCase(), column]));
const OTHERS = new Map(
  COLUMNS.flatMap((column) => OTHER_NAMES[column]?.map((name) => [name, column] as const) ?? []),
);

/** Matches a note in a heading, such as "(per night)", which shows that the total is not for the whole stay. */
const OTHER_UNIT = /[([].*\b(night(ly)?|nacht|day|person|pax|pp|p\.p|cents?)\b/is;

const bare = (heading: string) => heading.replace(/[^\p{L}\p{N}]/gu, '');

/** Finds the column that a heading names. A lower `rank` is a better match: "Total" wins over "Total (net)". */
export function columnNamed(heading: string): { column: Column; rank: number } | undefined {
  const name = heading.slice(0, 100).normalize('NFKC').toLowerCase();
  const withoutNote = bare(name.replace(/[([].*/s, ''));
  const asName = WHOLE_NAME.test(withoutNote) ? 'lastName' : undefined;
  const claims = [OWN.get(bare(name)), OWN.get(withoutNote), OTHERS.get(withoutNote), asName] as const;
  const rank = claims.findIndex(Boolean);
  const column = claims[rank];
  return column && { column, rank };
}

export type Positions = Partial<Record<Column, number>>;

export function readHeader(headings: string[], line: number, findings: Findings): Positions {
  const claims = headings.map(columnNamed);
  const positions: Positions = {};
  for (const column of COLUMNS) {
    const [best, next] = claims
      .flatMap((claim, position) => (claim?.column === column ? [{ ...claim, position }] : []))
      .sort((a, b) => a.rank - b.rank);
    if (!best) continue;
    positions[column] = best.position;
    const heading = headings[best.position] ?? '';
    if (column === 'total' && OTHER_UNIT.test(heading.slice(0, 100))) {
      const message = `is headed ${quote(heading)}, but must hold each room's price for the whole stay, like 246.10.`;
      findings.errors.add({ line, column, message });
    }
    if (next?.rank === best.rank) {
      const message = `is there twice, as columns ${best.position + 1} and ${next.position + 1}. Remove or rename one.`;
      findings.errors.add({ line, column, message });
    }
  }
  const used = new Set(Object.values(positions));
  const ignored = headings.filter((heading, position) => heading && !used.has(position));
  if (ignored.length > 0) {
    const names = ignored.slice(0, 30).map(quote).join(', ');
    findings.warnings.add({ line, message: `These columns are not known, and were ignored: ${names}.` });
  }
  return positions;
}

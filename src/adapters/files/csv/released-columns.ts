import type { Column, Positions } from './columns.ts';

// The headings that versions up to 0.5 knew. They still come first, and they say how those versions read a file.
// Do not add to them.

const OTHER_NAMES = {
  id: ['bookingid', 'bookingnumber', 'reservationid', 'reservationnumber'],
  hotel: ['hotelcode'],
  roomType: ['roomtypecode'],
  ratePlan: ['rateplancode'],
  arrival: ['arrivaldate', 'checkin', 'checkindate'],
  departure: ['departuredate', 'checkout', 'checkoutdate'],
  adults: [],
  total: ['totalamount', 'totalprice'],
  currency: ['currencycode'],
  lastName: ['surname', 'familyname'],
  firstName: ['givenname'],
  email: ['emailaddress'],
  childrenAges: ['childages', 'childrensages', 'childrenage'],
  status: ['bookingstatus', 'reservationstatus'],
  source: [],
  comment: ['comments', 'remarks'],
} satisfies Partial<Record<Column, string[]>>;

const RELEASED = Object.keys(OTHER_NAMES) as (keyof typeof OTHER_NAMES)[];
const OWN = new Map(RELEASED.map((column) => [column.toLowerCase(), column]));
const OTHERS = new Map(
  RELEASED.flatMap((column) => OTHER_NAMES[column].map((name) => [name, column] as const)),
);
const WHOLE_NAME = /^(name|guestname|fullname|leadname)$/;
export const WHOLE_NAME_RANK = 3;

const bare = (heading: string) => heading.replace(/[^\p{L}\p{N}]/gu, '');

/** A lower `rank` is a better match: "Total" wins over "Total (net)". */
export function releasedColumn(heading: string): { column: Column; rank: number } | undefined {
  const name = heading.slice(0, 100).normalize('NFKC').toLowerCase();
  const withoutNote = bare(name.replace(/[([].*/s, ''));
  const asName = WHOLE_NAME.test(withoutNote) ? 'lastName' : undefined;
  const claims = [OWN.get(bare(name)), OWN.get(withoutNote), OTHERS.get(withoutNote), asName] as const;
  const rank = claims.findIndex(Boolean);
  const column = claims[rank];
  return column && { column, rank };
}

/** Returns undefined if two headings are an equally good match, since those versions then refused the file. */
export function releasedPositions(headings: string[]): Positions | undefined {
  const claims = headings.map(releasedColumn);
  const positions: Positions = {};
  for (const column of RELEASED) {
    const [best, next] = claims
      .flatMap((claim, position) => (claim?.column === column ? [{ ...claim, position }] : []))
      .sort((a, b) => a.rank - b.rank);
    if (best && next?.rank === best.rank) return undefined;
    if (best) positions[column] = best.position;
  }
  return positions;
}

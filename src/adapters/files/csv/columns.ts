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
/** The columns of a file that is written for the gateway. */
export const COLUMNS = [...REQUIRED_COLUMNS, ...OPTIONAL_COLUMNS];
/** With those that other systems' exports have. */
export const ALL_COLUMNS = [
  ...COLUMNS,
  ...(['name', 'bookedBy', 'phone', 'nights', 'rooms', 'guests', 'children', 'infants'] as const),
  ...(['nightlyPrice', 'pricingType'] as const),
];
export type Column = (typeof ALL_COLUMNS)[number];

/** Columns that can take the place of a required one. */
export const STAND_INS: Partial<Record<Column, Column[]>> = {
  departure: ['nights'],
  adults: ['guests'],
  total: ['nightlyPrice'],
  lastName: ['name', 'bookedBy'],
};

export const COUNTS: Column[] = ['nights', 'rooms', 'adults', 'guests', 'children', 'infants'];

/** Up to this, a number under "Rooms" is more likely a count than a room's number. */
export const FEW_ROOMS = 9;

export type Positions = Partial<Record<Column, number>>;

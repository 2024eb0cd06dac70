/** The fields of a booking, as the pages call them. */
export const FIELD_NAMES: Record<string, string> = {
  additionalGuests: 'Other guests',
  address: 'Address',
  adults: 'Adults',
  amount: 'Amount',
  arrival: 'Arrival',
  arrivalTime: 'Arrival time',
  birthDate: 'Date of birth',
  booker: 'Booker',
  bookerComment: "Booker's comment",
  cancellation: 'Cancellation terms',
  card: 'Card',
  cardWithheld: 'Card',
  childrenAges: "Children's ages",
  code: 'Code',
  collectedBy: 'Payment collected by',
  comment: 'Comment',
  commission: 'Commission',
  company: 'Company',
  count: 'Count',
  currency: 'Currency',
  dates: 'Dates',
  departure: 'Departure',
  email: 'E-mail address',
  extras: 'Extras',
  firstName: 'First name',
  guarantee: 'Guarantee',
  hotel: 'Hotel code',
  id: 'Number',
  ifAvailable: 'Check of availability',
  lastName: 'Last name',
  modifiedAt: 'Time of the change',
  nationalityCountryCode: 'Nationality',
  nights: 'Nights',
  payment: 'Online payment',
  phone: 'Phone',
  preferredLanguage: 'Language',
  prepaid: 'Prepaid',
  prepayment: 'Prepayment',
  pricingType: 'Tax basis',
  primaryGuest: 'Guest',
  promoCode: 'Promotion code',
  ratePlan: 'Rate plan',
  revision: 'Revision',
  roomHold: 'Rooms kept at checkout',
  roomType: 'Room type',
  rooms: 'Rooms',
  source: 'Source',
  status: 'Status',
  taxes: 'Taxes',
  title: 'Title',
  total: 'Total',
  travelPurpose: 'Travel purpose',
};

/** A field that we do not know keeps the channel's spelling. */
export const fieldName = (key: string) => (Object.hasOwn(FIELD_NAMES, key) && FIELD_NAMES[key]) || key;

/** `rooms.1.primaryGuest.email` as "Room 2, guest, e-mail address". */
export function pathInWords(path: string): string {
  const keys = path.replace(/^rooms\.(\d+)/, (_, index) => `Room ${Number(index) + 1}`).split('.');
  const inSentence = (key: string) => (fieldName(key) === key ? key : fieldName(key).toLowerCase());
  return keys
    .map((key, index) =>
      /^\d+$/.test(key) ? ` ${Number(key) + 1}` : index ? `, ${inSentence(key)}` : fieldName(key),
    )
    .join('');
}

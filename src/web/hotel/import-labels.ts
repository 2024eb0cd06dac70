import type { Column } from '../../adapters/files/csv/columns.ts';

export const COLUMN_LABELS: Record<Column, string> = {
  id: 'Booking number',
  status: 'Status',
  hotel: 'Hotel',
  roomType: 'Room type',
  ratePlan: 'Rate plan',
  rooms: 'Number of rooms',
  arrival: 'Arrival',
  departure: 'Departure',
  nights: 'Number of nights',
  adults: 'Adults',
  children: 'Number of children',
  infants: 'Number of infants',
  childrenAges: "Children's ages",
  guests: 'Number of all guests',
  total: 'Price for the whole stay',
  nightlyPrice: 'Price for one room and night',
  currency: 'Currency',
  pricingType: 'What the prices include',
  name: "Guest's whole name",
  lastName: 'Last name',
  firstName: 'First name',
  bookedBy: "Booker's name",
  email: 'E-mail address',
  phone: 'Phone number',
  source: 'Source',
  comment: 'Comment',
};

export const FORMAT_CHOICES = {
  dateOrder: [
    ['dmy', 'Day first: 31/12/2027'],
    ['mdy', 'Month first: 12/31/2027'],
    ['ymd', 'Year first: 27/12/31'],
  ],
  decimal: [
    ['point', 'Point: 1,234.50'],
    ['comma', 'Comma: 1.234,50'],
  ],
  encoding: [
    ['windows-1252', 'Western European (Windows)'],
    ['macintosh', 'Western European (Mac)'],
    ['cp850', 'Western European (DOS)'],
    ['windows-1250', 'Central European'],
    ['windows-1251', 'Cyrillic'],
    ['windows-1253', 'Greek'],
    ['windows-1254', 'Turkish'],
    ['windows-1257', 'Baltic'],
    ['shift_jis', 'Japanese'],
    ['gb18030', 'Chinese (simplified)'],
    ['big5', 'Chinese (traditional)'],
    ['euc-kr', 'Korean'],
  ],
} as const;

export const FORMAT_OPTIONS = ['dateOrder', 'decimal', 'encoding'] as const;

import type { Warning } from '../../domain/bookings/model.ts';
import type { HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import type { Tone } from '../shared/components.ts';
import { dateText } from '../shared/words.ts';
import { pathInWords } from './fields.ts';

// A warning has a path and a message but no code, so its kind is told from its words.

export interface WarningKind {
  name: string;
  remedy: string;
  /** With `plain`, nobody has to act. */
  tone: Tone;
  words: RegExp;
  /** Every warning about this field is of the kind too. */
  field?: string;
}

export const UNMAPPED_EXTRA: WarningKind = {
  name: 'Extra not booked',
  remedy: 'The guest expects it, and the mapping lacks its code.',
  tone: 'warn',
  words: /lack of a mapping/i,
};

const ask = (what: string) =>
  `It was booked as sent. Ask the partner, and correct ${what} in apaleo if need be.`;

/** The first that fits counts. */
export const WARNING_KINDS: WarningKind[] = [
  {
    name: 'Not paid',
    remedy: 'The online payment could not be used. Collect what the folio shows as open.',
    tone: 'bad',
    words: /^cannot be used, so the booking is unpaid/,
  },
  {
    name: 'Overbooking',
    remedy:
      'More rooms are sold than the hotel has or allows. apaleo has the booking all the same, so find a room or move a guest.',
    tone: 'bad',
    words: /^overbooked the hotel/,
  },
  {
    name: 'apaleo warns about the stay',
    remedy: 'apaleo has booked it all the same. Check there whether the hotel can honour it.',
    tone: 'warn',
    words: /^apaleo warns about/,
  },
  { name: 'Check the price', remedy: ask('the price'), tone: 'warn', words: /^CHECK THE PRICE/ },
  { name: 'Check the dates', remedy: ask('the dates'), tone: 'warn', words: /^CHECK THE DATES/ },
  {
    name: 'Check the rooms',
    remedy: 'Ask the partner whether that was meant. If not, have it send the booking with all of its rooms.',
    tone: 'warn',
    words: /^CHECK THE ROOMS/,
  },
  {
    name: 'Check the booking',
    remedy: 'Ask the partner which version is right, and have it send that one again.',
    tone: 'warn',
    words: /^CHECK THE BOOKING/,
  },
  UNMAPPED_EXTRA,
  {
    name: 'Extra not booked as sent',
    remedy: 'Check the extras in apaleo, and add by hand what the guest expects.',
    tone: 'warn',
    words:
      /^apaleo refused an extra|^apaleo does not offer|does not fit the stay any more|no usable code, count/i,
  },
  {
    name: 'Card not passed on',
    remedy: "If the hotel needs the card, get it from the channel's own site.",
    tone: 'warn',
    words: /^A card was withheld/,
    field: 'card',
  },
  {
    name: 'Left out by apaleo',
    remedy: 'Enter it in apaleo by hand, if it is needed.',
    tone: 'plain',
    words: /^apaleo refused/i,
  },
  {
    name: 'Withdrawn by the channel',
    remedy: 'Remove it in apaleo by hand.',
    tone: 'plain',
    words: /^The channel has (withdrawn|removed)|apaleo still shows/,
  },
  {
    name: "Front desk's edit replaced",
    remedy: 'If the front desk was right, enter it in apaleo again.',
    tone: 'plain',
    words: /replaces? the hotel's/,
  },
  {
    name: 'Change left out',
    remedy: 'If the change matters, make it in apaleo by hand.',
    tone: 'plain',
    words: /^The hotel has |^The nights already slept/,
  },
];

const CORRECTED: WarningKind = {
  name: 'Details corrected or left out',
  remedy: 'If one of these matters, enter it in apaleo, or have the partner send the booking again.',
  tone: 'plain',
  words: /^/,
};

const OTHER_DOUBT: WarningKind = { ...CORRECTED, name: 'Needs a check', remedy: ask('it'), tone: 'warn' };

export const kindOf = ({ path, message }: Warning): WarningKind =>
  WARNING_KINDS.find(({ words, field }) => words.test(message) || field === path.split('.')[0]) ??
  (message.startsWith('CHECK ') ? OTHER_DOUBT : CORRECTED);

function inWords({ path, message }: Warning): string {
  const text = message
    .replace(/^CHECK [A-Z ]+: (.)/, (_, first) => first.toUpperCase())
    .replace(/(?<![\w-])\d{4}-\d\d-\d\d(?![\w-])/g, (date) => dateText(date))
    .replace(/(?<![.!?)])$/, '.');
  // The gateway knows only the order of its own bookings, so it cannot say which one was too many.
  if (text.startsWith('overbooked'))
    return text.replace('overbooked the hotel on', 'This was one of the last bookings for');
  if (!path || message.startsWith('CHECK ') || message.startsWith('apaleo warns')) return text;
  // A message that begins in lower case goes on from the name of its field.
  return /^[a-z]/.test(text) ? `${pathInWords(path)} ${text}` : `${pathInWords(path)}: ${text}`;
}

/** The booking's warnings by kind, the gravest first. One that only repeats why the booking is held is left out. */
export function warningsOf({ warnings = [] }: Pick<HotelBooking, 'warnings'>) {
  const shown = warnings.filter(({ message }) => !message.includes('so the booking is held until'));
  return [...WARNING_KINDS, OTHER_DOUBT, CORRECTED]
    .map((kind) => ({ kind, lines: shown.filter((warning) => kindOf(warning) === kind).map(inWords) }))
    .filter(({ lines }) => lines.length > 0);
}

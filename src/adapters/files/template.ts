import type { Channel } from '../../domain/channels/schemas.ts';
import { type Clock, utcDate } from '../../platform/clock.ts';
import { COLUMNS } from './csv/columns.ts';

const EXAMPLE_DAYS_AHEAD = 30;

/** A spreadsheet would run a code that begins like a formula, so such a code is left for the user to type. */
const cell = (text = '') =>
  /^[=+@-]/.test(text) ? '' : /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;

/** A file to fill in, with one example in the channel's own codes. The byte-order mark tells spreadsheets its encoding. */
export function templateFor(
  { hotels: [hotel] }: Channel,
  currency: string | undefined,
  clock: Clock,
): string {
  const example: Record<string, string | undefined> = {
    id: 'EXAMPLE-1',
    hotel: hotel?.hotel,
    roomType: hotel?.mappings[0]?.roomType,
    ratePlan: hotel?.mappings[0]?.ratePlan,
    arrival: utcDate(clock, EXAMPLE_DAYS_AHEAD),
    departure: utcDate(clock, EXAMPLE_DAYS_AHEAD + 2),
    adults: '1',
    total: '240',
    currency,
    lastName: 'Example',
    firstName: 'Guest',
    status: 'confirmed',
    comment: 'Replace this row with your own',
  };
  return `\uFEFF${COLUMNS.join()}\r\n${COLUMNS.map((column) => cell(example[column])).join()}\r\n`;
}

import { readFileSync } from 'node:fs';
import type { CsvHotel } from '../../../src/adapters/files/csv/codes.ts';
import type { CsvOptions } from '../../../src/adapters/files/csv/options.ts';
import { openCsv } from '../../../src/adapters/files/csv/read-csv.ts';
import { day } from '../../support/basics.ts';

export const fixture = (name: string) => readFileSync(new URL(`fixtures/${name}`, import.meta.url));

const ROOM_NAMES = { SGL: 'Single room', DBL: 'Double room' };
const mappings = ['SGL', 'DBL'].flatMap((roomType) =>
  ['FLEX', 'NONREF'].map((ratePlan) => ({
    roomType,
    ratePlan,
    names: { roomType: ROOM_NAMES[roomType], ratePlan },
  })),
);
const HOTELS = [
  { hotel: 'MUC', name: 'Example Munich', currency: 'EUR', timeZone: 'Europe/Berlin', mappings },
  { hotel: 'TYO', currency: 'JPY', timeZone: 'Asia/Tokyo', mappings },
] as CsvHotel[];

/** All that the reader makes of a file, which reaches it in chunks of `chunkBytes`. */
export async function read(content: string | Uint8Array, options: CsvOptions = {}, chunkBytes = 2 ** 15) {
  const bytes = Buffer.from(content);
  async function* source() {
    for (let start = 0; start < bytes.length; start += chunkBytes)
      yield bytes.subarray(start, start + chunkBytes);
  }
  const csv = await openCsv(source, HOTELS, options, new Date('2027-01-15'));
  const [messages, bodies] = [[], []];
  for await (const { message } of csv.bookings()) messages.push(message);
  const [errors, warnings] = [csv.findings.errors.items, csv.findings.warnings.items];
  if (errors.length === 0) for await (const body of csv.bodies()) bodies.push(body);
  return { messages, bodies, errors, warnings, bookingCount: csv.bookingCount };
}

export type Cells = Record<string, string | number>;

const ROW: Cells = {
  id: 'A',
  hotel: 'MUC',
  roomType: 'DBL',
  ratePlan: 'FLEX',
  arrival: day(10),
  departure: day(12),
  adults: 2,
  total: '200.00',
  currency: 'EUR',
  lastName: 'Guest',
};

/** A file with one row for each set of changes to a valid one. */
export function csvOf(...rows: Cells[]): string {
  const columns = [...new Set([ROW, ...rows].flatMap((row) => Object.keys(row)))];
  const cell = (value: unknown = '') =>
    /[",\n]/.test(`${value}`) ? `"${`${value}`.replaceAll('"', '""')}"` : value;
  const lines = rows.map((row) => columns.map((column) => cell({ ...ROW, ...row }[column])));
  return [columns, ...lines].map((cells) => `${cells.join(',')}\n`).join('');
}

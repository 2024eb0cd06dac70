import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, it } from 'vitest';
import { COLUMNS } from '../../../src/adapters/files/csv/columns.ts';
import { Groups } from '../../../src/adapters/files/csv/groups.ts';
import type { Row } from '../../../src/adapters/files/csv/row.ts';
import { csvOf, fixture, read } from './support.ts';

const seeded = (numRuns: number) => ({ seed: 20_270_309, numRuns });

const samples = fc.constantFrom('clean.csv', 'german-spreadsheet.csv', 'unicode-text.txt').map(fixture);
const awkward = fc.constantFrom(
  '"',
  ',',
  ';',
  '\t',
  '\n',
  '\r',
  '\0',
  '\uFEFF',
  '.',
  '/',
  '-',
  'E+',
  '9',
  ' ',
  '€',
);
const edit = fc.tuple(
  fc.nat(),
  fc.nat(30),
  fc.oneof(awkward.map(Buffer.from), fc.uint8Array({ maxLength: 4 })),
);

const damaged = fc.tuple(samples, fc.array(edit, { minLength: 1, maxLength: 4 })).map(([sample, edits]) =>
  edits.reduce((bytes, [place, cut, added]) => {
    const at = place % (bytes.length + 1);
    return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + cut)]);
  }, sample),
);

const anyCell = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.oneof(awkward, fc.nat(9999).map(String)), maxLength: 6 }),
  fc.double().map(String),
  fc.constantFrom('__proto__', 'constructor', 'TYO', '2027-03-09T25:61+99', 'cancelled'),
);
const oddCells = fc
  .array(fc.dictionary(fc.constantFrom(...COLUMNS), anyCell, { maxKeys: 2 }), { minLength: 1, maxLength: 3 })
  .map((rows) => csvOf(...rows));

it('makes bookings or a named error of any input', async () => {
  const seen = { booked: 0, refused: 0 };
  const anyFile = fc.oneof(fc.uint8Array(), damaged, damaged, oddCells, oddCells);
  await fc.assert(
    fc.asyncProperty(anyFile, async (file) => {
      const { errors, messages, bodies, bookingCount } = await read(file);
      seen[errors.length > 0 ? 'refused' : 'booked']++;
      for (const { message } of errors) expect(message).toMatch(/^(?!.*undefined)\P{Cc}{10,}\.$/u);
      if (errors.length > 0) return;
      expect(bookingCount).toBeGreaterThan(0);
      expect([messages.length, bodies.length]).toEqual([bookingCount, bookingCount]);
    }),
    seeded(400),
  );
  expect(Math.min(seen.booked, seen.refused)).toBeGreaterThan(40);
});

it('loses no row to stray quotation marks, wherever they stand', async () => {
  const stay = 'DBL,FLEX,9 Mar 2027,11 Mar 2027,2,200,EUR,Guest';
  const header = 'id,hotel,roomType,ratePlan,arrival,departure,adults,total,currency,lastName';
  const files = [
    [`${header},comment,status,bus`, `A,MUC,${stay},Cot,,`, `B,MUC,${stay},,,`, 'C,MUC,,,,,,,,,,cxl,'],
    [`comment,${header},bus`, `Cot,A,MUC,${stay}`, 'Page 2', `,B,MUC,${stay}`, `,C,MUC,${stay},1`],
    ['id,hotel,status,comment', 'A,MUC,cxl,Ill', 'Page 2', 'B, MUC, cxl,', 'C,MUC,cxl,Ill'],
  ].map((lines) => `${lines.join('\n')}\n`);
  const strays = fc.constantFrom(...files).chain((file) => {
    const edges = [...file.matchAll(/(?<=[,\n])|(?=[,\n])/g)].map(({ index }) => index);
    return fc
      .subarray(edges, { minLength: 2, maxLength: 2 })
      .map((places) => places.reduceRight((text, at) => `${text.slice(0, at)}"${text.slice(at)}`, file));
  });
  await fc.assert(
    fc.asyncProperty(strays, async (file) => {
      const { errors, bookingCount } = await read(file);
      if (errors.length === 0) expect(bookingCount).toBe(3);
      else expect(errors[0].line).toBeGreaterThan(0);
    }),
    seeded(300),
  );
});

const room = fc.record({
  id: fc.constantFrom('A', 'B', '007'),
  // Above 12, so that the file tells day from month.
  day: fc.integer({ min: 13, max: 27 }),
  cents: fc.nat(99_999_999),
  lastName: fc.constantFrom('Müller', 'de la Cruz, Jr.', 'Ærø; "Bo"', "D'Amato"),
});

const style = fc.record({
  separator: fc.constantFrom(',', ';', '\t'),
  lineEnd: fc.constantFrom('\n', '\r\n', '\r'),
  encoding: fc.constantFrom('utf-8', 'utf-16', 'utf-16be', 'windows-1252'),
  date: fc.constantFrom('2027-03-D', 'D.03.27', 'D/3/2027', '3/D/2027', 'D-Mar-27'),
  locale: fc.constantFrom('en', 'de', 'de-CH', 'sv'),
  title: fc.constantFrom([], ['Rooming list', '']),
  heading: fc.constantFrom(
    (name: string) => name.toUpperCase(),
    (name: string) => name.replace(/[A-Z]/, ' $&'),
  ),
  columns: fc.shuffledSubarray(COLUMNS, { minLength: COLUMNS.length }),
  chunkBytes: fc.integer({ min: 20, max: 2000 }),
});

it('reads the same rooms however the file is written', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(room, { minLength: 1, maxLength: 5 }), style, async (rooms, how) => {
      const date = (day: number) => how.date.replace('D', String(day));
      const lines = rooms.map(({ id, day, cents, lastName }) => {
        const total = (cents / 100).toLocaleString(how.locale, { minimumFractionDigits: 2 });
        const stay = {
          roomType: 'DBL',
          ratePlan: 'FLEX',
          arrival: date(day),
          departure: date(day + 1),
          adults: '1',
        };
        const cells = { id, hotel: 'MUC', ...stay, total, currency: 'EUR', lastName };
        return how.columns
          .map((column) => `"${(cells[column] ?? '').replaceAll('"', '""')}"`)
          .join(how.separator);
      });
      const text = [...how.title, how.columns.map(how.heading).join(how.separator), ...lines].join(
        how.lineEnd,
      );
      const { errors, bodies } = await read(iconv.encode(text, how.encoding), {}, how.chunkBytes);

      expect(errors).toEqual([]);
      expect(bodies).toMatchObject(
        [...new Set(rooms.map(({ id }) => id))].map((id) => ({
          id,
          rooms: rooms
            .filter((each) => each.id === id)
            .map(({ day, cents, lastName }) => ({
              arrival: `2027-03-${day}`,
              total: (cents / 100).toFixed(2),
              primaryGuest: { lastName },
            })),
        })),
      );
    }),
    seeded(60),
  );
});

it('brings rows together wherever they stand, also when it must go through the file again', async () => {
  let mostPasses = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(fc.nat(12), { minLength: 1, maxLength: 20, size: 'max' }), async (ids) => {
      const all = ids.map((id, line) => ({ id: String(id), line }) as Row);
      let passes = 0;
      async function* rows() {
        mostPasses = Math.max(mostPasses, ++passes);
        yield* all;
      }
      const groups = new Groups(({ id }) => id);
      const largest = Math.max(...all.map((row) => groups.observe(row)));
      const found = [];
      for await (const group of groups.read({ rows }, largest + 1)) found.push(group);
      expect(found).toEqual([...new Set(ids)].map((id) => all.filter((row) => row.id === String(id))));
    }),
    seeded(100),
  );
  expect(mostPasses).toBeGreaterThan(2);
});

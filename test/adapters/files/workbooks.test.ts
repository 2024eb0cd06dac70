import * as sheetJs from '@e965/xlsx';
import { describe, expect, it } from 'vitest';
import { read } from './support.ts';

const HEADER = [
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
];
/** 14 March 2027, counted from 1900. */
const DAY = 46_460;

const formatted = (v: number, z: string) => ({ t: 'n', v, z });
const rowOf = (id: unknown, day = DAY) => [
  id,
  'MUC',
  'DBL',
  'FLEX',
  formatted(day, 'm/d/yy'),
  formatted(day + 2.5, 'dd/mm/yyyy hh:mm'),
  2,
  1234.5,
  'EUR',
  'Żak',
];

function workbook(
  sheets: Record<string, unknown[][]>,
  bookType: sheetJs.BookType = 'xlsx',
  more: sheetJs.WBProps = {},
): Buffer {
  const book = sheetJs.utils.book_new();
  for (const [name, rows] of Object.entries(sheets))
    sheetJs.utils.book_append_sheet(book, sheetJs.utils.aoa_to_sheet(rows), name);
  book.Workbook = more;
  return Buffer.from(sheetJs.write(book, { bookType, type: 'buffer', bookSST: true, compression: true }));
}

const ROOM = {
  arrival: '2027-03-14',
  departure: '2027-03-16',
  total: '1234.50',
  primaryGuest: { lastName: 'Żak' },
};

describe.each(['xlsx', 'xls'] as const)('an .%s workbook', (type) => {
  it.each([
    [1900, DAY],
    [1904, DAY - 1462],
  ])('that counts from %i has the dates and numbers that it shows', async (year, day) => {
    const unformatted = rowOf(4_012_345_678, day).with(4, day);
    const rows = [['Arrivals'], [], HEADER, rowOf(formatted(71, '00000'), day), unformatted];
    expect(
      await read(workbook({ List: rows }, type, { WBProps: { date1904: year === 1904 } })),
    ).toMatchObject({
      errors: [],
      warnings: [],
      bodies: [
        { id: '00071', rooms: [ROOM] },
        { id: '4012345678', rooms: [ROOM] },
      ],
    });
  });

  it('that is cut off is refused in plain words', async () => {
    const bytes = workbook({ List: [HEADER, rowOf('A')] }, type);
    expect((await read(bytes.subarray(0, bytes.length / 2))).errors).toEqual([
      { message: expect.stringContaining('cut off') },
    ]);
  });
});

it('reads a web page that an export calls .xls', async () => {
  const cells = (row: unknown[]) => `<tr>${row.map((cell) => `<td>${cell}</td>`).join('')}</tr>`;
  const row = rowOf('A').with(4, '14/03/2027').with(5, '16/03/2027');
  const { bodies } = await read(`<html><body><table>${cells(HEADER)}${cells(row)}</table></body></html>`);
  expect(bodies).toMatchObject([{ rooms: [ROOM] }]);
});

it('takes a number for what it is, whatever the decimal mark, and names rows as the sheet does', async () => {
  const rows = [HEADER, rowOf('A').with(7, 1.234).with(9, 'Two\nlines'), [], rowOf('B').with(6, 'two')];
  const { messages, errors } = await read(workbook({ List: rows }), { decimal: 'comma' });
  expect(messages).toMatchObject([{ content: { rooms: [{ total: '1.23' }] } }]);
  expect(errors).toMatchObject([{ line: 4, column: 'adults' }]);
});

it('takes the only sheet with bookings, and asks if there are several', async () => {
  const [Notes, March, April] = [[['Read me']], [HEADER, rowOf('M')], [HEADER, rowOf('A')]];
  const hidden = { Sheets: [{}, { Hidden: 1 as const }, {}] };
  expect((await read(workbook({ Notes, March, April }, 'xlsx', hidden))).bodies).toMatchObject([{ id: 'A' }]);

  const both = workbook({ Notes, March, April });
  expect((await read(both)).errors).toMatchObject([
    { option: { name: 'sheet', values: ['March', 'April'] } },
  ]);
  for (const sheet of ['april', '3'])
    expect((await read(both, { sheet })).bodies).toMatchObject([{ id: 'A' }]);
  expect((await read(both, { sheet: 'May' })).errors).toMatchObject([
    { message: 'The workbook has no sheet "May".' },
  ]);
});

it('refuses a workbook that is too large when unpacked, or larger than it says', async () => {
  async function errorsWithSize(size: number) {
    const bytes = workbook({ List: [HEADER, rowOf('A')] });
    // The zip's directory gives each part's unpacked size 22 bytes before its name.
    bytes.writeUInt32LE(size, bytes.lastIndexOf('xl/worksheets/sheet1.xml') - 22);
    return (await read(bytes)).errors;
  }
  expect(await errorsWithSize(101 * 2 ** 20)).toEqual([
    { message: expect.stringContaining('100 MB when unpacked') },
  ]);
  expect(await errorsWithSize(100)).toEqual([{ message: expect.stringContaining('damaged') }]);
});

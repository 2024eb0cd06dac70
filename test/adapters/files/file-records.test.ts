import { expect, it } from 'vitest';
import { recordsIn } from '../../../src/adapters/files/folder/file-records.ts';

const columns = new Map([
  ['id', true],
  ['guestName', false],
]);

async function read(content: string | Buffer, name = 'a.csv', encoding?: string) {
  async function* source() {
    yield Buffer.from(content);
  }
  const records: unknown[] = [];
  for await (const record of recordsIn(name, source, { columns, encoding }))
    records.push('value' in record ? record.value : `${record.line} ${record.message}`);
  return records;
}

it.each([
  ['a byte-order mark and CRLF', '\uFEFFid,guestName\r\n007,Jörg\r\n'],
  ['UTF-16 and tabs', Buffer.from('\uFEFFid\tguestName\r\n007\tJörg', 'utf16le')],
  ['Windows-1252 and semicolons', Buffer.from('sep=;\nID;Guest name;\n"007";"Jörg";\n;;\n', 'latin1')],
  ['a title and a repeated header', 'Stays, "May\n\nid,guestName\n007,Jörg\nid,guestName\n'],
])('reads a file with %s', async (_, content) => {
  expect(await read(content)).toEqual([{ id: '007', guestName: 'Jörg' }]);
});

it('reads the code page that a trigger names', async () => {
  const bytes = Buffer.from('id\n\xB3\n', 'latin1');
  expect(await read(bytes, 'a.csv', 'windows-1250')).toEqual([{ id: 'ł' }]);
});

it('loses no row to a bad one', async () => {
  expect(await read('id,guestName\n1,"A, ""B""\nC, D"\n2,"open\n3,\n4,"E"\n5\n6,F,G\n7,"open')).toEqual([
    { id: '1', guestName: 'A, "B"\nC, D' },
    '4 has a quotation mark that is not closed',
    { id: '3' },
    { id: '4', guestName: 'E' },
    '7 has 1 cell, and the header has 2',
    '8 has 3 cells, and the header has 2',
    '9 has a quotation mark that is not closed',
  ]);
});

it('reads JSON lines, and does not round a long number', async () => {
  expect(await read('\uFEFF{"id":1}\r\n\r\n{"id":\n{"id":12345678901234567}', 'a.jsonl')).toEqual([
    { id: 1 },
    '3 is not JSON',
    '4 has a number too long to keep. Put it in quotes',
  ]);
});

it('refuses a JSON list as a whole', async () => {
  await expect(read('[\n{"id":1}\n]', 'a.json')).rejects.toThrow('one record on each line');
});

it.each([
  ['', 'The file is empty.'],
  ['number,guestName\n1,A\n', 'Line 1: The header has no column "id".'],
  ['id,ID\n1,2\n', 'the column "id" twice'],
  ['PK\x03\x04 and more', 'workbook'],
])('refuses the file %j', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

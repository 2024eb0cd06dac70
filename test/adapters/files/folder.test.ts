import { randomUUID } from 'node:crypto';
import { mkdtempSync } from 'node:fs';
import { appendFile, mkdir, open, readdir, readFile, rm, symlink, utimes, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { eraseOldFiles } from '../../../src/adapters/files/folder/archive.ts';
import { findGrownFiles, receiptFor } from '../../../src/adapters/files/folder/grown-files.ts';
import { Inbox } from '../../../src/adapters/files/folder/inbox.ts';
import { eventually, scratchFolder } from '../../support/basics.ts';
import { openHotel, shared } from '../../support/world.ts';
import { workbookOf } from './card-support.ts';
import { csvOf } from './support.ts';

const root = mkdtempSync(join(tmpdir(), 'apaleo-gateway-test-'));
afterAll(() => rm(root, { recursive: true, force: true }));
const world = shared(openHotel, { env: { IMPORT_DIR: root, IMPORT_QUIET_SECONDS: '1' } });
const CARD = '4111111111111111';

const inFolder = (...path: string[]) => join(root, world.channel.id, ...path);
const reportOn = (path: string) =>
  eventually(async () => {
    await readFile(inFolder(path));
    return readFile(inFolder(`${path}.report.txt`), 'utf8');
  });
const revisionsOf = async (number: string) =>
  (await world.sql('select last_seq from bookings where number = $1', [number]))[0]?.last_seq;

// Each waits for files to settle, so they wait together.
describe.concurrent('a folder that two workers watch', () => {
  beforeAll(async () => {
    await world.join(['worker']);
    await eventually(async () =>
      expect(await readdir(inFolder())).toEqual(expect.arrayContaining(['done', 'error'])),
    );
  });

  it('imports a file once, and keeps a second copy under another name', async () => {
    await writeFile(inFolder('list.csv'), csvOf({ id: 'ONCE' }));
    expect(await reportOn('done/list.csv')).toContain('Imported 1 booking in 1 row: 1 new.');
    await writeFile(inFolder('list.csv'), csvOf({ id: 'ONCE' }));
    expect(await reportOn('done/list-2.csv')).toContain('already imported');
    expect(await revisionsOf('ONCE')).toBe(1);
  });

  it('deletes a workbook that holds a card, and keeps one that holds none', async () => {
    const [header = [], row = []] = csvOf({ id: 'BOOK' })
      .split('\n')
      .map((line) => line.split(','));
    await writeFile(inFolder('clean.xlsx'), workbookOf('xlsx', [header, row]));
    await writeFile(
      inFolder('card.xlsx'),
      workbookOf('xlsx', [
        [...header, 'CVC'],
        [...row, 456],
      ]),
    );
    const reportOnCard = () => readFile(inFolder('done/card.xlsx.report.txt'), 'utf8');
    await eventually(async () => expect(await reportOnCard()).toContain('held card data, so it was deleted'));
    await reportOn('done/clean.xlsx');
    await eventually(async () =>
      expect(await readdir(inFolder(), { recursive: true })).not.toContainEqual(
        expect.stringMatching(/card\.xlsx$/),
      ),
    );
  });

  it('reports errors without card data or a live formula, and says how to settle what is ambiguous', async () => {
    await writeFile(inFolder('=bad.csv'), csvOf({ id: 'BAD', adults: `=1+1;@A1,${CARD}`, total: '1.200' }));
    const report = await reportOn('error/=bad.csv');
    expect(report).toMatch(/line 2, column adults: .*\[card withheld\]/);
    expect(report).toContain('decimal=point or decimal=comma into a file named import.options');
    expect(report).not.toMatch(/(^|[,;\t"]) *[=@]|4111/m);
    expect(await revisionsOf('BAD')).toBeUndefined();
    expect(await readFile(inFolder('error/=bad.csv'), 'utf8')).toContain('@A1,[card withheld]",1.200');
  });
});

it('follows its options, and takes no file that has a temporary name or is a link', async () => {
  await writeFile(inFolder('import.options'), '\uFEFFdecimal = point\r\n');
  await writeFile(inFolder('other.csv.part'), csvOf({ id: 'PART' }));
  await symlink(inFolder('other.csv.part'), inFolder('link.csv'));
  const writer = await open(inFolder('first.csv'), 'a');
  await writer.appendFile(csvOf({ id: 'FIRST', total: '1,200' }));
  await reportOn('done/first.csv');

  // A writer that had stalled at the end of a line goes on, in the file that has been moved.
  await writer.appendFile(`${csvOf({ id: 'LATE' }).split('\n')[1]}\n`).finally(() => writer.close());
  await eventually(async () => expect(await revisionsOf('LATE')).toBe(1));
  expect(await Promise.all(['FIRST', 'PART'].map(revisionsOf))).toEqual([1, undefined]);
  await eventually(async () =>
    expect((await world.operator.get(`/admin/v1/channels/${world.channel.id}`)).data.health).toMatchObject({
      status: 'behind',
      reason: expect.stringContaining('grew after being imported'),
    }),
  );
  await eventually(async () =>
    expect(await reportOn('done/first.csv')).toMatch(/was read again.*read \d+ bytes/s),
  );
});

it('waits longer for a file that is half written, and takes it once it is whole', async () => {
  const inbox = new Inbox(await scratchFolder(), 1000);
  const takenAt = async (ms: number) =>
    (await inbox.arrivals(ms)).map(({ name, stats }) => [name, stats.size]);
  const whole = csvOf({ id: 'HALF' });
  await writeFile(join(inbox.folder, 'first.csv'), whole);
  await writeFile(join(inbox.folder, 'half.csv'), whole.slice(0, -5));
  const first = ['first.csv', whole.length];
  expect([await takenAt(0), await takenAt(1000), await takenAt(2999)]).toEqual([[], [first], [first]]);

  await appendFile(join(inbox.folder, 'half.csv'), whole.slice(-5));
  expect([await takenAt(3000), await takenAt(4000)]).toEqual([[first], [first, ['half.csv', whole.length]]]);
});

it.each([
  ['id,hotel,lastName,total\nA,MUC,Holm,24', 60],
  ['id;hotel;lastName;Betrag\r\nA;MUC;Holm;246,1', 60],
  ['id,hotel,lastName,total\nA,MUC,Ho', 60],
  ['id,hotel,comment\nA,MUC,"A cot, ple', 60],
  ['id,hotel,status\nA,MUC,', 60],
  ['id,hotel,lastName,total\nA,MUC,Holm,246.10', 3],
  ['id,hotel,total,lastName\nA,MUC,246,Holm', 3],
])('lets %j wait for %i quiet periods', async (text, periods) => {
  const inbox = new Inbox(await scratchFolder(), 1000);
  await writeFile(join(inbox.folder, 'list.csv'), text);
  const taken = [];
  for (const ms of [0, periods * 1000 - 1, periods * 1000]) taken.push((await inbox.arrivals(ms)).length);
  expect(taken).toEqual([0, 0, 1]);
});

it('finds a file in done/ that has grown, without having watched it', async () => {
  const folder = await scratchFolder();
  const id = randomUUID();
  await mkdir(join(folder, 'done'));
  await writeFile(join(folder, 'done/list.csv.report.txt'), `Imported.\n\n${receiptFor(id, 2)}\n`);
  await writeFile(join(folder, 'done/list.csv'), '24');
  expect(await findGrownFiles(folder)).toEqual([]);
  await appendFile(join(folder, 'done/list.csv'), '6.10');
  expect(await findGrownFiles(folder)).toEqual([id]);
});

it('erases files with age, and the rest with their account', async () => {
  const { db } = world.gateway.services;
  await reportOn('done/first.csv');
  await utimes(inFolder('done/list.csv.report.txt'), 0, 0);
  await eraseOldFiles(db, root, 90);
  const left = await readdir(inFolder('done'));
  expect(left.filter((name) => name.startsWith('list'))).toEqual(['list-2.csv', 'list-2.csv.report.txt']);

  await world.operator.post('/admin/v1/accounts/DEMO/disconnect');
  await eventually(async () =>
    expect((await world.operator.delete('/admin/v1/accounts/DEMO')).status).toBe(204),
  );
  await eventually(async () =>
    expect((await readdir(inFolder())).sort()).toEqual(['import.options', 'link.csv', 'other.csv.part']),
  );
  expect(await world.sql('select from imports')).toEqual([]);
});

import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { Inbox } from '../../../src/adapters/files/folder/inbox.ts';
import { takeFile } from '../../../src/adapters/files/folder/take-file.ts';
import { importFile } from '../../../src/adapters/files/import-file.ts';
import { fingerprintOf } from '../../../src/adapters/files/open-file.ts';
import type { ImportOptions } from '../../../src/adapters/files/options.ts';
import { fileInMemory } from '../../../src/adapters/files/sources.ts';
import { getChannel } from '../../../src/domain/channels/read-channels.ts';
import { dumpDatabase } from '../../domain/accounts/support.ts';
import { afterTest, day, eventually, scratchFolder } from '../../support/basics.ts';
import { inspect, openPage } from '../../support/chromium.ts';
import { describeWith } from '../../support/needs.ts';
import { runCli } from '../../support/processes.ts';
import { openHotel, shared } from '../../support/world.ts';
import { csvOf } from './support.ts';

const world = shared(openHotel);
const CARD = '5555555555554444';

const stored = async (number: string) =>
  (
    await world.sql(
      'select booking_revisions.content from bookings join booking_revisions using (confirmation) where number = $1 order by seq',
      [number],
    )
  ).map(({ content }) => content);

/** Puts a file into a watched folder, and returns its report. */
async function drop(content: string, options?: string) {
  const inbox = new Inbox(await scratchFolder(), 1000);
  afterTest(() => inbox.lateWrites.close());
  await writeFile(join(inbox.folder, 'list.csv'), content);
  if (options) await writeFile(join(inbox.folder, 'import.options'), options);
  await inbox.arrivals(0);
  const [arrival] = await inbox.arrivals(3_600_000);
  await takeFile(
    { ...world.gateway.services, signal: new AbortController().signal },
    world.channel.id,
    inbox,
    arrival,
  );
  const report = (folder: string) => readFile(join(inbox.folder, folder, 'list.csv.report.txt'), 'utf8');
  return report('done').catch(() => report('error'));
}

it('the command names its flags, obeys them, and remembers them for a watched folder', async () => {
  const list = (id: string) =>
    `Auftrag;Gast;Anreise;Nächte;Kategorie;Erw.;Gesamtpreis;Bus\n${id};Berg, Jon;${day(9)};2;Double room;2;240,00;7\n`;
  const path = join(await scratchFolder(), 'list.csv');
  await writeFile(path, list('CMD-1'));
  const run = (...flags: string[]) =>
    runCli(['import', path, '--channel', world.channel.id, ...flags], world.env);
  expect(await drop(list('CMD-2'))).toContain('default=ratePlan=VALUE');

  const answers = [
    '--column',
    'id=Auftrag',
    '--default',
    'hotel=MUC',
    '--default',
    'ratePlan=FLEX',
    '--default',
    'currency=EUR',
  ];
  const strict = await run(...answers, '--strict');
  expect(strict).toMatchObject({ code: 1, stderr: expect.stringContaining('--column ignore=Bus') });
  expect(await stored('CMD-1')).toEqual([]);
  expect(
    await run(...answers, '--strict', '--column', 'ignore=Bus', '--default', 'comment=Once'),
  ).toMatchObject({ code: 0 });

  expect(await drop(list('CMD-2'))).toContain('1 new');
  const [content] = await stored('CMD-2');
  expect(content.rooms).toMatchObject([
    { roomType: 'DBL', ratePlan: 'FLEX', departure: day(11), total: '240.00' },
  ]);
  expect(content.comment).toBeUndefined();
  await drop(list('CMD-3'), '# Ours\ndefault = ratePlan=NONREF\ncolumn=nights=Nächte\n');
  expect(await stored('CMD-3')).toMatchObject([{ rooms: [{ ratePlan: 'NONREF' }] }]);
});

describeWith('chromium', 'the console', () => {
  it('asks with samples, keeps no file meanwhile, and remembers the answers', async () => {
    const list = (id: string, name: string) =>
      `Nr;Auftrag;Gast;Anreise;Abreise;Unterbringung;Gesamtpreis;Karte;CVC\n1;${id};${name};${day(9)};${day(11)};Turmzimmer;240,00 EUR;${CARD};737\n`;
    const { page, press, follow } = await openPage();
    await page.goto(world.url);
    await follow('Connect apaleo');
    await press('Allow as DEMO');
    await page.waitForURL(/console/);
    async function upload(content: string) {
      await page.goto(`${world.url}/console/channels/${world.channel.id}/imports`);
      await page.getByLabel('Excel or CSV file').setInputFiles({
        name: 'list.csv',
        mimeType: 'text/csv',
        buffer: iconv.encode(content, 'windows-1250'),
      });
      await press('Check the file');
    }
    const choose = (label: string, option: string) =>
      page.getByLabel(label, { exact: true }).selectOption({ label: option });

    await upload(list('WEB-1', 'Ana Petrović'));
    await choose('Encoding', 'Central European: "Petrović"');
    await inspect(page, 'import encoding');
    await press('Check the file');
    await inspect(page, 'import questions');
    const text = await page.locator('main').innerText();
    expect(text).toContain('Turmzimmer');
    expect(text).not.toMatch(/4444|737/);
    expect(JSON.stringify(await dumpDatabase(world.env.DATABASE_URL))).not.toMatch(
      /Turmzimmer|5555555555554444/,
    );

    await choose('Auftrag holds', 'Booking number');
    await choose('Nr holds', 'Booking number');
    await choose('Unterbringung holds', 'Room type');
    await choose('Hotel', 'MUC');
    await choose('Rate plan', 'FLEX');
    await press('Check the file');
    expect(await page.locator('main').innerText()).toContain('Two columns are set to “Booking number”');
    await choose('Nr holds', 'Do not import');
    await choose('Room type "Turmzimmer" means', 'SGL');
    await press('Check the file');
    await page.getByRole('button', { name: /^Import 1 booking/ }).click();
    await eventually(async () =>
      expect(await stored('WEB-1')).toMatchObject([
        { booker: { lastName: 'Petrović' }, rooms: [{ roomType: 'SGL', adults: 1 }] },
      ]),
    );

    await upload(list('WEB-2', 'Ivo Marić'));
    await page.getByRole('button', { name: /^Import 1 booking/ }).waitFor();
    expect(await drop(list('WEB-3', 'Jon Berg'))).toContain('1 new');
  });
});

describe('a file that an earlier version read wrongly', () => {
  async function importNow(content: string | Buffer, options: Partial<ImportOptions> = {}) {
    const { db, engine } = world.gateway.services;
    return importFile(engine, {
      channel: await getChannel(db, world.channel.id),
      file: fileInMemory('list.csv', Buffer.from(content)),
      options: { overwrite: false, ...options },
      actor: 'cli:test',
      via: 'command',
    });
  }

  /** Stores what version 0.5 made of a file. It kept two hashes of each revision. */
  async function importedBefore(id: string, reading = {}) {
    await importNow(csvOf({ id, ...reading }));
    await world.sql(
      'update booking_revisions set later_hashes = later_hashes[1:1] where confirmation in (select confirmation from bookings where number = $1)',
      [id],
    );
  }

  it('is a repeat, with a warning, until it is imported with "overwrite"', async () => {
    await importedBefore('OLD-1');
    const file = csvOf({ id: 'OLD-1', Rooms: 2, Children: 1 });
    const { outcomes, warnings } = await importNow(file);
    expect(outcomes).toMatchObject({ unchanged: 1 });
    expect(warnings).toContainEqual({
      line: 2,
      message: expect.stringContaining('an earlier version did not see'),
    });
    expect((await importNow(file, { overwrite: true })).outcomes).toMatchObject({ changed: 1 });
    expect((await importNow(file)).outcomes).toMatchObject({ unchanged: 1 });
    expect((await stored('OLD-1')).map(({ rooms }) => rooms.length)).toEqual([1, 2]);
  });

  it('is a repeat although its names are now decoded and split', async () => {
    await importedBefore('OLD-2', { lastName: 'Jan Rùžièka' });
    const file = csvOf({ id: 'OLD-2', lastName: 'Jan Růžička', Phone: '+420 000 000' }).replace(
      'lastName',
      'Name',
    );
    expect((await importNow(iconv.encode(file, 'windows-1250'))).outcomes).toMatchObject({ unchanged: 1 });
  });

  it.each([
    ['OLD-4', csvOf({ id: 'OLD-4', Rooms: 3 })],
    ['OLD-5', csvOf({ id: 'OLD-5' }).replace('total', 'Total (USD)')],
    [
      'OLD-6',
      `${csvOf({ id: 'OLD-6', status: 'ok', extra: 'x' }).replace(/x\n/, '"late\n')}B,MUC,,,,,,,,,cancelled,5"\n`,
    ],
  ])('is a repeat although a new file like %s is refused', async (id, file) => {
    expect((await importNow(file)).errors).toHaveLength(1);
    await importedBefore(id);
    const { db } = world.gateway.services;
    const request = { file: fileInMemory('list.csv', Buffer.from(file)), options: { overwrite: false } };
    const fingerprint = await fingerprintOf({ ...request, channel: await getChannel(db, world.channel.id) });
    await world.sql(
      'update imports set fingerprint = $1 where created_at = (select max(created_at) from imports)',
      [fingerprint],
    );
    expect((await importNow(file)).outcomes).toMatchObject({ unchanged: 1 });
  });

  it('is not booked again under its real number', async () => {
    await importedBefore('1');
    const [row, columns] = [{ id: 1, 'Booking number': 'OLD-3' }, { id: 'Booking number' }];
    expect((await importNow(csvOf(row), { columns })).outcomes).toMatchObject({ unchanged: 1, new: 0 });
    expect((await importNow(csvOf({ ...row, adults: 1 }))).errors).toMatchObject([
      { message: expect.stringContaining('booked twice') },
    ]);
    expect((await importNow(csvOf({ ...row, lastName: 'Other' }))).outcomes).toMatchObject({ new: 1 });
    expect(await stored('1')).toHaveLength(1);
  });
});

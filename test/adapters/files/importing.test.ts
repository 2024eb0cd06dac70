import { open, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { sql } from 'kysely';
import { describe, expect, it } from 'vitest';
import { Inbox } from '../../../src/adapters/files/folder/inbox.ts';
import { takeFile } from '../../../src/adapters/files/folder/take-file.ts';
import { type ImportRequest, importFile } from '../../../src/adapters/files/import-file.ts';
import { fileInMemory } from '../../../src/adapters/files/sources.ts';
import { getChannel } from '../../../src/domain/channels/read-channels.ts';
import { JobPriorities } from '../../../src/engine/queue/priorities.ts';
import { dumpDatabase, formTokenOf, press, untilHeldUp } from '../../domain/accounts/support.ts';
import { bookInApaleo, track } from '../../domain/bookings/support.ts';
import { afterTest, day, eventually, scratchFolder } from '../../support/basics.ts';
import { Browser } from '../../support/browser.ts';
import { runCli } from '../../support/processes.ts';
import { booking, openHotel, shared } from '../../support/world.ts';
import { type Cells, csvOf } from './support.ts';

const world = shared(openHotel);
const CARD = '4111111111111111';

async function importRows(
  rows: Cells[],
  {
    overwrite = false,
    strict,
    ...more
  }: Partial<ImportRequest> & { overwrite?: boolean; strict?: true } = {},
) {
  const { db, engine } = world.gateway.services;
  return importFile(engine, {
    channel: await getChannel(db, world.channel.id),
    file: fileInMemory('list.csv', Buffer.from(csvOf(...rows))),
    options: { overwrite, strict },
    actor: 'cli:test',
    via: 'command',
    ...more,
  });
}

/** What one file did, without the outcomes that did not occur. */
const outcomesOf = async (...file: Parameters<typeof importRows>) =>
  Object.fromEntries(Object.entries((await importRows(...file)).outcomes).filter(([, count]) => count > 0));

const countStored = async (prefix: string) =>
  (await world.sql("select count(*)::int from bookings where number like $1 || '%'", [prefix]))[0].count;

async function inApaleo(id: string) {
  await world.idle();
  const reservations = (await world.sandbox.state()).bookings.flatMap(({ reservations }) => reservations);
  return reservations
    .filter(({ externalId }) => externalId.startsWith(`${id}-`))
    .map(({ status, adults }) => `${status} for ${adults}`);
}

const cancellations = (prefix: string, length: number) =>
  Array.from({ length }, (_, index) => ({ id: `${prefix}${index}`, status: 'cancelled' }));

it('books a row apart whose number belongs to a guest from another site', async () => {
  const [first, second] = [
    ['Booking.com', 'Ahl'],
    ['Expedia', 'Berg'],
  ].map(([source, lastName]) => [{ id: 'SHARED', source, lastName }]);
  expect([await outcomesOf(first), await outcomesOf(second)]).toEqual([{ new: 1 }, { new: 1 }]);
  expect(await outcomesOf([{ ...second[0], adults: 1 }])).toEqual({ changed: 1 });
  expect(await inApaleo('SHARED')).toEqual(['Confirmed for 2']);
  expect(await inApaleo('SHARED@expedia')).toEqual(['Confirmed for 1']);
});

describe('the command', () => {
  it('prints bodies that the API takes as they are, and then finds them booked', async () => {
    const path = join(await scratchFolder(), 'list.csv');
    await writeFile(path, csvOf({ id: 'CLI1' }, { id: 'CLI2', total: '1,200' }, { id: 'CLI1', adults: 1 }));
    const run = (...flags: string[]) =>
      runCli(
        ['import', path, '--channel', world.channel.id, '--decimal', 'point', '--json', ...flags],
        world.env,
      );

    const bodies = JSON.parse((await run('--dry-run')).stdout);
    expect(bodies.map(({ id }) => id)).toEqual(['CLI1', 'CLI2']);
    expect(await countStored('CLI')).toBe(0);
    expect((await world.channel.post(bodies[0])).status).toBe(202);

    const { code, stdout } = await run();
    expect(code).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({ rows: 3, bookings: 2, outcomes: { new: 1, unchanged: 1 } });
    expect(await inApaleo('CLI1')).toEqual(['Confirmed for 2', 'Confirmed for 1']);
    expect(await inApaleo('CLI2')).toEqual(['Confirmed for 2']);
  });
});

describe('a dry run', () => {
  it('lists each stay, what changes, what will be held and what is missing', async () => {
    await importRows([{ id: 'DRY1' }, { id: 'DRY2', lastName: 'Absent' }, { id: 'DRY3' }]);
    await importRows([{ id: 'DRY-OF-ANOTHER-LIST' }]);
    const path = join(await scratchFolder(), 'list.csv');
    const far = { id: 'DRY4', arrival: '2090-03-04', departure: '2090-03-05', roomType: 'SUITE' };
    await writeFile(path, csvOf({ id: 'DRY1', total: '210.00' }, { id: 'DRY3', status: 'cancelled' }, far));
    const { stdout } = await runCli(['import', path, '--channel', world.channel.id, '--dry-run'], world.env);
    expect(stdout).toMatch(
      /Line 2, DRY1 at MUC: changed\n.*\n {2}Price changes from 200.00 EUR to 210.00 EUR/,
    );
    expect(stdout).toMatch(/DRY3 at MUC: cancelled\n {2}Guest, /);
    expect(stdout).toContain(
      'Guest, Sat 4 March 2090 to Sun 5 March 2090 (1 night), SUITE with FLEX, 2 adults, 200.00 EUR\n  Will be held',
    );
    expect(stdout).toMatch(/still booked: 1 booking of the earlier list\n {2}DRY2: Absent, /);
    expect(stdout).toMatch(/line 4, column arrival: "DRY4".*years ahead.*1 booking will be held/s);
  });
});

describe('importing', () => {
  it('warns of what is implausible, refuses it when strict, and doubts no repeat', async () => {
    const rows = [{ id: 'ODD', total: '2.40' }];
    const strictly = () => importRows(rows, { strict: true });
    expect(await strictly()).toMatchObject({ errorCount: 1 });
    expect(await countStored('ODD')).toBe(0);
    expect(await importRows(rows)).toMatchObject({
      outcomes: { new: 1 },
      warnings: [{ line: 2, column: 'total', message: expect.stringContaining('1.20 EUR a night') }],
    });
    expect(await strictly()).toMatchObject({ errorCount: 0, outcomes: { unchanged: 1 } });
  });

  it('says that the front desk has cancelled a row, and that a change to it will be held', async () => {
    await importRows([{ id: 'DESK' }]);
    await world.idle();
    await track(world, { id: 'DESK' }).atDesk({ status: 'Canceled' });
    await eventually(async () =>
      expect((await importRows([{ id: 'DESK' }])).skipped).toEqual([
        { line: 2, message: expect.stringContaining('cancelled at the front desk') },
      ]),
    );
    expect(await importRows([{ id: 'DESK', adults: 1 }])).toMatchObject({ willBeHeld: 1 });
    expect(await inApaleo('DESK')).toEqual(['Canceled for 2']);
  });

  it('books nothing if the last row is bad, and keeps none of the file', async () => {
    const past = { id: 'BAD', arrival: day(-9), departure: day(-7) };
    const { errors, warnings } = await importRows([
      ...cancellations('BAD', 120),
      past,
      { id: 'BAD-', adults: 'two' },
    ]);
    expect(warnings).toMatchObject([{ line: 122, column: 'arrival' }]);
    expect(errors).toMatchObject([{ line: 123, column: 'adults' }]);
    expect(await countStored('BAD')).toBe(0);
    expect(await world.sql('select from import_bookings where message is not null')).toEqual([]);
  });

  it('applies a correction, and not the older file after it unless told to', async () => {
    const [first, corrected] = [[{ id: 'FIX' }], [{ id: 'FIX', adults: 1 }]];
    expect(await outcomesOf(first)).toEqual({ new: 1 });
    expect(await outcomesOf(first)).toEqual({ unchanged: 1 });
    expect(await outcomesOf(corrected)).toEqual({ changed: 1 });
    expect((await importRows(first)).skipped).toEqual([
      { line: 2, message: expect.stringContaining('a later file') },
    ]);
    expect(await inApaleo('FIX')).toEqual(['Confirmed for 1']);
    expect(await outcomesOf(first, { overwrite: true })).toEqual({ changed: 1 });
    expect(await inApaleo('FIX')).toEqual(['Confirmed for 2']);
  });

  it('leaves a booking as the channel has since changed or cancelled it', async () => {
    await importRows([{ id: 'OWN1' }, { id: 'OWN2' }]);
    await world.channel.book(booking({ id: 'OWN1' }));
    await world.channel.book({ hotel: 'MUC', id: 'OWN2', status: 'cancelled' });
    const later = [
      { id: 'OWN1', status: 'cancelled' },
      { id: 'OWN2', adults: 1 },
    ];
    expect(await outcomesOf([{ id: 'OWN1' }, { id: 'OWN2' }])).toEqual({ skipped: 2 });
    expect(await outcomesOf(later)).toEqual({ skipped: 2 });
    expect(await inApaleo('OWN1')).toEqual(['Confirmed for 2']);
    expect(await inApaleo('OWN2')).not.toContainEqual(expect.stringContaining('Confirmed'));
  });

  it('cancels by a row, and brings nothing back without a person', async () => {
    await importRows([{ id: 'GONE' }]);
    await world.idle();
    expect(await outcomesOf([{ id: 'GONE', status: 'cancelled' }])).toEqual({ cancelled: 1 });
    expect(await outcomesOf([{ id: 'GONE' }], { overwrite: true })).toEqual({ skipped: 1 });
    expect(await outcomesOf([{ id: 'GONE', adults: 1 }])).toEqual({ held: 1 });
    expect(await inApaleo('GONE')).toEqual(['Canceled for 2']);
  });

  it('changes a booking that apaleo had before the channel went live', async () => {
    await bookInApaleo(world, [{ externalId: 'HAD-1' }]);
    const link = () =>
      world.operator.post(`/admin/v1/channels/${world.channel.id}/hotels/MUC/link-bookings`, {});
    await eventually(async () => expect((await link()).data.linked).toMatchObject([{ id: 'HAD' }]));
    expect(await outcomesOf([{ id: 'HAD', adults: 1 }])).toEqual({ changed: 1 });
    expect(await inApaleo('HAD')).toEqual(['Confirmed for 1']);
  });

  it('goes on where it was interrupted, in several processes at once, behind a file that came meanwhile', async () => {
    const rows = [...cancellations('CUT', 7), { id: 'CUT' }];
    const interruption = new AbortController();
    const cut = importRows(rows, { signal: interruption.signal, onBooked: () => interruption.abort() });
    await expect(cut).rejects.toThrow('aborted');
    expect(await countStored('CUT')).toBe(5);

    await importRows([{ id: 'CUT', adults: 1 }]);
    // Both are held until they have found the import, since one that came after its end would begin another.
    const { both } = await world.gateway.services.db.transaction().execute(async (holder) => {
      await sql`lock table imports in exclusive mode`.execute(holder);
      const both = Promise.all([outcomesOf(rows, { parallelRuns: 2 }), outcomesOf(rows)]);
      await untilHeldUp(world, 'update "imports"', 2);
      return { both };
    });
    expect(await both).toEqual(Array(2).fill({ cancelled: 7, skipped: 1 }));
    expect(await inApaleo('CUT')).toEqual(['Confirmed for 1']);
    const runs = await world.sql(
      "select priority, count(*)::int from runs join bookings on key = 'booking:' || confirmation where number like 'CUT%' group by 1",
    );
    expect(runs).toEqual([{ priority: 'bulk', count: 8 }]);
  });
});

describe('a folder whose writer stalls between the rooms of a known booking', () => {
  /** Books two rooms, and then writes the same list up to the second. The folder's clock is the test's. */
  async function stall(id: string, more: Cells = {}) {
    const rows = [
      { id, ...more },
      { id, adults: 1, ...more },
    ];
    await importRows(rows);
    await world.idle();
    const inbox = new Inbox(await scratchFolder(), 5000);
    const writer = await open(join(inbox.folder, 'list.csv'), 'w');
    afterTest(() => Promise.all([writer.close(), inbox.lateWrites.close()]));
    const start = csvOf(...rows.slice(0, 1));
    await writer.write(start);
    const parts = { ...world.gateway.services, signal: new AbortController().signal };
    let now = 0;
    /** Resolves with the files that are still waiting. */
    async function wait(seconds: number) {
      await inbox.lateWrites.takeBack();
      await inbox.arrivals(now);
      now += seconds * 1000;
      for (const arrival of await inbox.arrivals(now))
        if (!(await takeFile(parts, world.channel.id, inbox, arrival))) break;
      return (await readdir(inbox.folder)).filter((name) => name !== 'done');
    }
    const goOn = () => writer.write(csvOf(...rows).slice(start.length));
    return { folder: inbox.folder, wait, goOn };
  }

  it('cancels no room, and lets no later file overtake', async () => {
    const { folder, wait, goOn } = await stall('STALL');
    await writeFile(join(folder, 'next.csv'), csvOf(...cancellations('NEXT', 1)));
    expect(await wait(5)).toEqual(['list.csv', 'next.csv']);
    expect(await wait(290)).toEqual(['list.csv', 'next.csv']);
    await goOn();
    expect(await wait(5)).toEqual([]);
    expect(await inApaleo('STALL')).toEqual(['Confirmed for 2', 'Confirmed for 1']);
  });

  it.each([
    ['LONG', 'Cot'],
    ['CARD', `Visa ${CARD}`],
  ])(
    'takes the file at its word in the end, and books the room again if it does go on: %s',
    async (id, comment) => {
      const { folder, wait, goOn } = await stall(id, { comment });
      expect(await wait(300)).toEqual([]);
      expect(await readFile(join(folder, 'done/list.csv.report.txt'), 'utf8')).toContain(
        'loses 1 of its 2 rooms',
      );
      expect(await inApaleo(id)).toEqual(['Confirmed for 2', 'Canceled for 1']);
      await goOn();
      expect(await wait(5)).toEqual([]);
      expect(await inApaleo(id)).toEqual(['Confirmed for 2', 'Canceled for 1', 'Confirmed for 1']);
      for (const name of await readdir(join(folder, 'done')))
        expect(await readFile(join(folder, 'done', name), 'utf8')).not.toContain(CARD);
    },
  );

  it('does not wait for a file that says which room is cancelled', async () => {
    const { folder, wait } = await stall('SAID');
    await writeFile(join(folder, 'list.csv'), csvOf({ id: 'SAID' }, { id: 'SAID', status: 'cancelled' }));
    expect(await wait(5)).toEqual([]);
    expect(await inApaleo('SAID')).toEqual(['Confirmed for 2', 'Canceled for 1']);
  });
});

describe('the console', () => {
  async function signIn() {
    const browser = new Browser();
    const { headers } = await browser.request(
      await browser.consent(`${world.url}/connect`, { account: 'DEMO' }),
    );
    const cookie = String(headers['set-cookie']).match(/gateway_session=[^;]+/)?.[0];
    const formToken = await formTokenOf(world, browser);
    function upload(content: string | Buffer, fields: Record<string, string> = {}) {
      const form = new FormData();
      for (const [name, value] of Object.entries({ formToken, ...fields })) form.set(name, value);
      form.set('file', new Blob([content]), '<b>list.csv');
      return world.anyone.post(`/console/channels/${world.channel.id}/imports`, form, {
        headers: { cookie },
      });
    }
    return { browser, upload };
  }

  it('checks an upload, asks what is ambiguous, and books only after the go-ahead', async () => {
    const { browser, upload } = await signIn();
    const file = csvOf({
      id: 'UP',
      arrival: day(20),
      departure: day(22),
      total: '1.200',
      comment: `Visa ${CARD}`,
    });
    expect((await upload(file, { formToken: 'stale' })).status).toBe(403);
    expect((await upload(file)).data).toContain('Choose under “Decimal mark”');

    const { location } = (await upload(file, { decimal: 'comma' })).headers;
    const { html } = await browser.visit(location);
    expect(html).toContain('Import 1 booking');
    expect(html).toContain('&lt;b&gt;list.csv');
    expect(await countStored('UP')).toBe(0);
    expect(JSON.stringify(await dumpDatabase(world.env.DATABASE_URL))).not.toContain(CARD);

    const confirm = () => press(world, browser, `${new URL(location).pathname}/confirm`);
    await Promise.all([confirm(), confirm()]);
    await eventually(async () =>
      expect((await browser.visit(location)).html).toContain('The whole file has been taken'),
    );
    expect(await inApaleo('UP')).toEqual(['Confirmed for 2']);
  });

  it('forgets a file that is discarded, or left for a day', async () => {
    const { browser, upload } = await signIn();
    const check = async () => (await upload(csvOf({ id: 'LEFT', lastName: 'Forgotten' }))).headers.location;
    await press(world, browser, `${new URL(await check()).pathname}/stop`);
    expect(await world.sql('select from import_bookings where message is not null')).toEqual([]);
    await check();
    await world.sql("update imports set created_at = now() - interval '25 hours' where state = 'checked'");
    await world.tick('prune');
    expect(JSON.stringify(await dumpDatabase(world.env.DATABASE_URL))).not.toContain('Forgotten');
  });
});

it("lets a live call pass the bulk work that waits for apaleo's rate limit", async () => {
  await world.idle();
  await world.restart({ APALEO_REQUESTS_PER_MINUTE: '120' });
  await importRows(Array.from({ length: 100 }, (_, index) => ({ id: `BULK${index}` })));
  const waiting = () => world.runs({ workflow: 'deliver-booking', code: 'rate_limited', limit: 200 });
  await eventually(async () => expect((await waiting()).length).toBeGreaterThan(80));

  const live = Array.from({ length: 6 }, (_, index) => world.channel.book(booking({ id: `LIVE${index}` })));
  for (const { sync } of await Promise.all(live)) expect(sync).toBe('synced');
  expect((await waiting()).length).toBeGreaterThan(60);
});

it("queues schedules and other hotels' bulk work before an import", () => {
  const priorities = new JobPriorities();
  const last = Math.max(
    ...Array.from({ length: 5000 }, () => priorities.for({ account: 'DEMO', priority: 'bulk' })),
  );
  for (const account of [null, 'ALPS'])
    expect(priorities.for({ account, priority: 'bulk' })).toBeLessThan(last);
});

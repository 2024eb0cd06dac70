import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { useEmbeddedPostgres } from '../../src/platform/database/embedded.ts';
import { initialSettings } from '../../src/sandbox/base/settings.ts';
import { afterTest, day, eventually, httpClient, query, scratchFolder } from '../support/basics.ts';
import { repoRoot } from '../support/needs.ts';
import { runCli, startCli, startServe } from '../support/processes.ts';
import { booking } from '../support/world.ts';
import { followLink } from '../web/operator-support.ts';

const SYNCED_SEEDS = 3;

async function demoFolder() {
  const dataDir = join(await scratchFolder(), 'demo data');
  // Stops a Postgres that a killed demo has left.
  afterTest(
    async () =>
      existsSync(join(dataDir, 'postgres/postmaster.pid')) && (await useEmbeddedPostgres(dataDir)).release(),
  );
  return dataDir;
}

async function startDemo(dataDir: string, ...args: string[]) {
  const demo = startCli(['demo', '--json', '--port', '0', '--data-dir', dataDir, ...args]);
  const facts = JSON.parse(await demo.line('stdout', /./));
  const channel = httpClient(facts.gatewayUrl, facts.channel.apiKey);
  const book = async (id: string) =>
    (await channel.post('/v1/bookings', booking({ id }), { headers: { prefer: 'wait=30' } })).data;
  const inApaleo = async () => (await httpClient(facts.sandboxUrl).get('/_sandbox/accounts/DEMO')).data;
  return { ...demo, facts, channel, book, inApaleo };
}

describe('the demo', () => {
  it('sets itself up, survives kill -9 with its data, and stops everything on Ctrl-C', async () => {
    const dataDir = await demoFolder();
    const first = await startDemo(dataDir);
    expect(first.facts).toMatchObject({
      account: 'DEMO',
      hotel: 'MUC',
      env: { DATABASE_URL: expect.stringMatching(/^postgres:/) },
    });
    const { data: ari } = await first.channel.get('/v1/ari', {
      params: { hotel: 'MUC', from: day(0), to: day(364) },
    });
    expect(ari.items.filter((night) => night.available >= 5 && !night.closed)).toHaveLength(4 * 365);
    const { data: offers } = await first.channel.get('/v1/offers', {
      params: { hotel: 'MUC', arrival: day(40), departure: day(42), adults: 2, ratePlan: 'NONREF' },
    });
    expect(offers.items).toMatchObject([{ roomType: 'DBL', prepayment: offers.items[0].total }]);
    const operator = httpClient(first.facts.gatewayUrl, first.facts.operatorToken);
    const { data: seeds } = await operator.get('/admin/v1/bookings');
    expect(
      Object.fromEntries(seeds.items.map(({ id, sync, problem }) => [id, problem?.code ?? sync])),
    ).toEqual({
      'SEED-1': 'synced',
      'SEED-2': 'synced',
      'SEED-3': 'synced',
      'SEED-4': 'unmapped_code',
      'SEED-5': 'apaleo_refused',
    });
    expect(
      await query(
        first.facts.env.DATABASE_URL,
        'select code from accounts where lookup_proven_at is not null',
      ),
    ).toEqual([{ code: 'DEMO' }]);
    const { data: sandboxSettings } = await httpClient(first.facts.sandboxUrl).get('/_sandbox/settings');
    expect(sandboxSettings).toEqual(initialSettings());
    expect((await followLink(first.facts.signInUrl)).html).toContain('apaleo_refused');
    const { data: mails } = await httpClient(first.facts.sandboxUrl).get('/_sandbox/mail');
    expect(mails.items.map(({ subject }) => subject)).toEqual([
      expect.stringContaining('2 bookings are held'),
      expect.stringContaining('Confirm'),
    ]);
    expect(first.facts.env.SMTP_URL).toMatch(/^smtp:\/\/127\.0\.0\.1:\d+$/);
    const booked = await first.book('before');
    expect(booked.sync).toBe('synced');

    const rival = await runCli(['demo', '--port', '0', '--data-dir', dataDir]);
    expect([rival.code, rival.stderr]).toEqual([1, expect.stringContaining('Another demo is using')]);
    await first.stop('SIGKILL');

    const second = await startDemo(dataDir);
    expect([second.facts.channel, second.facts.operatorToken]).toEqual([
      first.facts.channel,
      first.facts.operatorToken,
    ]);
    expect(await second.book('before')).toEqual(booked);
    expect((await second.book('after')).sync).toBe('synced');
    const { bookings, ariSubscriptions, webhookSubscriptions } = await second.inApaleo();
    expect(bookings).toHaveLength(SYNCED_SEEDS + 2);
    const endpoints = [...ariSubscriptions, ...webhookSubscriptions].map(
      ({ endpointUrl }) => new URL(endpointUrl).origin,
    );
    expect(endpoints).toEqual([second.facts.gatewayUrl, second.facts.gatewayUrl]);

    const { code, stdout } = await second.stop('SIGINT');
    expect([code, stdout.trim().split('\n').length]).toEqual([0, 1]);
    expect(existsSync(join(dataDir, 'postgres/postmaster.pid'))).toBe(false);
  });

  it('passes verify, which leaves no live reservation', async () => {
    const demo = await startDemo(await demoFolder());
    const args = ['verify', '--account', 'DEMO', '--property', 'MUC', '--yes', '--json'];
    const { code, stdout, stderr } = await runCli(args, demo.facts.env);
    const unsettled = JSON.parse(stdout).checks.filter(({ result }) => result !== 'as_assumed');
    expect([code, unsettled.filter(({ detail }) => !detail.includes('needs a person'))], stderr).toEqual([
      0,
      [],
    ]);
    const reservations = (await demo.inApaleo()).bookings.flatMap(({ reservations }) => reservations);
    expect(reservations.filter(({ status }) => status !== 'Canceled')).toHaveLength(SYNCED_SEEDS);
  });

  it('leaves the work to a process that joins, when it runs as an API alone', async () => {
    const demo = await startDemo(await demoFolder(), '--roles', 'api');
    const { data: accepted } = await demo.channel.post('/v1/bookings', booking(), {
      headers: { prefer: 'wait=1' },
    });
    expect(accepted.sync).toBe('pending');

    const worker = await startServe(demo.facts.env, ['--roles', 'worker']);
    await eventually(async () =>
      expect((await demo.inApaleo()).bookings, worker.output.stderr).toHaveLength(SYNCED_SEEDS + 1),
    );
    const statusOf = async (path: string) => (await httpClient(worker.url).get(path)).status;
    expect([await statusOf('/readyz'), await statusOf('/v1/hotels')]).toEqual([200, 404]);
  });

  it('prints a curl line that posts a booking, and a line that sets a shell up for the guides, in which the booking site runs', async () => {
    const demo = startCli(['demo', '--port', '0', '--data-dir', await demoFolder()]);
    const curl = await demo.line('stdout', /curl .*\/v1\/bookings/);
    // A shell splits the line as it would for curl, which need not be installed.
    const { stdout } = await promisify(execFile)('sh', ['-c', `curl() { printf '%s\\n' "$@"; }; ${curl}`]);
    const [url, ...args] = stdout.trim().split('\n');
    const valuesOf = (flag: string) => args.filter((_, index) => args[index - 1] === flag);
    const headers = Object.fromEntries(valuesOf('-H').map((header) => header.split(': ')));
    const { status, data } = await httpClient('').post(url, valuesOf('-d')[0], { headers });
    expect([status, data.sync]).toEqual([202, 'synced']);

    const source = await demo.line('stdout', /^ +source /);
    const script = `${source}; cd /; echo "$GATEWAY" "$KEY"; apaleo-gateway bookings --channel "$CHANNEL"`;
    const env = { PATH: process.env.PATH, DATABASE_URL: 'postgres://127.0.0.1:1/not-the-demos' };
    const shell = await promisify(execFile)('bash', ['-c', script], { cwd: tmpdir(), env });
    expect(shell.stdout).toContain(`${new URL(url).origin} ${headers.Authorization.replace('Bearer ', '')}`);
    expect(shell.stdout).toContain(data.confirmation);

    const guide = await readFile(join(repoRoot, 'docs/partners/booking-site.md'), 'utf8');
    const site = join(await scratchFolder(), 'site.mjs');
    await writeFile(site, [...guide.matchAll(/^```js\n(.*?)^```/gms)].map(([, code]) => code).join(''));
    const told = await promisify(execFile)('bash', ['-c', `${source}; "$0" "$1"`, process.execPath, site], {
      cwd: tmpdir(),
      env,
    });
    const [, total = ''] = /^Offered: ([\d.]+) EUR/.exec(told.stdout) ?? [];
    const rest = (Number(total) - 50).toFixed(2);
    expect(told.stdout.trim().split('\n').slice(1)).toEqual([
      'Captured: 50.00',
      `Charged: ${rest}`,
      `Cancelling costs 0.00 and gives back ${total}`,
      'Refunded: 50.00',
      `Refunded: ${rest}`,
    ]);
  });
});

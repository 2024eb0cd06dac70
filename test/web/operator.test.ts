import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import Provider from 'oidc-provider';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Trace } from '../../src/engine/worker/steps.ts';
import { createSignInLink } from '../../src/operations/operators/sessions.ts';
import { createOperatorToken, revokeOperatorToken } from '../../src/operations/operators/tokens.ts';
import { getThroughput } from '../../src/operations/runs/throughput.ts';
import { readSettings } from '../../src/platform/settings.ts';
import { dumpDatabase, tablesHolding } from '../domain/accounts/support.ts';
import { allowPayments, keyed, PAYMENTS_ON, payment, setUpPay } from '../domain/payments/support.ts';
import { day, eventually } from '../support/basics.ts';
import { Browser } from '../support/browser.ts';
import { runCli } from '../support/processes.ts';
import { booking, openHotel, room, shared } from '../support/world.ts';
import { followLink, formTokenIn, refusedBooking, signIn } from './operator-support.ts';

const world = shared(openHotel, { env: PAYMENTS_ON });
const at = (route = '') => `${world.url}/console/operator${route}`;
const read = async (path: string, params?: object) =>
  (await world.operator.get(`/admin/v1/${path}`, { params })).data;
const replay = async (body: object) => (await world.operator.post('/admin/v1/runs/replay', body)).data;
const newLink = async (name: string) =>
  (await createSignInLink(world.gateway.services.db, 'cli:test', world.url, name)).url;

describe("an attempt's calls to apaleo", () => {
  it('show what was sent and answered, without the guest, even where apaleo quotes them', async () => {
    const booker = {
      firstName: 'Zoë',
      lastName: 'Quillfeather',
      email: 'zq@guest.example',
      phone: '+49 89 555010',
    };
    const { runId } = await refusedBooking(
      world,
      {
        id: 'CALLS',
        booker,
        comment: 'Allergic to nuts',
        rooms: [room({ primaryGuest: booker, childrenAges: [7] })],
      },
      'QUILLFEATHER clashes with other@guest.example, card 4111 1111 1111 1111, at https://gateway.example/hooks/x',
    );
    const [{ calls }] = (await read(`runs/${runId}`)).attempts;
    expect(calls.at(-1)).toMatchObject({
      method: 'POST',
      path: '/v1/bookings',
      status: 422,
      trackingId: 'track-1',
      request: { booker: '[redacted]', reservations: [{ arrival: day(10), childrenAges: '[redacted]' }] },
      response: { messages: ['[redacted] clashes with [redacted] card [card withheld], at [redacted]'] },
    });
    expect(JSON.stringify(calls)).not.toMatch(/Zoë|quillfeather|guest\.example|555010|nuts/i);
    await world.operator.post(`/admin/v1/runs/${runId}/discard`, {});
  });

  it('keep no hook URL, and no body of a read that succeeded', async () => {
    const calls = (await world.sql('select calls from run_attempts')).flatMap((row) => row.calls);
    const subscribed = calls.filter(({ method, path }) => method === 'POST' && path === '/v1/subscriptions');
    expect(subscribed.map(({ request }) => request.endpointUrl)).toEqual(['[redacted]', '[redacted]']);
    const reads = calls.filter(({ method, status }) => method === 'GET' && status === 200);
    expect(reads.length).toBeGreaterThan(0);
    expect(reads.filter((call) => 'response' in call || 'query' in call)).toEqual([]);
  });

  it('are cut short for a large booking', async () => {
    const stay = { arrival: day(1), departure: day(29), nights: undefined, total: '2800.00' };
    const rooms = Array.from({ length: 12 }, (_, index) => room({ id: `${index}`, ...stay }));
    const { runId } = await refusedBooking(world, { id: 'LARGE', rooms }, 'No. '.repeat(5000));
    const call = JSON.stringify((await read(`runs/${runId}`)).attempts[0].calls.at(-1));
    expect(call).toContain('[18 more]');
    expect(call.length).toBeLessThan(5000);
    await world.operator.post(`/admin/v1/runs/${runId}/discard`, {});
  });
});

it('an attempt keeps twenty calls, and gives up reads before a write', () => {
  const trace = new Trace();
  for (const method of ['POST', ...Array(30).fill('GET')])
    trace.noteCall({ method, path: '/', status: 200, durationMs: 1 });
  expect([trace.calls.length, ...trace.calls.slice(0, 2).map(({ number }) => number)]).toEqual([20, 1, 13]);
});

describe('failures', () => {
  it('are counted, grouped by cause, replayed by time and followed to their end', async () => {
    const [early, ...late] = [
      await refusedBooking(world, { id: 'EARLY' }),
      await refusedBooking(world, { id: 'LATE-1' }),
      await refusedBooking(world, { id: 'LATE-2' }, 'The newest.'),
    ];
    const held = await world.channel.book(booking({ id: 'HELD', rooms: [room({ roomType: 'SUITE' })] }));
    await world.sql("update runs set updated_at = '2026-03-09T14:30:20.0005Z' where id = $1", [early.runId]);
    await world.idle();

    const overview = await read('overview');
    expect(overview.needsPerson).toMatchObject({ failedRuns: 3, heldBookings: 4, deadConnections: 0 });
    const { runId: oldest } = await read(`bookings/${held.confirmation}`);
    expect(overview.backlog).toContainEqual(
      expect.objectContaining({
        account: 'DEMO',
        waiting: 1,
        failed: 3,
        oldest: expect.objectContaining({ id: oldest }),
      }),
    );
    // With the two of the tests above.
    expect(overview.throughput.reduce((sum, hour) => sum + hour.failed, 0)).toBe(5);
    expect((await read('causes')).items).toMatchObject([
      {
        code: 'apaleo_refused',
        workflow: 'deliver-booking',
        count: 3,
        accounts: ['DEMO'],
        message: expect.stringContaining('The newest.'),
      },
    ]);

    for (const end of [
      '2026-03-09',
      '2026-03-09T14:30',
      '2026-03-09T15:30:20+01:00',
      '2026-03-09T14:30:20.000Z',
    ])
      expect(await replay({ from: end, to: end, dryRun: true }), end).toEqual({ count: 1, dryRun: true });
    expect((await replay({ to: '2026-03-09T14:29', dryRun: true })).count).toBe(0);
    for (const range of [
      { from: 'yesterday' },
      { to: '2026-02-30' },
      { from: '2026-03-10', to: '2026-03-09' },
    ])
      expect((await replay(range)).status).toBe(422);

    const listed = async (range: object) => (await world.runs(range)).map(({ id }) => id);
    expect(await listed({ from: day(-1), to: day(1) })).toContain(late[0].runId);
    expect(await listed({ state: 'failed', to: '2026-03-09' })).toEqual([early.runId]);

    await world.sandbox.fault('POST', '/v1/bookings', { status: 422 });
    const { id, count } = await replay({ from: '2026-03-10' });
    expect(count).toBe(late.length);
    const { code, stdout } = await runCli(['runs', 'progress', id, '--wait'], world.env);
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/still going +0\nsucceeded +1\nfailed again +1/),
    ]);
    expect((await read('replays')).items).toMatchObject([
      { id, actor: 'operator:test', matched: 2, filter: { from: '2026-03-10' } },
    ]);
    expect((await read(`runs/${early.runId}`)).state).toBe('failed');
  });

  it('are shown by the commands as tables, with names as plain text', async () => {
    await world.sql("update accounts set status = 'must_reconnect', name = $1", ['=1+1 \u001b[2J']);
    const [overview, causes] = await Promise.all([
      runCli(['runs', 'overview'], world.env),
      runCli(['runs', 'causes', '--json'], world.env),
    ]);
    const { html } = await signIn(world);
    await world.sql("update accounts set status = 'connected'");
    expect(overview.stdout).toMatch(/failed runs +2\n/);
    expect(overview.stdout).toMatch(/DEMO +=1\+1 \uFFFD\[2J\n/);
    expect(html).toContain('<h2>Dead connections</h2>');
    expect(JSON.parse(causes.stdout)).toEqual(await read('causes'));
  });

  it('are totalled on an overview that lists only some accounts, and held bookings are found among many parked runs', async () => {
    await world.idle();
    const { browser } = await signIn(world);
    const page = async (route: string) => (await browser.visit(at(route))).html;
    const held = async () => [...new Set((await page('/held')).match(/\/bookings\/\w+/g))];
    const [before, heldAmongFew] = [(await read('overview')).backlogTotal, await held()];
    await world.sql(`insert into runs (id, workflow, account, input, priority, state, problem, waiting_for)
      select gen_random_uuid(), 'parked', case when n > 0 then 'P' || n % 30 end, '{}', 'bulk', 'waiting',
        '{"code": "parked", "message": "Later."}', 'never'
      from generate_series(0, 1200) n`);
    const [overview, causes] = [
      await read('overview'),
      await read('causes', { state: 'waiting', code: 'parked' }),
    ];
    const [home, all, heldAmongMany] = [await page(''), await page('?backlog=all'), await held()];
    await world.sql("delete from runs where workflow = 'parked'");

    const accounts = Array.from({ length: 30 }, (_, index) => `P${index}`).sort();
    const rowsIn = (html: string) => html.split('data-label="Queued"').length - 1;
    expect(overview.backlogTotal).toMatchObject({ accounts: overview.backlog.length, failed: before.failed });
    expect(overview.backlog).toContainEqual(expect.objectContaining({ account: 'P7', waiting: 40 }));
    expect(causes.items).toMatchObject([{ count: 1201, accounts }]);
    expect(rowsIn(home)).toBe(21);
    expect(home).toMatch(/All accounts.*?>1,20\d<span class="unseen"> waiting/);
    expect(home).toContain('?backlog=all">List all 32<');
    expect(rowsIn(all)).toBe(32);
    expect(heldAmongFew).toHaveLength(3);
    expect(heldAmongMany).toEqual(heldAmongFew);
  });

  it('are charted by the hour, and an hour that is over is counted once', async () => {
    const [{ id }] = await world.runs({ state: 'failed' });
    const failAgo = (number: number, hours: number) =>
      world.sql(
        `insert into run_attempts (run_id, number, started_at, ended_at, outcome, steps)
        values ($1, $2, now(), now() - make_interval(hours => $3), 'failed', '[]')`,
        [id, number, hours],
      );
    // A handle of its own has counted nothing yet.
    const db = world.gateway.services.db.withTables();
    const sum = (hours: { failed: number }[]) => hours.reduce((all, { failed }) => all + failed, 0);
    const before = sum((await read('overview')).throughput);
    await failAgo(101, 3);
    expect(sum(await getThroughput(db))).toBe(before + 1);
    await world.sql('delete from run_attempts where number = 101');
    await failAgo(102, 0);
    expect(sum(await getThroughput(db))).toBe(before + 2);
  });

  it('are replayed once each, in batches, when two people press at the same moment', async () => {
    await world.idle();
    // They share a key with a run that is executing, so no worker takes one and the test stays cheap.
    await world.sql(`insert into runs (id, workflow, key, input, priority, state, problem, sweep_at)
      select gen_random_uuid(), 'many', 'many', '{}', 'bulk', case n when 0 then 'running' else 'failed' end,
        '{"code": "many", "message": "No."}', case n when 0 then now() + interval '1 hour' end
      from generate_series(0, 1200) n`);
    const answers = await Promise.all([replay({ workflow: 'many' }), replay({ workflow: 'many' })]);
    const progress = await Promise.all(answers.filter(({ id }) => id).map(({ id }) => read(`replays/${id}`)));
    await world.sql("delete from runs where workflow = 'many'");
    expect(answers[0].count + answers[1].count).toBe(1200);
    expect(progress.reduce((sum, { going }) => sum + going, 0)).toBe(1200);
  });
});

it('the overview lists an authorisation once it is near its expiry', async () => {
  await setUpPay(world, 'DEMO', ['MUC']);
  await allowPayments(world, world.channel.id);
  const { id } = (await world.channel.api.post('/v1/payments', payment(), keyed())).data;
  expect((await read('overview')).expiringAuthorisations).toEqual([]);
  await world.sql("update payments set expires_at = now() + interval '10 minutes'");
  expect(await read('overview')).toMatchObject({
    needsPerson: { expiringAuthorisations: 1 },
    expiringAuthorisations: [{ id, account: 'DEMO', booking: null }],
  });
  expect((await signIn(world)).html).toContain(id);
});

describe('an operator session', () => {
  it('leads to the page that was asked for, but never to another site, and is stored as a hash', async () => {
    const door = await new Browser().visit(at('/runs?state=failed'));
    expect([door.status, door.html]).toEqual([
      401,
      expect.stringContaining('value="/console/operator/runs?state=failed"'),
    ]);
    expect((await signIn(world, world.operatorToken, { next: '/console/operator/held' })).url).toBe(
      at('/held'),
    );
    expect((await signIn(world, world.operatorToken, { next: '@elsewhere.example' })).url).toBe(at());
    expect((await signIn(world, world.channel.apiKey)).status).toBe(401);

    const browser = new Browser();
    const formToken = formTokenIn(await browser.visit(at('/sign-in')));
    const { headers } = await browser.request(at('/sign-in'), { formToken, token: world.operatorToken });
    const [cookie, session] = String(headers['set-cookie']).match(/gateway_operator=([^;]+).*/) as string[];
    expect(cookie).toMatch(/Max-Age=28800;.*HttpOnly; SameSite=Lax/);
    expect((await browser.visit(`${world.url}/console`)).url).toBe(at());
    const code = new URL(await newLink('test')).searchParams.get('code') as string;
    const places = { ...(await dumpDatabase(world.env.DATABASE_URL)), log: world.logs.join('') };
    expect([session, code].flatMap((secret) => tablesHolding(places, secret))).toEqual([]);
  });

  it("cannot be opened by another site's form", async () => {
    const formToken = formTokenIn(await new Browser().visit(at('/sign-in')));
    const form = {
      formToken,
      token: world.operatorToken,
      code: new URL(await newLink('test')).searchParams.get('code') as string,
    };
    for (const route of ['/sign-in', '/link'])
      expect((await new Browser().visit(at(route), form)).status).toBe(403);
  });

  it('ends when it expires, and when its token is revoked, as do its links', async () => {
    const expiring = await signIn(world);
    await world.sql('update operator_sessions set expires_at = now()');
    expect((await expiring.browser.visit(at())).status).toBe(401);

    const { db } = world.gateway.services;
    const { id, token } = await createOperatorToken(db, 'cli:test', 'leaver');
    const [{ browser, status }, link] = [await signIn(world, token), await newLink('leaver')];
    await revokeOperatorToken(db, 'cli:test', id);
    expect([status, (await browser.visit(at())).status, (await followLink(link)).status]).toEqual([
      200, 401, 401,
    ]);
  });

  it('is opened by a link once, however often it is previewed, and not after its time', async () => {
    const link = (await runCli(['operators', 'link'], world.env)).stdout.trim();
    await new Browser().visit(link);
    expect([(await followLink(link)).url, (await followLink(link)).status]).toEqual([at(), 401]);
    expect((await read('audit')).items.slice(0, 2)).toMatchObject([
      { actor: 'operator:test', action: 'operator.signed_in', details: { by: 'link' } },
      { action: 'operator_link.created' },
    ]);
    const late = await newLink('test');
    await world.sql('update operator_links set expires_at = now()');
    expect((await followLink(late)).html).toContain('has been used or has expired');
  });
});

describe('company sign-in', () => {
  const server = createServer();
  let env: Record<string, string>;

  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const issuer = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const provider = new Provider(issuer, {
      clients: [{ client_id: 'gateway', client_secret: 'secret', redirect_uris: [at('/oidc/callback')] }],
      claims: { email: ['email', 'email_verified'] },
      pkce: { required: () => true },
      findAccount: (_, sub) => ({
        accountId: sub,
        claims: () => ({
          sub,
          email: sub.includes('@') ? sub : undefined,
          email_verified: !sub.startsWith('unverified'),
        }),
      }),
    });
    server.on('request', provider.callback());
    env = {
      OPERATOR_OIDC_ISSUER: issuer,
      OPERATOR_OIDC_CLIENT_ID: 'gateway',
      OPERATOR_OIDC_CLIENT_SECRET: 'secret',
      OPERATOR_OIDC_ALLOWED: '@ops.example, Lead@partner.example, unverified@partner.example, subject-7',
    };
    await world.restart(env);
  });
  afterAll(() => void server.close().closeAllConnections());

  /** Signs in at the provider, and returns the callback unvisited. */
  async function callbackFor(login: string, browser: Browser) {
    const loginPage = await browser.visit(at('/oidc?next=/console/operator/runs'));
    const consentPage = await browser.visit(loginPage.url, { prompt: 'login', login, password: 'any' });
    return (await browser.visit(consentPage.url, { prompt: 'consent' }, /oidc\/callback/)).url;
  }
  async function signInAs(login: string, browser = new Browser()) {
    return { browser, ...(await browser.visit(await callbackFor(login, browser))) };
  }

  it.each([
    ['anyone@OPS.example', 200],
    ['lead@partner.example', 200],
    ['subject-7', 200],
    ['other@partner.example', 403],
    ['anyone@not-ops.example', 403],
    ['unverified@ops.example', 403],
    ['unverified@partner.example', 403],
  ])('answers %s with %i', async (login, status) => {
    const page = await signInAs(login);
    expect(page.status).toBe(status);
    expect((await page.browser.visit(at())).status).toBe(status === 200 ? 200 : 401);
  });

  it('still knows the page that was asked for after a refusal', async () => {
    expect((await signInAs('other@partner.example')).html).toContain(
      'oidc?next=%2Fconsole%2Foperator%2Fruns',
    );
  });

  it('takes a callback once, and only in the browser that began it', async () => {
    const browser = new Browser();
    const callback = await callbackFor('anyone@ops.example', browser);
    expect((await new Browser().visit(callback)).status).toBe(400);
    expect((await browser.visit(callback)).url).toBe(at('/runs'));
    expect((await browser.visit(callback)).status).toBe(400);
    expect((await read('audit')).items[0]).toMatchObject({
      actor: 'operator:anyone@ops.example',
      details: { by: 'oidc' },
    });
  });

  it('ends the session of someone who leaves the allow-list', async () => {
    const [stays, leaves] = [await signInAs('anyone@ops.example'), await signInAs('subject-7')];
    await world.restart({ ...env, OPERATOR_OIDC_ALLOWED: '@ops.example' });
    await eventually(async () => expect((await stays.browser.visit(at())).status).toBe(200));
    expect((await leaves.browser.visit(at())).status).toBe(401);
  });

  it('needs all four settings, and says which are missing', () => {
    expect(() => readSettings({ ...world.env, OPERATOR_OIDC_ISSUER: env.OPERATOR_OIDC_ISSUER })).toThrow(
      /CLIENT_ID is missing: set all of OPERATOR_OIDC_ISSUER, .*\n.*CLIENT_SECRET is missing.*\n.*ALLOWED is missing/,
    );
  });
});

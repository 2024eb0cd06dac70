import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, inject, it } from 'vitest';
import { examine } from '../../../src/app/commands/doctor/doctor.ts';
import { createOperatorToken, revokeOperatorToken } from '../../../src/operations/operators/tokens.ts';
import { newEncryptionKey } from '../../../src/platform/keyring.ts';
import { linkPartner } from '../../domain/channels/partner.ts';
import { allowPayments, keyed, PAYMENTS_ON, payment, setUpPay } from '../../domain/payments/support.ts';
import {
  afterTest,
  eventually,
  freePort,
  freshDatabase,
  httpClient,
  query,
  scratchFolder,
} from '../../support/basics.ts';
import { describeWith, repoRoot } from '../../support/needs.ts';
import { runCli, startRedis } from '../../support/processes.ts';
import { booking, openHotel, room, shared } from '../../support/world.ts';
import { expectFiring, promtool, RULES } from './prometheus.ts';
import { scrape, startWebhook } from './support.ts';

const webhook = await startWebhook((cleanUp) => afterAll(async () => void (await cleanUp())));
const world = shared(openHotel, {
  env: { ...PAYMENTS_ON, ALERT_WEBHOOK_URL: webhook.url },
  timing: { sweepEveryMs: 50, retry: { attempts: 1000, minBackoffMs: 30, maxBackoffMs: 200 } },
});

const metrics = () => scrape(world.url, world.operatorToken);
const unmapped = (id: string, roomType = 'SUITE') => booking({ id, rooms: [room({ roomType })] });
const discard = async (filter: object) => {
  for (const { id } of await world.runs(filter))
    await world.operator.post(`/admin/v1/runs/${id}/discard`, { reason: 'The test is over' });
};

/** Lets so many minutes pass for the alerts, and gives them their turn. */
async function turn(minutes = 0) {
  await world.sql(
    `update alerts set since = since - $1::interval, gone_since = gone_since - $1::interval, told_at = told_at - $1::interval`,
    [`${minutes} minutes`],
  );
  await world.sql("update schedules set next_at = now() where workflow = 'send-alerts'");
  await eventually(async () => {
    const unfinished = await world.sql(`
        select from schedules where workflow = 'send-alerts' and next_at <= now()
        union all select from runs where workflow = 'send-alerts' and state in ('queued', 'running')`);
    expect(unfinished).toEqual([]);
  });
}
async function lasts(minutes: number) {
  await turn();
  await turn(minutes);
}

describe('doctor', () => {
  const check = (changes: object = {}) => examine(() => ({ ...world.env, ...changes }));
  const statuses = (checks) => Object.fromEntries(checks.map(({ name, status }) => [name, status]));
  const notOk = (checks) => checks.filter(({ status }) => status !== 'ok');
  const find = (checks, name: string) => checks.find((check) => check.name === name);

  it('passes a sound set-up, and changes nothing here or at apaleo', async () => {
    const state = async () => [
      await world.sql('select * from accounts'),
      await world.sql('select * from secrets order by name'),
      (await world.sandbox.state()).counters.tokenRequests,
    ];
    const before = await state();
    const { code, stdout } = await runCli(['doctor', '--json'], world.env);
    const { ok, checks } = JSON.parse(stdout);
    expect([code, ok, notOk(checks)]).toEqual([0, true, []]);
    expect(checks.map(({ name }) => name).join(' ')).toBe(
      'settings redis discovery public-url card-proxy database migrations keys token scopes events ari availability',
    );
    expect(await state()).toEqual(before);
  });

  it('fails, goes on after each fault, says how to mend it, and prints no secret', async () => {
    const closed = `127.0.0.1:${await freePort()}`;
    const { code, stdout, stderr } = await runCli(['doctor'], {
      ...world.env,
      DATABASE_URL: `postgres://gateway:planted@${closed}/gateway`,
      REDIS_URL: `redis://:planted@${closed}`,
      PUBLIC_URL: `http://${closed}`,
      APALEO_IDENTITY_URL: `http://${closed}`,
    });
    expect(code).toBe(1);
    for (const name of ['redis', 'discovery', 'public-url', 'database'])
      expect(stdout).toMatch(new RegExp(`failed +${name} .*ECONNREFUSED.*\\n +To mend: `));
    expect(stdout + stderr).not.toContain('planted');
  });

  it('checks the database although other settings are bad', async () => {
    const checks = await check({ ALERT_WEBHOOK_URL: 'ftp://127.0.0.1/planted' });
    expect(statuses(checks)).toMatchObject({ settings: 'failed', database: 'ok', accounts: 'skipped' });
    expect(checks[0].detail).toContain('ALERT_WEBHOOK_URL must be an https://');
    expect(JSON.stringify(checks)).not.toContain('planted');
  });

  it('neither migrates an empty database nor creates an embedded one', async () => {
    const DATABASE_URL = await freshDatabase({ migrated: false });
    expect(statuses(await check({ DATABASE_URL }))).toMatchObject({ database: 'ok', migrations: 'warning' });
    expect(await query(DATABASE_URL, "select from pg_tables where schemaname = 'public'")).toEqual([]);
    const checks = await check({ DATABASE_URL: undefined, DATA_DIR: await scratchFolder() });
    expect(find(checks, 'database').detail).toContain('will be created');
  });

  it('refuses a database that is not in UTF-8', async () => {
    const server = inject('postgresUrl');
    await query(
      server,
      "create database latin encoding 'LATIN1' locale_provider libc locale 'C' template template0",
    );
    afterTest(() => query(server, 'drop database latin with (force)'));
    const checks = await check({ DATABASE_URL: server.replace(/\w+$/, 'latin') });
    expect(find(checks, 'database')).toMatchObject({
      status: 'failed',
      detail: expect.stringContaining('LATIN1'),
    });
  });

  it('finds a lost key, a missing scope and subscriptions that lead elsewhere', async () => {
    expect(statuses(await check({ ENCRYPTION_KEYS: newEncryptionKey() }))).toMatchObject({
      keys: 'failed',
      token: 'failed',
      ari: 'skipped',
    });
    const elsewhere = { status: 'failed', detail: expect.stringContaining('leads elsewhere') };
    const checks = await check({ APALEO_SCOPES: 'maintenances.read', PUBLIC_URL: `${world.url}/moved` });
    expect(notOk(checks)).toMatchObject([
      { name: 'public-url', detail: expect.stringContaining('404') },
      { name: 'scopes', account: 'DEMO', detail: 'Not granted: maintenances.read.' },
      { name: 'events', ...elsewhere },
      { name: 'ari', ...elsewhere, mend: expect.stringContaining('accounts sync DEMO') },
    ]);
    expect(JSON.stringify(checks)).not.toContain('agh_');
  });

  it('finds a rejected token, which its advice mends', async () => {
    await world.sandbox.control('POST', '/accounts/DEMO/expire-tokens');
    const token = find(await check(), 'token');
    expect(token).toMatchObject({ status: 'failed', mend: expect.stringContaining('accounts sync DEMO') });
    await world.operator.post('/admin/v1/accounts/DEMO/sync');
    await world.idle();
    expect(notOk(await check())).toEqual([]);
  });

  describeWith('redis-server', 'with Redis', () => {
    it('reads the eviction policy, also where CONFIG is forbidden', async () => {
      const redis = await startRedis();
      expect(statuses(await check({ REDIS_URL: redis.url })).redis).toBe('ok');
      await redis.command('config', 'set', 'maxmemory-policy', 'allkeys-lru');
      await redis.command('acl', 'setuser', 'default', '-config');
      expect(find(await check({ REDIS_URL: redis.url }), 'redis')).toMatchObject({
        status: 'failed',
        detail: expect.stringContaining('allkeys-lru'),
        mend: expect.stringContaining('noeviction'),
      });
    });
  });
});

describe('alerts', () => {
  const received = () =>
    webhook.messages.splice(0).map(({ alerts }) => alerts.map(({ status, cause }) => `${status} ${cause}`));
  /** With two workers, turns this close together can be taken on the strength of the look before. */
  const untilMessages = (count: number) =>
    eventually(async () => {
      await turn(5);
      expect(webhook.messages.length).toBeGreaterThanOrEqual(count);
    });
  const setSilent = (silent: boolean) => world.sql('update ari_subscriptions set silent = $1', [silent]);

  it('leave no run and no message while all is well, and say nothing of a blip', async () => {
    await turn();
    expect(await world.runs({ workflow: 'send-alerts' })).toEqual([]);
    await setSilent(true);
    await lasts(1);
    await setSilent(false);
    await lasts(10);
    expect(received()).toEqual([]);
  });

  it('make one message of an outage over two accounts and two workers, and one of its end', async () => {
    await world.connect('ALPS');
    await world.idle();
    afterTest((await world.join(['worker'])).stop);
    await world.sandbox.fault('GET', '/v1/subscriptions', { status: 503 }, 10_000);
    await world.sandbox.fault('GET', '/properties', 'drop-response', 10_000);
    for (const account of ['DEMO', 'ALPS']) await world.operator.post(`/admin/v1/accounts/${account}/sync`);
    await eventually(async () =>
      expect(await world.sql('select from runs where failures >= 3')).toHaveLength(6),
    );

    await untilMessages(1);
    expect(webhook.messages).toMatchObject([
      { gateway: world.url, alerts: [{ cause: 'apaleo_outage', count: 6, accounts: ['ALPS', 'DEMO'] }] },
    ]);
    await turn(60);
    await world.sandbox.clearFaults();
    await world.idle();
    await untilMessages(2);
    expect(received()).toEqual([['firing apaleo_outage'], ['resolved apaleo_outage']]);
  });

  it('do not flap when a cause comes and goes', async () => {
    for (const silent of [true, false, true, false]) {
      await setSilent(silent);
      await lasts(4);
    }
    expect(received()).toEqual([['firing silent_ari']]);
    await turn(1);
    expect(received()).toEqual([['resolved silent_ari']]);
  });

  it('tell of new cases of a cause that nobody has cleared, after half an hour', async () => {
    await world.channel.book(unmapped('HELD-1'));
    await lasts(2);
    await world.channel.book(unmapped('HELD-2'));
    await turn(20);
    expect(webhook.messages).toHaveLength(1);
    await turn(10);
    const runs = await world.runs({ workflow: 'send-alerts' });
    await turn(60);
    expect(await world.runs({ workflow: 'send-alerts' })).toEqual(runs);
    expect(webhook.messages.map(({ alerts }) => alerts[0].count)).toEqual([1, 2]);
    await discard({ code: 'unmapped_code' });
    await lasts(5);
    expect(received().at(-1)).toEqual(['resolved held_bookings:unmapped_code']);
  });

  it('keep a problem that came and went while the webhook was down, and never show its URL', async () => {
    webhook.status = 503;
    const retry = async () => {
      await world.operator.post('/admin/v1/runs/replay', { workflow: 'send-alerts', state: 'waiting' });
    };
    await setSilent(true);
    await lasts(2);
    await setSilent(false);
    await eventually(async () => {
      await retry();
      await turn(5);
      expect((await metrics()).values.alert_messages_unsent).toBe(2);
    });
    const waiting = await eventually(async () => {
      const runs = await world.runs({ workflow: 'send-alerts', state: 'waiting' });
      expect(runs).toMatchObject([{ problem: { code: 'alert_webhook_failed' } }]);
      return (await world.operator.get(`/admin/v1/runs/${runs[0].id}`)).data;
    });
    webhook.status = 200;
    await retry();
    await world.idle();
    expect(received()).toEqual([['firing silent_ari'], ['resolved silent_ari']]);
    expect(JSON.stringify([waiting, world.logs])).not.toContain(webhook.secret);
  });

  it('put every other kind of trouble into one message, by cause', async () => {
    const { partner, channel } = await linkPartner(world, { ari: false });
    partner.usually = 500;
    const { confirmation } = await channel.book(booking({ id: 'TROUBLE' }));
    await setUpPay(world);
    await allowPayments(world, channel.id);
    expect((await channel.api.post('/v1/payments', payment(), keyed())).data.status).toBe('authorised');
    await world.sandbox.control('POST', '/accounts/ALPS/revoke');
    await world.operator.post('/admin/v1/accounts/ALPS/sync');
    // States that take hours to reach. The key is held by a run of no worker's, so the last run stays queued.
    await world.sql(`
      update payments set expires_at = now() + interval '30 minutes';
      insert into events (account, type, data) values
        ('DEMO', 'payment.failed', '{"payment": "p"}'), ('DEMO', 'refund.failed', '{"payment": "p", "refund": "r"}');
      insert into discrepancies values ('DEMO', 'MUC', '${confirmation}', 'R-1', 'missing', 'It is gone.');
      insert into timers ("group", name, workflow, payload, schedule, declared, state, problem)
        values ('staged', 'one', 'staged', '{}', '{}', false, 'failed', '{"code": "timer_failed", "message": "No."}');
      insert into runs (id, workflow, key, input, priority, state, failures, problem, due_at, sweep_at, created_at)
      select gen_random_uuid(), 'staged', 'staged', '{}', 'live', state, failures, problem::jsonb, now(),
        now() + interval '1 hour', now() - interval '1 hour'
      from (values ('failed', 0, '{"code": "apaleo_refused", "message": "No."}'),
        ('running', 3, '{"code": "client_rejected", "message": "No."}'), ('queued', 0, null)) staged (state, failures, problem);
      insert into run_attempts (run_id, number, started_at, outcome, steps)
        select id, 0, now(), 'retrying', '[]' from runs where workflow = 'staged' and state = 'running'`);
    await eventually(async () => {
      expect((await metrics()).values['accounts{status="must_reconnect"}']).toBe(1);
      await world.operator.post('/admin/v1/runs/replay', { workflow: 'send-event', state: 'waiting' });
      expect(partner.calls.length).toBeGreaterThan(10);
    });

    await lasts(2);
    const causes = [
      'retrying_runs:client_rejected',
      'backlog',
      'failed_runs:apaleo_refused',
      'no_worker',
      'failed_timers',
      'must_reconnect',
      'expiring_authorisations',
      'money_failures:payment',
      'money_failures:refund',
      'discrepancies',
      `partner_endpoint:http://127.0.0.1:${partner.port}`,
    ];
    expect(received()).toEqual([causes.map((cause) => `firing ${cause}`)]);
    const { values } = await metrics();
    expect(values).toMatchObject({
      payments_near_expiry: 1,
      booking_discrepancies: 1,
      'payments_last_day{status="authorised"}': 1,
      'payment_failures_last_day{kind="refund"}': 1,
      'runs_unfinished{workflow="staged",state="failed"}': 1,
      'upstream_requests_total{upstream="adyen",result="2xx"}': 1,
      'token_refreshes_total{outcome="refused"}': 1,
    });
    expect(values['upstream_requests_total{upstream="partner",result="5xx"}']).toBeGreaterThan(4);
    expect(values['oldest_unfinished_run_age_seconds{state="queued"}']).toBeGreaterThanOrEqual(3600);
    await world.sql("delete from runs where workflow = 'staged'; delete from timers");
  });

  it('escape text from outside for Slack', async () => {
    await world.restart({ ALERT_FORMAT: 'slack' });
    await world.channel.book(unmapped('SLACK', '<!channel>&'));
    await lasts(2);
    const [{ text }] = webhook.messages.splice(0);
    expect(text).toContain('Problem: Bookings are held (unmapped_code). 1 affected, in DEMO');
    expect(text).toContain('&lt;!channel&gt;&amp;');
    expect(text).not.toMatch(/[<>]/);
    await discard({ code: 'unmapped_code' });
  });
});

describe('/metrics', () => {
  it('counts requests, runs, calls and refreshes, under labels that name no account, id or path', async () => {
    // Starts the counters from zero.
    await world.restart();
    await world.sandbox.control('POST', '/accounts/DEMO/expire-tokens');
    await world.sandbox.fault('POST', '/v1/bookings', { status: 429, headers: { 'retry-after': '1' } });
    const { confirmation } = await world.channel.book(booking({ id: 'COUNTED' }));
    await world.channel.read(confirmation);
    await world.channel.book(unmapped('HELD-3'));
    await world.anyone.get('/no-such-path');

    const { text, values } = await eventually(async () => {
      const scraped = await metrics();
      expect(scraped.values).toMatchObject({
        'http_requests_total{route="/v1/bookings/:confirmation",method="GET",status="200"}': 1,
        'http_requests_total{route="unmatched",method="other",status="404"}': 1,
        'run_attempts_total{workflow="deliver-booking",outcome="succeeded"}': 1,
        'upstream_requests_total{upstream="apaleo_distribution",result="429"}': 1,
        'upstream_request_duration_seconds_count{upstream="apaleo_identity"}': 2,
        'token_refreshes_total{outcome="succeeded"}': 1,
        booking_sync_duration_seconds_count: 1,
        bookings_held: 1,
        database_up: 1,
        worker_up: 1,
      });
      return scraped;
    });
    expect(values.booking_sync_duration_seconds_sum).toBeGreaterThan(1);
    expect(text).not.toMatch(new RegExp(`DEMO|MUC|no-such-path|${confirmation}|${world.channel.id}`));
  });

  it('gives the age of the quietest ARI feed', async () => {
    // Again if a push comes between the two.
    await eventually(async () => {
      await world.sql("update ari_subscriptions set last_push_at = now() - interval '1 hour'");
      expect((await metrics()).values.ari_age_seconds / 3600).toBeCloseTo(1, 1);
    });
  });

  it('is served to operators by a worker alone, which counts for itself', async () => {
    const [worker, api] = [await world.join(['worker']), await world.join(['api'])];
    for (const { stop } of [worker, api]) afterTest(stop);
    expect((await httpClient(worker.url).get('/metrics')).status).toBe(401);
    const { values } = await scrape(worker.url, world.operatorToken);
    expect(values).toMatchObject({ worker_up: 1, bookings_held: 1, booking_sync_duration_seconds_count: 0 });
    expect((await scrape(api.url, world.operatorToken)).values.worker_up).toBe(0);
  });

  describeWith('promtool', 'under promtool', () => {
    it('passes, as do the shipped rules, and both they and the manual name only metrics that exist', async () => {
      const { text } = await metrics();
      promtool(['check', 'metrics'], text);
      promtool(['check', 'rules', RULES]);
      const used = readFileSync(RULES, 'utf8').match(/apaleo_gateway_\w+/g);
      expect(text.match(/^apaleo_gateway_\w+/gm)).toEqual(expect.arrayContaining(used));
      const manual = readFileSync(join(repoRoot, 'docs/operators/monitoring.md'), 'utf8');
      const documented = manual.match(/(?<=^\| `)\w+(?=` \| (counter|gauge|histogram) )/gm);
      expect(documented.sort()).toEqual(text.match(/(?<=^# TYPE apaleo_gateway_)\w+/gm).sort());
    });
  });

  it('goes on through a database outage, but only for a token that was scraping', async () => {
    const { url, services } = await world.join(['api']);
    const revoked = await createOperatorToken(services.db, 'cli:test', 'revoked');
    for (const token of [world.operatorToken, revoked.token]) await scrape(url, token);
    await revokeOperatorToken(services.db, 'cli:test', revoked.id);
    expect((await httpClient(url, revoked.token).get('/metrics')).status).toBe(401);

    const [server, name] = [inject('postgresUrl'), world.env.DATABASE_URL.split('/').at(-1)];
    await query(server, `alter database ${name} allow_connections false`);
    await query(server, 'select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = $1', [
      name,
    ]);
    const { values } = await scrape(url, world.operatorToken);
    expect(values).toMatchObject({ database_up: 0, worker_up: 0 });
    expect(values).not.toHaveProperty('bookings_held');
    for (const token of [revoked.token, 'made-up'])
      expect((await httpClient(url, token).get('/metrics')).status).toBe(503);

    await query(server, `alter database ${name} allow_connections true`);
    await eventually(async () => expect((await scrape(url, world.operatorToken)).values.database_up).toBe(1));
  });
});

// Last, because it leaves the account's line at apaleo taken for an hour.
describeWith('promtool', "a flood that waits for apaleo's rate limit", () => {
  it('is a backlog, both to Prometheus and to the webhook', async () => {
    await world.restart({ APALEO_REQUESTS_PER_MINUTE: '2' });
    // A backlog is told only once, so an earlier one has to be over.
    await eventually(async () => {
      await turn(5);
      expect(await world.sql("select from alerts where cause = 'backlog'")).toEqual([]);
    });
    const ids = Array.from({ length: 120 }, (_, index) => `FLOOD-${index}`);
    await Promise.all(ids.map((id) => world.channel.post(booking({ id }))));
    // These stay as they are for longer than the test may take.
    const farOff = "workflow = 'deliver-booking' and due_at > now() + interval '3 minutes'";
    await eventually(async () =>
      expect((await world.sql(`select from runs where ${farOff}`)).length).toBeGreaterThan(100),
    );

    const { values } = await metrics();
    await expectFiring('ApaleoGatewayBacklog', [
      { values, after: '9m', isFiring: false },
      { values, after: '11m', isFiring: true },
      { values: { ...values, bookings_held: values.bookings_held + 50 }, after: '11m', isFiring: false },
    ]);

    webhook.messages.length = 0;
    await world.sql(`update runs set created_at = created_at - interval '10 minutes' where ${farOff}`);
    const backlog = await eventually(async () => {
      await turn(2);
      const told = webhook.messages
        .flatMap(({ alerts }) => alerts)
        .findLast(({ cause }) => cause === 'backlog');
      expect(told).toMatchObject({ status: 'firing', accounts: ['DEMO'] });
      return told;
    });
    expect(backlog.count).toBeGreaterThan(100);
  });
});

import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { sql } from 'kysely';
import { beforeAll, describe, expect, it } from 'vitest';
import { PartnerHttp } from '../../src/clients/partners/partner-http.ts';
import { PermanentError } from '../../src/index.ts';
import { Secrets } from '../../src/platform/database/secrets.ts';
import { Keyring, newEncryptionKey } from '../../src/platform/keyring.ts';
import { untilHeldUp } from '../domain/accounts/support.ts';
import { bookInApaleo, track } from '../domain/bookings/support.ts';
import { allowPayments, keyed, PAYMENTS_ON, pay, setUpPay } from '../domain/payments/support.ts';
import { gate } from '../engine/support.ts';
import { day, eventually, httpClient } from '../support/basics.ts';
import { booking, openHotel, room, shared } from '../support/world.ts';
import {
  command,
  folderWith,
  quickly,
  runsIn,
  START,
  script,
  source,
  startService,
  WORKFLOWS_DIR,
} from './support.ts';

const world = shared(openHotel, {
  env: { WORKFLOWS_DIR, WORKER_CONCURRENCY: '8', ARI_DAYS: '2', ...PAYMENTS_ON },
  sandbox: { captureDelayMs: 0, transactionDelayMs: 0 },
});
const { run, start, until, replay } = runsIn(world);

const fail = (message = 'no luck'): never => {
  throw new Error(message);
};
const never = () => new Promise(() => {});

beforeAll(async () => {
  await world.connect('ALPS');
  await world.idle();
});

describe('an HTTP trigger', () => {
  it('takes an operator token and a valid body, and is in the OpenAPI document', async () => {
    expect((await world.anyone.post(START, {})).status).toBe(401);
    expect((await world.channel.api.post(START, {})).status).toBe(401);
    expect((await world.operator.post(START, { nights: 'two' })).data).toMatchObject({
      status: 422,
      code: 'invalid_input',
      errors: [{ path: 'script', message: 'is required' }, { path: 'nights' }],
    });
    expect(
      (await world.operator.post(START, undefined, { headers: { 'content-type': false } })).data.errors,
    ).toMatchObject([{ path: 'script' }]);
    const card = await world.operator.post(START, { script: 'none', note: 'Visa 4111 1111 1111 1111' });
    expect(card.data.errors).toMatchObject([{ path: 'note' }]);
    expect((await world.operator.post(`${START}?account=NONE`, { script: 'none' })).status).toBe(404);
    expect((await world.operator.post('/admin/v1/workflows/listener/runs', {})).status).toBe(404);
    expect(await world.runs({ workflow: 'scripted' })).toEqual([]);

    const { paths, components } = (await world.anyone.get('/openapi.json')).data;
    const { post } = paths[START];
    expect(components.schemas.Booking.properties).toHaveProperty('confirmation');
    expect(post.security).toEqual([{ operator: [] }]);
    const { $ref } = post.requestBody.content['application/json'].schema;
    expect(components.schemas[$ref.split('/').at(-1)].required).toEqual(['script']);
  });

  it('answers at once, or with the result, and starts one run for one key', async () => {
    const { opened, open } = gate();
    const input = {
      ...script(async ({ input, step }) => step('wait', () => opened.then(() => input.nights))),
      nights: '3',
    };
    const { headers } = keyed();
    const answers = await Promise.all([1, 2, 3].map(() => world.operator.post(START, input, { headers })));
    const [
      {
        data,
        headers: { location },
      },
    ] = answers;
    expect(answers.map((answer) => [answer.status, answer.data.id])).toEqual(Array(3).fill([202, data.id]));
    expect(new URL(location, world.url + START).pathname).toBe(`/admin/v1/runs/${data.id}`);
    expect((await world.operator.post(START, { ...input, nights: '4' }, { headers })).status).toBe(409);
    expect(await world.sql('select priority from runs where id = $1', [data.id])).toEqual([
      { priority: 'bulk' },
    ]);
    open();
    const waited = await world.operator.post(START, input, { headers: { ...headers, prefer: 'wait=30' } });
    expect([waited.status, waited.data]).toMatchObject([200, { id: data.id, state: 'succeeded', result: 3 }]);
  });
});

describe('a step', () => {
  it('has attempts of its own, with one key, and is not repeated once it is done', async () => {
    const seen: [string, number, string][] = [];
    const ended = await run(async ({ step }) => {
      for (const name of ['a', 'b', 'c', 'd', 'e', 'f'])
        await step(
          name,
          ({ attempt, idempotencyKey }) => {
            seen.push([name, attempt, idempotencyKey]);
            if (attempt < 3) fail();
          },
          { retry: quickly(3) },
        );
    });
    expect(ended.state).toBe('succeeded');
    expect(seen.map(([name, attempt]) => name + attempt).join('')).toBe(
      'a1a2a3b1b2b3c1c2c3d1d2d3e1e2e3f1f2f3',
    );
    expect(new Set(seen.map(([name, , key]) => name + key)).size).toBe(6);
    expect(new Set(seen.map(([, , key]) => key)).size).toBe(6);
  });

  it('backs off between its bounds, fails for a person, and gets new attempts on replay', async () => {
    const times: number[] = [];
    const retry = { attempts: 2, minBackoffMs: 150, maxBackoffMs: 150 };
    const failed = await run(({ step }) =>
      step('call', () => times.push(Date.now()) < 4 && fail(), { retry }),
    );
    expect(failed).toMatchObject({
      state: 'failed',
      problem: { code: 'step_failed', message: 'Step "call": no luck' },
    });
    expect(times).toHaveLength(2);
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(100);
    await replay(failed.id, { state: 'succeeded' });
  });

  it('is aborted at its time-out, can change nothing after it, and can be ignored', async () => {
    let late: Promise<unknown> | undefined;
    let tries = 0;
    const ended = await run(async ({ step }) => {
      const ignored = await step(
        'hang',
        ({ signal, state }) => {
          tries++;
          signal.addEventListener('abort', () => {
            late = state.set('late', true).catch(() => 'refused');
          });
          return never();
        },
        { timeoutMs: 30, retry: quickly(2), onFailure: 'ignore' },
      );
      await step.sleep('a moment', 60);
      return { ignored, late: await late, stored: await step('read', ({ state }) => state.get('late')) };
    });
    expect([tries, ended.result]).toEqual([2, { late: 'refused' }]);
    expect((await until(ended.id, {})).steps[0]).toMatchObject({
      name: 'ignored: hang',
      result: { code: 'step_timed_out' },
    });
  });

  it('counts an attempt that died with its worker', async () => {
    let tries = 0;
    const { opened } = gate();
    const { id } = await start(
      script(({ step }) =>
        step('die', () => ++tries && opened, { retry: { attempts: 1 }, timeoutMs: 120_000 }),
      ),
    );
    await eventually(() => expect(tries).toBe(1));
    await eventually(async () => {
      await world.sql(
        "update runs set sweep_at = now() where id = $1 and state = 'running' and attempt = 1",
        [id],
      );
      expect((await world.operator.get(`/admin/v1/runs/${id}`)).data.problem).toMatchObject({
        message: expect.stringContaining('Step "die": The worker'),
      });
    });
    expect(tries).toBe(1);
  });

  it.each([
    [
      'a permanent error',
      ({ step }) => step('a', () => Promise.reject(new PermanentError('never'))),
      'never',
    ],
    ['an error outside steps', async () => fail('a typo'), 'a typo'],
    ['a name used twice', ({ step }) => step('a', () => 1).then(() => step('a', () => 2)), 'appears twice'],
    ['an unknown option', ({ step }) => step('a', () => 1, { retries: 3 }), '"retries"'],
    [
      'a result that JSON would empty',
      ({ step }) => step('a', () => ({ ids: new Set([1]) })),
      'a Map or a Set',
    ],
    ['a result that is no JSON', ({ step }) => step('a', () => 1n), 'cannot be stored as JSON'],
    [
      'a missing secret',
      ({ step }) => step('a', ({ secret }) => secret('access-token')),
      'no secret "access-token"',
    ],
    [
      'starting a built-in workflow',
      ({ step }) => step('a', ({ start }) => start('prune')),
      'no workflow "prune"',
    ],
    [
      "apaleo's refusal",
      ({ step }) => step('a', ({ apaleo }) => apaleo.get('/booking/v1/reservations/NONE')),
      '404',
    ],
  ])('fails at once for %s', async (_, script, words) => {
    const { id } = await run(script);
    const failed = await until(id, { state: 'failed', problem: { message: expect.stringContaining(words) } });
    expect(failed.attempts).toHaveLength(1);
  });

  it('stores no card number, and leaves ids alone', async () => {
    const id = '41111111-1111-1111-abcd-000000000000';
    const ended = await run(({ step }) =>
      step('read', () => ({ 'id\0': id, note: 'Visa 4111 1111 1111 1111' })),
    );
    expect(ended.result).toEqual({ id, note: 'Visa [card withheld]' });
    expect((await until(ended.id, {})).steps[0].result).toEqual(ended.result);
  });

  it('runs once, and starts one run, though its name and input hold the text of a secret', async () => {
    await command(world, 'secrets set team', 'desk');
    const child = { ...script(async () => {}), note: 'desk' };
    const started: string[] = [];
    let told = 0;
    await run(async ({ step }) => {
      await step('read', ({ secret }) => secret('team'));
      await step('tell the desk', () => ++told);
      await step('start', async ({ start }) => started.push(await start('scripted', child)) < 2 && fail(), {
        retry: quickly(2),
      });
    });
    expect([told, started]).toEqual([1, [started[0], started[0]]]);
  });

  it('holds one database connection, however many calls it makes at once', async () => {
    const { db } = world.gateway.services;
    const input = script(({ step }) =>
      step('flood', async ({ state }) => {
        const values = await Promise.all(Array.from({ length: 200 }, () => state.get('none')));
        return values.length;
      }),
    );
    const id = await db.transaction().execute(async (holder) => {
      await sql`lock table workflow_state`.execute(holder);
      const { id } = await start(input);
      await untilHeldUp(world, 'select "value" from "workflow_state"');
      // Had the calls asked the pool at once, this would be behind them.
      await db.selectFrom('accounts').select('code').execute();
      await untilHeldUp(world, 'select "value" from "workflow_state"');
      return id;
    });
    await until(id, { state: 'succeeded', steps: [{ result: 200 }] });
  });

  it("sleeps unseen by the workflow's catch, beside other steps, and wakes under a new version", async () => {
    const seen: string[] = [];
    const newVersion = async ({ step }) => {
      await step('new', () => seen.push('new'));
      await step.sleep('a while', 86_400_000);
      return step('two', () => fail());
    };
    const input = script(async ({ step }) => {
      // The next attempt finds it, however soon that comes.
      script(newVersion, input.script);
      try {
        await Promise.all([
          step.sleep('a while', 400),
          step('one', () => seen.push('one')).then(() => step('two', () => seen.push('two'))),
        ]);
      } finally {
        seen.push('finally');
      }
    });
    const { id } = await start(input);
    const ended = await until(id, { state: 'succeeded' });
    expect(seen).toEqual(['one', 'two', 'new']);
    expect(ended.attempts[0].problem.code).toBe('sleeping');
    expect(Date.parse(ended.updatedAt) - Date.parse(ended.createdAt)).toBeGreaterThanOrEqual(400);
  });
});

describe('a rollback', () => {
  function saga(faults: { last: boolean; undoOfA: number }) {
    const seen: string[] = [];
    const keys = new Map<string, string[]>();
    const act =
      (name: string) =>
      ({ idempotencyKey }) => {
        seen.push(name);
        keys.set(name, [...(keys.get(name) ?? []), idempotencyKey]);
        return name === 'last' && faults.last ? fail() : name.toUpperCase();
      };
    const undo = (result: string) => {
      seen.push(`undo ${result}`);
      if (result === 'A' && faults.undoOfA-- > 0)
        throw faults.undoOfA > 0 ? new Error('later') : new PermanentError('no');
    };
    const steps = async ({ step }) => {
      await step('a', act('a'), { undo, retry: quickly(1) });
      await step('mail', act('mail'));
      await step('b', act('b'), { undo });
      await step('last', act('last'), { undo, retry: quickly(2), onFailure: 'rollback' });
    };
    return { seen, keys, steps };
  }

  it('undoes in reverse, once each, retries an undo, and on replay redoes what was undone', async () => {
    const faults = { last: true, undoOfA: 2 };
    const { seen, keys, steps } = saga(faults);
    const { id, problem } = await run(steps);
    expect(problem.code).toBe('undo_failed');
    expect(seen.splice(0)).toEqual(['a', 'mail', 'b', 'last', 'last', 'undo B', 'undo A', 'undo A']);

    faults.last = false;
    await replay(id, {
      state: 'failed',
      problem: { code: 'rolled_back', message: 'Rolled back. Step "last": no luck' },
    });
    expect(seen.splice(0)).toEqual(['undo A']);

    await replay(id, { state: 'succeeded' });
    expect(seen).toEqual(['a', 'b', 'last']);
    expect(['a', 'last'].map((name) => new Set(keys.get(name)).size)).toEqual([2, 1]);
  });

  it('reaches the steps of a branch beside the one that failed, also when it has to go on later', async () => {
    const undone: string[] = [];
    const { opened, open } = gate();
    const undo = (name: string, { attempt }) => (attempt === 1 ? fail() : undone.push(name));
    const { problem } = await run(({ step }) => {
      const done = (name: string) => step(name, () => name, { undo, retry: quickly(1) });
      return Promise.all([
        step('last', () => opened.then(() => fail()), { retry: quickly(1), onFailure: 'rollback' }),
        done('a')
          .then(() => done('b'))
          .then(open),
      ]);
    });
    expect([problem.code, undone]).toEqual(['rolled_back', ['b', 'a']]);
  });

  it('says so when a new version no longer has a step that was done', async () => {
    const input = script(saga({ last: true, undoOfA: 1 }).steps);
    const { id } = await start(input);
    await until(id, { state: 'failed' });
    script(async ({ step }) => step('other', () => fail()), input.script);
    await replay(id, {
      state: 'failed',
      problem: { code: 'undo_failed', message: expect.stringContaining('"mail", "a"') },
    });
  });
});

describe("a step's tools", () => {
  it("call apaleo as the run's account, and wait out its rate limit without using an attempt", async () => {
    const whoAmI = ({ step }) =>
      step('ask', async ({ apaleo }) => (await apaleo.get('/account/v1/accounts/current')).code, {
        retry: { attempts: 1 },
      });
    await world.sandbox.fault('GET', '/accounts/current', { status: 429, headers: { 'retry-after': '1' } });
    expect((await run(whoAmI, 'ALPS')).result).toBe('ALPS');
    expect((await run(whoAmI)).result).toBe('DEMO');
    expect((await run(whoAmI, null)).problem.message).toContain('has no account');
  });

  it('call allowed networks only, and follow no redirect', async () => {
    const service = await startService(() => ({ status: 302, headers: { location: '/elsewhere' } }));
    const call =
      (url: string) =>
      ({ step }) =>
        step('call', ({ http }) => http.get(url), { retry: { attempts: 1 } });
    expect((await run(call(`${service.url}/here`))).problem.message).toContain('redirects are not followed');
    const partnerHttp = new PartnerHttp([], 1000);
    const guarded = { method: 'GET', url: service.url.replace('http', 'https'), headers: {} };
    await expect(partnerHttp.request(guarded, AbortSignal.timeout(1000))).rejects.toThrow(
      'not a public address',
    );
    expect((await run(call(service.url.replace('http', 'ftp')))).problem.message).toContain(
      'must be an https:// URL',
    );
    expect(service.calls.map(({ call }) => call)).toEqual(['GET /here']);
  });

  it('keep state for each account, with expiry and compare-and-set', async () => {
    const ended = await run(async ({ step }) => {
      const first = await step('write', async ({ state }) => {
        const claims = await Promise.all(
          [1, 2, 3, 4].map(() => state.compareAndSet('claim', undefined, { a: 1, b: 2 })),
        );
        await state.set('brief', 'x', { ttlMs: 50 });
        return [
          claims.filter(Boolean).length,
          await state.compareAndSet('claim', { a: 0 }, 'wrong'),
          await state.compareAndSet('claim', { b: 2, a: 1 }, 'right'),
        ];
      });
      await step.sleep('until it expires', 60);
      return step('read', async ({ state }) => [
        ...first,
        await state.get('claim'),
        await state.get('brief'),
        await state.compareAndSet('brief', 'x', 'y'),
        await state.compareAndSet('brief', undefined, 'z'),
      ]);
    });
    expect(ended.result).toEqual([1, false, true, 'right', null, false, true]);
    const other = await run(
      ({ step }) => step('read', async ({ state }) => [await state.get('claim')]),
      'ALPS',
    );
    expect(other.result).toEqual([null]);
  });

  it('read secrets, which reach no record or log and move with a key rotation', async () => {
    const { services } = world.gateway;
    const [forAll, forAlps] = ['planted "for" all/1', 'planted-for-alps'];
    await command(world, 'secrets set key', forAll);
    await command(world, 'secrets set key --account ALPS', `${forAlps}\r\n`);
    await expect(command(world, 'secrets set key --account NONE', 'x')).rejects.toThrow('account NONE');
    const read: string[] = [];
    const careless = async ({ step, log }) => {
      await step('leak', async ({ secret, state, apaleo, log }) => {
        const key = await secret('key');
        read.push(key);
        log.info(`using ${key}`, { url: `/?key=${encodeURIComponent(key)}`, error: new Error(key) });
        await state.set('copy', { [key]: key });
        await apaleo.post(`/none/${encodeURIComponent(key)}`, { id: key }).catch(() => {});
        return { key };
      });
      log.warn(read.at(-1));
      await step('throw', () => fail(JSON.stringify(read.at(-1))), { retry: { attempts: 1 } });
    };
    const { id } = await run(careless);
    await run(careless, 'ALPS');
    expect(read).toEqual([forAll, forAlps]);
    const record = await until(id, { steps: [{ result: { key: '[redacted]' } }] });
    expect(record.attempts[0].calls).toMatchObject([{ path: '/none/[redacted]' }]);
    const tables = ['runs', 'run_steps', 'run_attempts', 'workflow_state', 'audit_log'];
    const rows = await Promise.all(tables.map((table) => world.sql(`select * from ${table}`)));
    expect(world.logs.join()).toContain('using [redacted]');
    expect(JSON.stringify([rows, world.logs])).not.toContain('planted');

    const [next, old] = [newEncryptionKey(), world.env.ENCRYPTION_KEYS].map((key) =>
      Buffer.from(key, 'base64'),
    );
    const tried = await services.db.startTransaction().execute();
    await new Secrets(new Keyring([next, old])).rotate(tried);
    const rotated = await new Secrets(new Keyring([next]))
      .get(tried, '', 'workflow:key')
      .finally(() => tried.rollback().execute());
    expect(rotated).toBe(forAll);

    await command(world, 'secrets delete key');
    const { items } = await command(world, 'secrets list');
    expect(items.filter(({ name }) => name !== 'team')).toEqual([{ name: 'key', account: 'ALPS' }]);
  });

  it('count, start another workflow once, and manage the timers of their account', async () => {
    const triggers: { type: string }[] = [];
    const child = script(async ({ trigger, account }) => void triggers.push({ ...trigger, account }));
    const timer = { group: 'test', workflow: 'scripted', payload: child };
    const parent = await run(({ step }) =>
      step(
        'all',
        async ({ start, count, timers, attempt }) => {
          count('rooms', 2);
          await start('scripted', child);
          await timers.create({ ...timer, name: 'now', delayMs: 0 });
          await timers.create({ ...timer, name: 'daily', cron: '0 7 1 1 *', timeZone: 'Europe/Berlin' });
          if (attempt === 1) fail();
        },
        { retry: quickly(2) },
      ),
    );
    await eventually(() => expect(triggers).toHaveLength(2));
    const cancel = ({ step }) =>
      step('cancel', async ({ timers }) => [
        (await timers.list('test')).map(({ name }) => name),
        await timers.get('test', 'now'),
        await timers.cancel('test', 'daily'),
      ]);
    expect((await run(cancel, 'ALPS')).result).toEqual([[], null, false]);
    expect((await run(cancel)).result).toMatchObject([
      ['daily'],
      { state: 'fired', nextAt: null, lastTurn: { firedAt: expect.any(String) } },
      true,
    ]);
    await world.idle();
    // The two runs may begin in either order.
    expect(triggers.toSorted((a, b) => b.type.localeCompare(a.type))).toEqual([
      { type: 'workflow', workflow: 'scripted', runId: parent.id, account: 'DEMO' },
      {
        type: 'timer',
        group: 'test',
        name: 'now',
        scheduledAt: expect.any(String),
        firedAt: expect.any(String),
        account: 'DEMO',
      },
    ]);
    expect((await world.operator.get('/metrics')).data).toContain(
      'apaleo_gateway_workflow_count_total{workflow="scripted",name="rooms"} 4',
    );
  });
});

describe('an event trigger', () => {
  const heard = async (event: string) => {
    await eventually(async () =>
      expect(
        await world.sql("select from runs where workflow = 'listener' and sweep_at is not null"),
      ).toEqual([]),
    );
    const rows = await world.sql(
      "select result from runs where workflow = 'listener' and result ->> 'event' = $1 order by id",
      [event],
    );
    return rows.map(({ result }) => result);
  };

  const hears = (event: string, input: object) =>
    eventually(async () => expect(await heard(event)).toMatchObject([{ input }]));

  it('starts one run for each event that passes its filter, however often apaleo repeats its own', async () => {
    const synced = await world.channel.book(booking({ id: 'HEARD-1' }));
    await world.channel.book(booking({ id: 'HEARD-1' }));
    await world.channel.book(booking({ id: 'OTHER-1' }));
    await eventually(async () => expect(await heard('apaleo.reservation.created')).toHaveLength(2));
    expect(await heard('booking.synced')).toEqual([
      { event: 'booking.synced', account: 'DEMO', input: synced },
    ]);
    expect(await world.sql("select from runs where trigger ->> 'event' = 'booking.synced'")).toHaveLength(1);
    expect((await heard('apaleo.reservation.created'))[0].input).toMatchObject({
      propertyId: 'MUC',
      entityId: synced.apaleo.reservations[0].id,
    });
  });

  it('covers ARI, payments and connections', async () => {
    await setUpPay(world);
    await allowPayments(world, world.channel.id);
    const paid = await pay(world);
    const { id } = paid;
    await hears('payment.changed', { id, status: 'authorised' });
    await paid.book();
    await paid.until({ status: 'captured' });
    await paid.refund('10.00');
    await hears('refund.succeeded', { payment: { id, refunded: '10.00' } });
    expect((await heard('ari.changed'))[0].input).toMatchObject({ property: 'MUC', from: day(0) });
    expect((await heard('account.connected')).map(({ account }) => account)).toEqual(['DEMO', 'ALPS']);
  });

  it("covers the hotel's own changes, discrepancies and warnings", async () => {
    const { sync, atDesk } = track(world);
    const { confirmation, apaleo } = await sync();
    await atDesk({ status: 'InHouse' });
    await hears('reservation.checked_in', { confirmation, status: 'InHouse' });

    await bookInApaleo(world, [{ externalId: apaleo.reservations[0].externalId }]);
    await world.sql("update ari_subscriptions set last_push_at = now() - interval '26 hours'");
    await world.sql("update schedules set next_at = now() where workflow = 'watch-ari'");
    await hears('ari.silent', { property: 'MUC' });
    await world.operator.post('/admin/v1/accounts/DEMO/reconcile');
    await hears('booking.discrepancy', { confirmation, kind: 'doubled' });
  });

  it('fails its own run, not the booking, when its filter throws', async () => {
    const held = await world.channel.book(booking({ id: 'HELD-1', rooms: [room({ roomType: 'NONE' })] }));
    expect(held.sync).toBe('held');
    await eventually(async () =>
      expect(await world.runs({ workflow: 'listener', state: 'failed' })).toMatchObject([
        { problem: { code: 'filter_failed' } },
      ]),
    );
  });

  it('works from a process that lacks the file, and leaves the filter to the run', async () => {
    const api = httpClient((await world.join(['api'], { WORKFLOWS_DIR: '' })).url);
    const { pathname } = new URL((await world.sandbox.state('ALPS')).webhookSubscriptions[0].endpointUrl);
    for (const type of ['created', 'changed'])
      await api.post(pathname, { id: randomUUID(), topic: 'RatePlan', type, accountId: 'ALPS' });
    expect(await heard('apaleo.rateplan.created')).toMatchObject([{ account: 'ALPS' }]);
    expect(await heard('apaleo.rateplan.changed')).toEqual([]);
  });
});

it('delivers bookings while more workflows hang than the worker has slots', async () => {
  const { opened, open } = gate();
  const input = script(({ step }) => step('hang', () => opened));
  const started = await Promise.all(Array.from({ length: 10 }, () => start(input)));
  expect((await world.channel.book(booking({ id: 'FREE-1' }))).sync).toBe('synced');
  open();
  for (const { id } of started) await until(id, { state: 'succeeded' });
});

describe('deploying', () => {
  async function subscribed(account: string) {
    await world.idle();
    return (await world.sandbox.state(account)).webhookSubscriptions.flatMap(({ events }) => events);
  }

  it("gives an account the gateway's own events when apaleo refuses a workflow's topic", async () => {
    await world.operator.post('/admin/v1/accounts/ALPS/disconnect');
    expect(await subscribed('ALPS')).toEqual([]);
    expect(
      await world.sql("select account from runs where result ->> 'event' = 'account.disconnected'"),
    ).toEqual([{ account: 'ALPS' }]);

    const own = await subscribed('DEMO');
    await world.sql("update workflows set events = array_append(events, 'apaleo.company.created')");
    await world.sandbox.fault('POST', '/webhook/v1/subscriptions', { status: 403 });
    await world.connect('ALPS');
    expect(await subscribed('ALPS')).toEqual(own);
    await world.sql("update workflows set events = array_remove(events, 'apaleo.company.created')");
    expect(await world.runs({ workflow: 'subscribe-to-events', state: 'failed' })).toHaveLength(1);
  });

  it("keeps apaleo's subscription and the timers in line with the folder that workers see", async () => {
    const before = await subscribed('DEMO');
    const triggers =
      "triggers: [{ event: 'apaleo.reservation.*' }, { event: 'apaleo.invoice.paid' }, { timer: { everyMs: 3600000 } }]";
    const folder = await folderWith({ 'a.ts': source('own', triggers), 'b.ts': source('spare') });
    const startAs = async (role: 'api' | 'worker') =>
      (await world.join([role], { WORKFLOWS_DIR: folder })).stop();
    const timers = () => world.sql('select "group", name from timers where declared');
    const known = async () => (await command(world, 'workflows list')).items.map(({ name }) => name);

    await startAs('worker');
    const others = before.filter((name) => !name.startsWith('reservation/'));
    expect((await subscribed('DEMO')).sort()).toEqual([...others, 'invoice/*', 'reservation/*'].sort());

    await writeFile(join(folder, 'a.ts'), 'export default {{');
    await expect(startAs('api')).rejects.toThrow(join(folder, 'a.ts'));
    await rm(join(folder, 'a.ts'));
    await startAs('api');
    expect(await timers()).toEqual([{ group: 'own', name: 'schedule' }]);

    await startAs('worker');
    expect([await subscribed('DEMO'), await timers()]).toEqual([before, []]);
    await command(world, 'workflows forget spare');
    expect(await known()).toEqual(['listener', 'scripted']);
  });
});

it("deletes a user's failed runs after the retention period, but not the gateway's own", async () => {
  await world.sql(`
    insert into runs (id, workflow, key, input, trigger, priority, state, problem, updated_at)
    select ('00000000-0000-7000-8000-00000000000' || n)::uuid, workflow, key, '{}', '{"type": "timer"}', 'live', 'failed',
      '{"code": "old", "message": "Old."}', '2000-01-01'
    from (values (1, 'scripted', null), (2, 'check-accounts', 'schedule:check-accounts')) old(n, workflow, key)`);
  await world.tick('prune');
  expect(await world.sql("select workflow from runs where problem ->> 'code' = 'old'")).toEqual([
    { workflow: 'check-accounts' },
  ]);
});

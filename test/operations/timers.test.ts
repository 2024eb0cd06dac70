import { describe, expect, it } from 'vitest';
import { findWhatIsWrong } from '../../src/operations/monitoring/findings.ts';
import { VERSION } from '../../src/platform/package.ts';
import { eventually } from '../support/basics.ts';
import { runCli, startServe } from '../support/processes.ts';
import { openWorld, shared } from '../support/world.ts';
import { formTokenIn, signIn } from '../web/operator-support.ts';
import { scrape } from './monitoring/support.ts';

const world = shared(openWorld);

const HOUR = 3_600_000;
const MARKUP = '<b>a/b?c#%</b>';
const pathOf = (group: string, name: string) => `timers/${group}/${encodeURIComponent(name)}`;
const create = (fields: object) =>
  world.operator.post('/admin/v1/timers', { group: 'test', name: 'one', workflow: 'prune', ...fields });
const read = (group: string, name: string) => world.operator.get(`/admin/v1/${pathOf(group, name)}`);
const list = async (params: object) => (await world.operator.get('/admin/v1/timers', { params })).data;
const consolePage = async (path: string) =>
  (await signIn(world)).browser.visit(`${world.url}/console/operator${path}`);

describe('timers, for an operator', () => {
  it('are created, listed, read and cancelled, and each change is audited once', async () => {
    const fields = { group: 'api', name: MARKUP, cron: '0 7 * * *', timeZone: 'Asia/Tokyo' };
    const [created, repeated] = [await create(fields), await create(fields)];
    expect([created.status, repeated.status]).toEqual([201, 200]);
    expect(created.data).toMatchObject({
      ...fields,
      state: 'active',
      nextAt: expect.stringMatching(/T22:00:00/),
    });
    expect((await read('api', MARKUP)).data).toEqual(created.data);
    await create({ group: 'api', name: 'second', everyMs: HOUR });
    expect((await create({ group: 'api', name: 'second', delayMs: HOUR })).status).toBe(200);

    const first = await list({ group: 'api', limit: 1 });
    const second = await list({ group: 'api', limit: 1, cursor: first.next });
    expect([...first.items, ...second.items].map(({ name }) => name).sort()).toEqual([MARKUP, 'second']);
    expect(second.next).toBeNull();

    for (let times = 0; times < 2; times++)
      expect((await world.operator.delete('/admin/v1/timers/api/second')).data.state).toBe('cancelled');
    expect((await list({ group: 'api' })).items).toHaveLength(1);
    expect((await list({ group: 'api', state: 'all' })).items).toHaveLength(2);
    expect((await world.operator.delete('/admin/v1/timers/api/none')).status).toBe(404);
    const { items } = (await world.operator.get('/admin/v1/audit')).data;
    expect(items.filter(({ details }) => details.group === 'api').map(({ action }) => action)).toEqual([
      'timer.cancelled',
      'timer.replaced',
      'timer.created',
      'timer.created',
    ]);
  });

  it.each([
    [{ workflow: 'no-such' }, 'workflow', /no workflow "no-such".*can start: .*prune/],
    [{ workflow: 'deliver-booking' }, 'workflow', /Only the gateway itself/],
    [{ payload: [1] }, 'payload', /must be an object/],
    [{ payload: { note: '4111 1111 1111 1111' } }, 'payload', /card data/],
    [{ account: 'NONE' }, 'account', /no account NONE/],
    [{ delayMs: undefined, cron: '0 0 30 2 *' }, 'cron', /matches no time/],
  ])('are refused with %j', async (fields, path, reason) => {
    const { status, data } = await create({ delayMs: HOUR, ...fields });
    expect([status, data.errors]).toEqual([422, [{ path, message: expect.stringMatching(reason) }]]);
    expect((await read('test', 'one')).status).toBe(404);
  });

  it('start a run that tells both times, and are deleted after retention', async () => {
    const args = 'timers create cli soon --workflow prune --in 0s --json'.split(' ');
    const { code, stdout, stderr } = await runCli(args, world.env);
    expect(code, stderr).toBe(0);
    const run = await eventually(async () => {
      const { lastTurn } = (await read('cli', 'soon')).data;
      const { data } = await world.operator.get(`/admin/v1/runs/${lastTurn.runId}`);
      expect(data).toMatchObject({ state: 'succeeded', trigger: { firedAt: lastTurn.firedAt } });
      return data;
    });
    expect(run.trigger).toMatchObject({
      type: 'timer',
      name: 'soon',
      scheduledAt: JSON.parse(stdout).nextAt,
    });

    await create({ group: 'cli', name: 'old', everyMs: HOUR });
    await world.sql(`update timers set updated_at = now() - interval '20 years' where "group" = 'cli'`);
    await world.tick('prune');
    expect((await list({ group: 'cli', state: 'all' })).items).toMatchObject([{ name: 'old' }]);
  });

  it('of one group and name are told apart by their account', async () => {
    await world.connect();
    await world.connect('ALPS');
    const path = '/admin/v1/timers/shared/one';
    for (const account of ['DEMO', 'ALPS'])
      expect((await create({ group: 'shared', account, delayMs: HOUR })).status).toBe(201);
    expect(await world.operator.delete(path)).toMatchObject({
      status: 409,
      data: { code: 'ambiguous_timer' },
    });
    const first = await list({ group: 'shared', limit: 1 });
    expect((await list({ group: 'shared', cursor: first.next })).items).toMatchObject([{ account: 'DEMO' }]);

    const { browser } = await signIn(world);
    const link = '/console/operator/timers/shared/one';
    const page = await browser.visit(`${world.url}${link}?account=ALPS`);
    expect(page.html).toContain(`${link}/cancel?account=ALPS"`);
    await browser.visit(`${world.url}${link}/cancel?account=ALPS`, { formToken: formTokenIn(page) });
    expect((await list({ group: 'shared' })).items).toMatchObject([{ account: 'DEMO' }]);

    await create({ group: 'shared', delayMs: HOUR });
    expect((await world.operator.delete(`${path}?account=DEMO`)).data.state).toBe('cancelled');
    expect((await read('shared', 'one')).data).toMatchObject({ account: null, state: 'active' });
  });

  it('go with a purged account', async () => {
    await world.connect();
    expect((await create({ group: 'purged', account: 'DEMO', delayMs: HOUR })).status).toBe(201);
    await world.operator.post('/admin/v1/accounts/DEMO/disconnect', { force: true });
    await world.operator.delete('/admin/v1/accounts/DEMO');
    expect((await read('purged', 'one')).status).toBe(404);
  });

  it('are shown as text in the console, and cancelled there', async () => {
    await create({ group: 'console', name: MARKUP, everyMs: 2 * HOUR, payload: { note: MARKUP } });
    const { browser } = await signIn(world);
    const listed = await browser.visit(`${world.url}/console/operator/timers?group=console`);
    expect(listed.html).toContain('every 2h');
    const link = `/console/operator/${pathOf('console', MARKUP)}`;
    expect(listed.html).toContain(`href="${link}"`);
    const page = await browser.visit(world.url + link);
    expect(listed.html + page.html).not.toContain('<b>');
    await browser.visit(`${page.url}/cancel`, { formToken: formTokenIn(page) });
    expect((await read('console', MARKUP)).data.state).toBe('cancelled');
  });
});

describe('a paused timer', () => {
  const act = (name: string, action: string) =>
    world.operator.post(`/admin/v1/timers/paused/${name}/${action}`);
  /** As a worker of any version looks for timers to fire. */
  const stored = async (name: string) =>
    (
      await world.sql(
        `select state, next_at < now() + interval '50 years' as "isDue" from timers where name = $1`,
        [name],
      )
    )[0];

  it('is out of reach for every version, also when it is set again, and can be cancelled', async () => {
    await create({ group: 'paused', name: 'kept', everyMs: HOUR });
    for (let times = 0; times < 2; times++)
      expect((await act('kept', 'pause')).data).toMatchObject({ state: 'paused', nextAt: null });
    expect(await stored('kept')).toEqual({ state: 'active', isDue: false });
    const names = async (state?: string) =>
      (await list({ group: 'paused', state })).items.map(({ name }) => name);
    expect([await names(), await names('paused'), await names('active')]).toEqual([['kept'], ['kept'], []]);

    // Version 0.3.0 sets a timer again without knowing of pauses.
    await world.sql(`update timers set state = 'active', next_at = now() where name = 'kept'`);
    expect(await stored('kept')).toEqual({ state: 'active', isDue: false });
    const at = new Date(Date.now() + 2 * HOUR).toISOString();
    expect((await create({ group: 'paused', name: 'kept', at })).data.state).toBe('paused');
    expect((await act('kept', 'resume')).data).toMatchObject({ state: 'active', nextAt: at, lastTurn: null });

    await act('kept', 'pause');
    expect((await world.operator.delete('/admin/v1/timers/paused/kept')).data.state).toBe('cancelled');
    for (const action of ['run', 'pause', 'resume'])
      expect((await act('kept', action)).data).toMatchObject({ status: 409, code: 'timer_ended' });
    expect((await create({ group: 'paused', name: 'kept', at })).data.state).toBe('active');
  });

  it('skips the times that it missed, unless it fires only once', async () => {
    await create({ group: 'paused', name: 'rate', everyMs: HOUR });
    await create({ group: 'paused', name: 'once', delayMs: HOUR });
    for (const name of ['rate', 'once']) await act(name, 'pause');
    await world.sql(
      `update timers set paused_next_at = now() - interval '150 minutes' where name in ('rate', 'once')`,
    );
    const { nextAt } = (await act('rate', 'resume')).data;
    expect(Math.round((Date.parse(nextAt) - Date.now()) / 60_000)).toBe(30);
    await act('once', 'resume');
    await eventually(async () => expect((await read('paused', 'once')).data.state).toBe('fired'));
    expect((await read('paused', 'rate')).data.lastTurn).toBeNull();
  });

  it('is paused, run and resumed by commands, and keeps its schedule', async () => {
    const { nextAt } = (await create({ group: 'paused', name: 'typed', everyMs: HOUR })).data;
    const command = async (verb: string) =>
      JSON.parse((await runCli(['timers', verb, 'paused', 'typed', '--json'], world.env)).stdout);
    expect((await command('pause')).state).toBe('paused');
    const { state, lastTurn } = await command('run');
    expect(state).toBe('paused');
    await eventually(async () =>
      expect((await world.operator.get(`/admin/v1/runs/${lastTurn.runId}`)).data).toMatchObject({
        state: 'succeeded',
        trigger: { type: 'timer', name: 'typed' },
      }),
    );
    expect((await act('typed', 'resume')).data).toMatchObject({ state: 'active', nextAt });
    const { items } = (await world.operator.get('/admin/v1/audit')).data;
    expect(items.slice(0, 3).map(({ action }) => action)).toEqual([
      'timer.resumed',
      'timer.run_now',
      'timer.paused',
    ]);
    for (const name of ['kept', 'rate', 'typed'])
      await world.operator.delete(`/admin/v1/timers/paused/${name}`);
  });
});

describe('processes', () => {
  it('report what they run until they stop or fall silent, and a workflow without a worker is told of', async () => {
    const deployment = async () => (await world.operator.get('/admin/v1/processes')).data;
    const causes = async () => (await findWhatIsWrong(world.gateway.services.db)).map(({ cause }) => cause);
    expect((await deployment()).withoutWorker).toEqual([]);
    expect(await causes()).toEqual([]);

    await world.gateway.setRoles(['api']);
    const worker = await startServe(world.env, [
      '--roles',
      'worker',
      '--except-workflows',
      'prune',
      '--tag',
      MARKUP,
    ]);
    await create({ group: 'stranded', delayMs: 0 });
    const { items, withoutWorker } = await deployment();
    expect(items).toMatchObject([
      { roles: ['api'], workflows: [], tag: null },
      { roles: ['worker'], tag: MARKUP, version: VERSION, pid: worker.child.pid },
    ]);
    expect(items[1].workflows).toContain('deliver-booking');
    expect(withoutWorker).toMatchObject([{ workflow: 'prune', runs: 0 }]);
    expect(await causes()).toEqual(['no_worker']);
    expect((await scrape(world.url, world.operatorToken)).values.workflows_without_worker).toBe(1);
    expect((await consolePage('')).html).toContain('No worker runs prune.');
    expect((await consolePage('/timers')).html).toContain('No worker runs prune.');
    expect((await consolePage('/processes')).html).toContain('&lt;b&gt;a/b');

    worker.child.kill('SIGSTOP');
    await eventually(async () => {
      await world.sql(`update processes set seen_at = now() - interval '21 seconds' where tag is not null`);
      expect((await deployment()).items).toHaveLength(1);
    });
    worker.child.kill('SIGCONT');
    await worker.stop();
    expect((await deployment()).items).toHaveLength(1);

    expect((await read('stranded', 'one')).data.state).toBe('active');
    await world.gateway.setRoles(['api', 'worker']);
    await eventually(async () => expect((await read('stranded', 'one')).data.state).toBe('fired'));
  });
});

import { once } from 'node:events';
import { mkdir, rm } from 'node:fs/promises';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { examine } from '../../src/app/commands/doctor/doctor.ts';
import { scrape, startWebhook } from '../operations/monitoring/support.ts';
import { afterTest, eventually, freePort, httpClient, scratchFolder } from '../support/basics.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { startCli, startRedis } from '../support/processes.ts';
import { booking, openHotel, openWorld, type World } from '../support/world.ts';
import { openEngine } from './support.ts';

type Redis = Awaited<ReturnType<typeof startRedis>>;

const fill = (redis: Redis) => redis.command('config', 'set', 'maxmemory', '1');
const makeRoom = (redis: Redis) => redis.command('config', 'set', 'maxmemory', '0');
const readiness = async (url: string) => (await httpClient(url).get('/readyz')).data;
const untilUp = (url: string) =>
  eventually(async () => expect(await readiness(url)).toEqual({ status: 'ok', queue: 'up' }));
const doctor = async (world: World, name: string) =>
  (await examine(() => world.env)).find((check) => check.name === name);

/** The address of whichever server is the primary. Connections that are open stay where they are. */
async function addressOfPrimary(port: number) {
  const primary = { port, url: '' };
  const relay = createServer((client) => {
    const onward = connect(primary.port, '127.0.0.1');
    for (const end of [client, onward]) end.on('error', () => {});
    client.pipe(onward).pipe(client);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => void relay.close());
  primary.url = `redis://127.0.0.1:${(relay.address() as AddressInfo).port}`;
  return primary;
}

const ACL_RULES = '~apaleo-gateway:* +@all -@dangerous +info';

const REFUSALS = [
  { code: 'OOM', remedy: 'maxmemory', cause: fill, mend: makeRoom },
  {
    code: 'READONLY',
    remedy: 'primary',
    cause: async (redis: Redis) => redis.command('replicaof', '127.0.0.1', `${await freePort()}`),
    mend: (redis: Redis) => redis.command('replicaof', 'no', 'one'),
  },
  {
    code: 'NOREPLICAS',
    remedy: 'min-replicas-to-write',
    cause: (redis: Redis) => redis.command('config', 'set', 'min-replicas-to-write', '1'),
    mend: (redis: Redis) => redis.command('config', 'set', 'min-replicas-to-write', '0'),
  },
  {
    code: 'MISCONF',
    remedy: 'disk',
    async cause(redis: Redis) {
      await mkdir(join(redis.folder, 'dump.rdb'));
      await redis.command('config', 'set', 'save', '3600 1');
      await redis.command('bgsave');
    },
    async mend(redis: Redis) {
      await redis.command('config', 'set', 'save', '');
      await rm(join(redis.folder, 'dump.rdb'), { recursive: true });
    },
  },
  {
    code: 'NOPERM',
    remedy: ACL_RULES,
    cause: (redis: Redis) => redis.command('acl', 'setuser', 'default', '-@write'),
    mend: (redis: Redis) => redis.command('acl', 'setuser', 'default', 'resetkeys', ...ACL_RULES.split(' ')),
  },
];

describeWith('redis-server', 'a Redis that answers but takes no jobs', () => {
  it('is left for the new primary after a failover that keeps connections open', async () => {
    const [old, promoted] = [await startRedis(), await startRedis()];
    const primary = await addressOfPrimary(old.port);
    const { work, start, until } = await openEngine(primary.url);
    work({ greet: async () => {} });
    await until(await start('greet'), 'succeeded');

    primary.port = promoted.port;
    await old.command('replicaof', '127.0.0.1', `${promoted.port}`);
    await until(await start('greet'), 'succeeded');
  });

  it.each(REFUSALS)('is reported by an idle gateway, which goes on accepting: $code', async (refusal) => {
    const { code } = refusal;
    const remedy = expect.stringContaining(refusal.remedy);
    const redis = await startRedis();
    const world = await openHotel({ env: { REDIS_URL: redis.url } });
    const worker = await world.join(['worker']);
    await refusal.cause(redis);

    await eventually(async () => {
      const problem = { code, remedy };
      expect(await readiness(world.url)).toMatchObject({ status: 'ok', queue: 'down', problem });
      expect(await readiness(worker.url)).toMatchObject({ status: 503, code: 'queue_down', detail: remedy });
      const { values } = await scrape(world.url, world.operatorToken);
      expect(values).toMatchObject({ queue_up: 0, [`queue_fault{reason="${code}"}`]: 1 });
    }, 15_000);
    expect(await doctor(world, 'redis')).toMatchObject({ status: 'failed', mend: remedy });
    const accepted = await world.channel.post(booking());
    expect(accepted.status).toBe(202);

    await refusal.mend(redis);
    await world.channel.until(accepted.data.confirmation, { sync: 'synced' });
    for (const { url } of [world, worker]) await untilUp(url);
  });

  it('is reported while it loads its data', async () => {
    const redis = await startRedis();
    const world = await openWorld({ env: { REDIS_URL: redis.url } });
    await redis.command('eval', "for n = 1, 600 do redis.call('set', n, string.rep('x', 2000)) end", '0');
    await redis.command('config', 'set', 'rdbcompression', 'no');
    await redis.command('save');
    await redis.stop();
    const slowly = ['--key-load-delay', '10000', '--loading-process-events-interval-bytes', '1024'];
    const started = redis.start(...slowly);
    await eventually(
      async () => expect((await readiness(world.url)).problem?.code).toBe('LOADING'),
      10_000,
    ).finally(() => started);
    await untilUp(world.url);
  });

  it.each(['bzpopmin', 'info'])('is reported, and used again, if only %s was forbidden', async (command) => {
    const redis = await startRedis();
    await redis.command('acl', 'setuser', 'default', `-${command}`);
    const world = await openWorld({ env: { REDIS_URL: redis.url } });
    await eventually(
      async () =>
        expect(await doctor(world, 'queue')).toMatchObject({
          status: 'failed',
          detail: expect.stringMatching(new RegExp(`NOPERM.*${command}`)),
        }),
      15_000,
    );
    await redis.command('acl', 'setuser', 'default', '+@all');
    await untilUp(world.url);
    await world.tick('prune');
  });

  it('is not asked again without a pause', async () => {
    const redis = await startRedis();
    await fill(redis);
    (await openEngine(redis.url)).work({ greet: async () => {} });
    await sleep(1500);
    const refused = /errorstat_OOM:count=(\d+)/.exec(String(await redis.command('info', 'errorstats')));
    expect(Number(refused?.[1])).toBeLessThan(30);
  });

  it.each([
    { what: 'full', cause: fill, mend: makeRoom, example: 'OOM', advice: 'maxmemory' },
    {
      what: 'down',
      cause: (redis: Redis) => redis.stop(),
      mend: (redis: Redis) => redis.start(),
      example: 'Redis does not answer',
      advice: 'REDIS_URL',
    },
  ])('makes one alert over two workers when it is $what, and one of its end', async (outage) => {
    const [redis, webhook] = [await startRedis(), await startWebhook(afterTest)];
    const world = await openWorld({ env: { REDIS_URL: redis.url, ALERT_WEBHOOK_URL: webhook.url } });
    await world.join(['worker']);
    const untilMessages = (count: number) =>
      eventually(async () => {
        await world.sql(`
          update alerts set since = since - interval '5 minutes', gone_since = gone_since - interval '5 minutes';
          update schedules set next_at = now() where workflow = 'send-alerts';
          update runs set sweep_at = now() where workflow = 'send-alerts' and state = 'queued'`);
        expect(webhook.messages.length).toBeGreaterThanOrEqual(count);
      });
    await outage.cause(redis);
    await eventually(async () => {
      const { items } = (await world.operator.get('/admin/v1/processes')).data;
      expect(items.filter(({ queueFault }) => queueFault)).toHaveLength(2);
    });
    await untilMessages(1);
    await outage.mend(redis);
    await untilMessages(2);
    const [example, advice] = [outage.example, outage.advice].map((text) => expect.stringContaining(text));
    expect(webhook.messages).toMatchObject([
      { alerts: [{ cause: 'queue_down', status: 'firing', count: 2, example, advice }] },
      { alerts: [{ cause: 'queue_down', status: 'resolved' }] },
    ]);
  });

  describeWith('chromium', "in the operator's console", () => {
    it('is shown with its reason and the remedy', async () => {
      const redis = await startRedis();
      const world = await openWorld({ env: { REDIS_URL: redis.url } });
      await fill(redis);
      const { page, press, follow, errors } = await openPage();
      await page.goto(`${world.url}/console/operator/sign-in`);
      await page.getByLabel('Operator token').fill(world.operatorToken);
      await press('Sign in');
      await eventually(async () => {
        await page.reload();
        expect(await page.innerText('main')).toMatch(/OOM command not allowed.*Raise maxmemory/s);
      }, 15_000);
      expect(await page.innerText('main')).not.toContain('Nothing needs a person');
      await inspect(page, 'overview with a full Redis');
      await follow('Processes');
      expect(await page.innerText('main')).toContain('Raise maxmemory');
      await inspect(page, 'processes with a full Redis');
      expect(errors).toEqual([]);
    });
  });
});

describeWith('redis-server', 'Redis in cluster mode', () => {
  it('is refused by serve, demo and doctor, and what was accepted goes on without it', async () => {
    const redis = await startRedis(afterTest, [
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      `${await freePort()}`,
    ]);
    await redis.command('cluster', 'addslots', ...Array.from({ length: 16_384 }, (_, slot) => `${slot}`));
    await eventually(async () =>
      expect(await redis.command('cluster', 'info')).toContain('cluster_state:ok'),
    );
    const world = await openWorld();
    await world.gateway.stop();
    const id = await (await openEngine(redis.url, world.env.DATABASE_URL)).start('prune');
    const REDIS_URL = redis.url;

    const demo = ['demo', '--port', '0', '--data-dir', await scratchFolder()];
    for (const args of [['serve'], demo]) {
      const { child, ended } = startCli(args, { ...world.env, REDIS_URL });
      await eventually(() => expect(child.exitCode).toBe(1));
      expect((await ended).stderr).toMatch(/^Redis is in cluster mode.*CROSSSLOT.*unset REDIS_URL/m);
    }
    expect(
      (await examine(() => ({ ...world.env, REDIS_URL }))).find(({ name }) => name === 'redis'),
    ).toMatchObject({
      status: 'failed',
      detail: expect.stringContaining('cluster mode'),
    });

    await world.restart();
    await eventually(async () =>
      expect((await world.operator.get(`/admin/v1/runs/${id}`)).data.state).toBe('succeeded'),
    );
  });
});

describe('a queue in Postgres that takes no jobs', () => {
  it('is reported, and used again once it does', async () => {
    const world = await openWorld();
    await world.sql('alter table bullmq.job rename to gone');
    await eventually(
      async () =>
        expect(await doctor(world, 'queue')).toMatchObject({
          status: 'failed',
          detail: expect.stringContaining('does not exist'),
        }),
      15_000,
    );
    expect(await readiness(world.url)).toMatchObject({ status: 'ok', queue: 'down' });
    await world.sql('alter table bullmq.gone rename to job');
    await untilUp(world.url);
    await world.tick('prune');
  });
});

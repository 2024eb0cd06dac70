import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { until } from '../bench/support/measure.mjs';
import { portOf, startRedis } from '../bench/support/programs.mjs';
import { openRig } from '../bench/support/rig.mjs';

/** Two API processes, two workers, Postgres and perhaps Redis, with the means to break each. */
export async function openCluster(later, { queue, form, network, log }) {
  let redis = queue === 'redis' ? await startRedis(later) : undefined;
  const settings = { ...form.settings, ...network.settingsFor('api-1'), PAYMENTS: 'on' };
  const rig = await openRig(
    later,
    { ...settings, ...(redis && { REDIS_URL: redis.url }) },
    { roles: 'api', log },
  );
  network.sandboxUrl = rig.sandboxUrl;

  const processes = { 'api-1': rig.gateway };
  async function start(name) {
    processes[name] = await rig.serve(name.split('-')[0], processes[name]?.url, network.settingsFor(name));
  }
  await Promise.all(['api-2', 'worker-1', 'worker-2'].map(start));

  const postgresStart = () =>
    rig.sql('select pg_postmaster_start_time()::text as time').then(([{ time }]) => time);

  return {
    rig,
    processes,

    async kill(name) {
      await processes[name].stop('SIGKILL');
      if (!form.restartsKilled) return;
      await sleep(form.downMs);
      await start(name);
    },

    async freeze(name) {
      const { signal } = processes[name];
      signal('SIGSTOP');
      await sleep(form.frozenMs);
      signal('SIGCONT');
    },

    async flushRedis() {
      const connection = new Redis(redis.url);
      await once(connection, 'ready');
      await connection.flushall().finally(() => connection.disconnect());
    },

    async restartRedis() {
      await redis.stop('SIGKILL');
      await sleep(form.downMs);
      redis = await startRedis(later, portOf(redis.url));
    },

    /** Postgres ends at once and has to recover from its log. The rig starts it again. */
    async crashPostgres() {
      const before = await postgresStart();
      const pid = Number.parseInt(await readFile(join(rig.folder, 'postgres/postmaster.pid'), 'utf8'), 10);
      process.kill(pid, 'SIGQUIT');
      await until(
        'Postgres to be back',
        async () => (await postgresStart().catch(() => before)) !== before,
        200,
      );
    },
  };
}

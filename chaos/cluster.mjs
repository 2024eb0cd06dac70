import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import pLimit from 'p-limit';
import { until } from '../bench/support/measure.mjs';
import { portOf, startRedis } from '../bench/support/programs.mjs';
import { openRig } from '../bench/support/rig.mjs';

/** Postgres takes a silent process's locks after a minute. */
const TAKEN_OVER_WITHIN_MS = 70_000;
/** A worker answers its health check a moment before it has joined the queue. */
const JOINING_MS = 2000;

function isAlive({ pid }) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Two API processes, two workers, Postgres and perhaps Redis, with the means to break each. */
export async function openCluster(later, { queue, form, network, log, note, fail }) {
  let redis = queue === 'redis' ? await startRedis(later) : undefined;
  const settings = { ...form.settings, ...network.settingsFor('api-1'), PAYMENTS: 'on' };
  const rig = await openRig(
    later,
    { ...settings, ...(redis && { REDIS_URL: redis.url }) },
    { roles: 'api', log },
  );
  network.sandboxUrl = rig.sandboxUrl;

  const processes = {};
  const killed = new Set();
  let isHalted = false;
  function adopt(name, program) {
    processes[name] = program;
    killed.delete(name);
    note({ started: name, pid: program.pid });
  }
  const start = async (name) =>
    adopt(name, await rig.serve(name.split('-')[0], processes[name]?.url, network.settingsFor(name)));
  adopt('api-1', rig.gateway);
  await Promise.all(['api-2', 'worker-1', 'worker-2'].map(start));

  // Its twin would finish the work, and so hide a crash.
  const watch = setInterval(() => {
    for (const [name, program] of Object.entries(processes))
      if (!isHalted && !killed.has(name) && !isAlive(program))
        fail(new Error(`${name} (pid ${program.pid}) has ended, though nobody killed it.`));
  }, 250);
  later(() => clearInterval(watch));

  /** A gateway refuses to start without its database, so starts and the stores' outages take turns. */
  const turns = pLimit(1);
  const inTurn = (action) => turns(() => isHalted || action());

  const postgresStart = () =>
    rig.sql('select pg_postmaster_start_time()::text as time').then(([{ time }]) => time);

  async function wasTakenOver(confirmation, since) {
    const lost = await rig.sql(
      `select from run_attempts attempt join runs run on run.id = attempt.run_id
      where attempt.outcome = 'lost' and attempt.ended_at > $2 and strpos(run.key, $1) > 0`,
      [confirmation, since],
    );
    return lost.length > 0;
  }

  return {
    rig,
    processes,

    async kill(name) {
      killed.add(name);
      await processes[name].stop('SIGKILL');
      if (!form.restartsKilled) return;
      await sleep(form.downMs);
      await inTurn(() => start(name).then(() => sleep(JOINING_MS)));
    },

    /** Says whether the booking that the worker had in hand was taken from it meanwhile. */
    async freeze(name, confirmation) {
      const { signal } = processes[name];
      const since = new Date();
      signal('SIGSTOP');
      await sleep(form.frozenMs);
      const deadline = Date.now() + TAKEN_OVER_WITHIN_MS;
      const look = () => wasTakenOver(confirmation, since).catch(() => false);
      let isTaken = await look();
      while (!isTaken && Date.now() < deadline) isTaken = await sleep(250).then(look);
      signal('SIGCONT');
      return isTaken;
    },

    flushRedis: () =>
      inTurn(async () => {
        const connection = new Redis(redis.url);
        await once(connection, 'ready');
        await connection.flushall().finally(() => connection.disconnect());
      }),

    restartRedis: () =>
      inTurn(async () => {
        await redis.stop('SIGKILL');
        await sleep(form.downMs);
        redis = await startRedis(later, portOf(redis.url));
      }),

    /** Postgres ends at once and has to recover from its log. The rig starts it again. */
    crashPostgres: () =>
      inTurn(async () => {
        const before = await postgresStart();
        const pid = Number.parseInt(await readFile(join(rig.folder, 'postgres/postmaster.pid'), 'utf8'), 10);
        process.kill(pid, 'SIGQUIT');
        const isBack = async () => (await postgresStart().catch(() => before)) !== before;
        await until('Postgres to be back', isBack, 200);
      }),

    /** Ends the gateway's processes at once, which leaves the database as it is now. */
    halt() {
      isHalted = true;
      return Promise.all(Object.values(processes).map(({ stop }) => stop('SIGKILL')));
    },
  };
}

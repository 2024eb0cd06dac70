import assert from 'node:assert/strict';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { readSettings } from '../dist/src/platform/settings.js';
import { bookingForApaleo, postBookings } from './support/bookings.mjs';
import { seconds, until } from './support/measure.mjs';
import { freeUrl, portOf, startProgram, startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const ACCOUNTS = 20;
const [WARM_UP, MEASURED] = [1500, 4000];

/** Per second, from when the worker has warmed up until nothing is left. */
async function drainRate(left) {
  await until('the warm-up', async () => (await left()) <= MEASURED, 200);
  const count = await left();
  return count / (await seconds(() => until('the rest', async () => (await left()) === 0, 200)));
}

async function tokenOf(sandboxUrl, account) {
  const body = new URLSearchParams({
    grant_type: 'client_credentials',
    client_id: `${account}-SP-GATEWAY`,
    client_secret: 'sandbox-secret',
  });
  return (await (await fetch(`${sandboxUrl}/connect/token`, { method: 'POST', body })).json()).access_token;
}

async function bareRate(later, { env, sandboxUrl }, hotels) {
  const connection = new Redis(env.REDIS_URL);
  later(() => connection.disconnect());
  const queue = new Queue('bare', { connection });
  const tokens = await Promise.all(hotels.map(({ account }) => tokenOf(sandboxUrl, account)));
  await queue.addBulk(
    Array.from({ length: WARM_UP + MEASURED }, (_, number) => ({
      name: 'post',
      data: { token: tokens[number % ACCOUNTS], body: bookingForApaleo(number, 'BARE') },
      opts: { removeOnComplete: true },
    })),
  );
  const readyAt = await freeUrl();
  const worker = await startProgram(later, new URL('support/bare-delivery.mjs', import.meta.url), {
    env: {
      REDIS_URL: env.REDIS_URL,
      BOOKINGS_URL: `${env.APALEO_DISTRIBUTION_URL}/v1/bookings`,
      CONCURRENCY: readSettings(env).WORKER_CONCURRENCY,
      PORT: portOf(readyAt),
    },
    readyAt,
  });
  const rate = await drainRate(() => queue.getJobCountByTypes('waiting', 'active'));
  assert.equal(await queue.getFailedCount(), 0);
  await worker.stop();
  return rate;
}

/** Bookings delivered per second by one worker process, from a backlog that is spread over many accounts. */
export default async function* delivery(later) {
  const redis = await startRedis(later);
  const rig = await openRig(later, { REDIS_URL: redis.url, ARI_DAYS: '62' }, { roles: 'api' });
  const first = await rig.serve('worker');
  const hotels = await rig.addHotels(ACCOUNTS);
  await rig.reachSteadyState(hotels);
  const atRest = await first.usage();
  await first.stop();

  const bare = await bareRate(later, rig, hotels);
  await postBookings(`${rig.url}/v1/bookings`, hotels, WARM_UP + MEASURED, 'BK');
  const worker = await rig.serve('worker');
  const gateway = await drainRate(rig.unsynced);

  yield { label: 'bare BullMQ worker with one axios POST', value: bare, unit: '/s' };
  yield { label: 'gateway', value: gateway, unit: '/s' };
  yield { label: 'gateway / bare', value: gateway / bare, unit: '×', atLeast: 0.4 };
  yield { label: 'worker process at rest', value: atRest.megabytes, unit: 'MB', atMost: 200 };
  const { peakMegabytes } = await worker.usage();
  yield { label: 'worker process at its peak', value: peakMegabytes, unit: 'MB', atMost: 512 };
}

import assert from 'node:assert/strict';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { readSettings } from '../dist/src/platform/settings.js';
import { bookingForApaleo, postBookings } from './support/bookings.mjs';
import { costFigures, costOf, databaseBytes } from './support/cost.mjs';
import { until } from './support/measure.mjs';
import { freeUrl, portOf, startProgram, startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const ACCOUNTS = 20;
const [WARM_UP, MEASURED] = [3000, 8000];

/** From when the worker has warmed up until nothing is left. */
async function drain(worker, left) {
  await until('the warm-up', async () => (await left()) <= MEASURED, 200);
  return costOf(worker, await left(), () => until('the rest', async () => (await left()) === 0, 100));
}

async function tokenOf(sandboxUrl, account) {
  const body = new URLSearchParams({ grant_type: 'client_credentials' });
  const headers = { authorization: `Basic ${btoa(`${account}-SP-GATEWAY:sandbox-secret`)}` };
  return (await (await fetch(`${sandboxUrl}/connect/token`, { method: 'POST', headers, body })).json())
    .access_token;
}

async function bareCost(later, { env, sandbox, sandboxUrl }) {
  const connection = new Redis(env.REDIS_URL);
  later(() => connection.disconnect());
  const queue = new Queue('bare', { connection });
  // These accounts are not connected, or the gateway would get an event for each booking and slow the baseline.
  const codes = Array.from({ length: ACCOUNTS }, (_, index) => `B${String(index).padStart(3, '0')}`);
  for (const code of codes) await sandbox.post('/accounts', { code });
  const tokens = await Promise.all(codes.map((code) => tokenOf(sandboxUrl, code)));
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
  const cost = await drain(worker, () => queue.getJobCountByTypes('waiting', 'active'));
  assert.equal(await queue.getFailedCount(), 0);
  await worker.stop();
  return cost;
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

  const bare = await bareCost(later, rig);
  const bytes = await databaseBytes(rig);
  await postBookings(`${rig.url}/v1/bookings`, hotels, WARM_UP + MEASURED, 'BK');
  const worker = await rig.serve('worker');
  const gateway = await drain(worker, rig.unsynced);
  await rig.idle();

  yield* costFigures('bare BullMQ worker with one axios POST', bare);
  yield* costFigures('gateway', gateway);
  yield { label: 'gateway / bare', value: gateway.rate / bare.rate, unit: '×', atLeast: 0.4 };
  const grown = (await databaseBytes(rig)) - bytes;
  yield { label: 'database growth for each booking', value: grown / (WARM_UP + MEASURED), unit: 'bytes' };
  yield { label: 'worker process at rest', value: atRest.megabytes, unit: 'MB', atMost: 200 };
  const { peakMegabytes } = await worker.usage();
  yield { label: 'worker process at its peak', value: peakMegabytes, unit: 'MB', atMost: 512 };
}

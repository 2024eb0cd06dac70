import { postBookings } from './support/bookings.mjs';
import { median, seconds } from './support/measure.mjs';
import { freeUrl, portOf, startProgram, startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const BOOKINGS = 3000;
const ROUNDS = 3;

/** Bookings acknowledged per second over 32 connections, by a process that has the api role alone. */
export default async function* intake(later) {
  const redis = await startRedis(later);
  const rig = await openRig(later, { REDIS_URL: redis.url, ARI_DAYS: '62' }, { roles: 'api' });
  const worker = await rig.serve('worker');
  const hotels = await rig.addHotels(10);
  await worker.stop();
  const atRest = await rig.gateway.usage();

  const bareUrl = await freeUrl();
  await startProgram(later, new URL('support/bare-intake.mjs', import.meta.url), {
    env: { DATABASE_URL: rig.env.DATABASE_URL, PORT: portOf(bareUrl) },
    readyAt: bareUrl,
  });

  const rate = async (url, round) =>
    BOOKINGS / (await seconds(() => postBookings(url, hotels, BOOKINGS, `R${round}`)));
  const [bare, gateway] = [[], []];
  for (let round = 0; round <= ROUNDS; round++) {
    bare.push(await rate(bareUrl, round));
    gateway.push(await rate(`${rig.url}/v1/bookings`, round));
  }
  // The first round warms both up.
  const [bareRate, gatewayRate] = [median(bare.slice(1)), median(gateway.slice(1))];
  yield { label: 'bare Fastify route with one insert', value: bareRate, unit: '/s' };
  yield { label: 'gateway', value: gatewayRate, unit: '/s' };
  yield { label: 'gateway / bare', value: gatewayRate / bareRate, unit: '×', atLeast: 0.7 };
  yield { label: 'api process at rest', value: atRest.megabytes, unit: 'MB', atMost: 200 };
  const { peakMegabytes } = await rig.gateway.usage();
  yield { label: 'api process at its peak', value: peakMegabytes, unit: 'MB', atMost: 512 };
}

import { postBookings } from './support/bookings.mjs';
import { costFigures, costOf } from './support/cost.mjs';
import { freeUrl, portOf, startProgram, startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const BOOKINGS = 3000;
const ROUNDS = 5;

/** The first round only warms up. */
const medianRound = ([, ...rounds]) => rounds.sort((a, b) => a.rate - b.rate)[Math.floor(rounds.length / 2)];

/** Bookings acknowledged per second over 32 connections, by a process that has the api role alone. */
export default async function* intake(later) {
  const redis = await startRedis(later);
  const rig = await openRig(later, { REDIS_URL: redis.url, ARI_DAYS: '62' }, { roles: 'api' });
  const worker = await rig.serve('worker');
  const hotels = await rig.addHotels(10);
  await worker.stop();
  const atRest = await rig.gateway.usage();

  const bareUrl = await freeUrl();
  const bareProgram = await startProgram(later, new URL('support/bare-intake.mjs', import.meta.url), {
    env: { DATABASE_URL: rig.env.DATABASE_URL, PORT: portOf(bareUrl) },
    readyAt: bareUrl,
  });

  const round = (program, url, number) =>
    costOf(program, BOOKINGS, () => postBookings(url, hotels, BOOKINGS, `R${number}`));
  const [bareRounds, gatewayRounds] = [[], []];
  for (let number = 0; number <= ROUNDS; number++) {
    bareRounds.push(await round(bareProgram, bareUrl, number));
    gatewayRounds.push(await round(rig.gateway, `${rig.url}/v1/bookings`, number));
  }
  const [bare, gateway] = [medianRound(bareRounds), medianRound(gatewayRounds)];
  yield* costFigures('bare Fastify route with one insert', bare);
  yield* costFigures('gateway', gateway);
  yield { label: 'gateway / bare', value: gateway.rate / bare.rate, unit: '×', atLeast: 0.7 };
  yield { label: 'api process at rest', value: atRest.megabytes, unit: 'MB', atMost: 200 };
  const { peakMegabytes } = await rig.gateway.usage();
  yield { label: 'api process at its peak', value: peakMegabytes, unit: 'MB', atMost: 512 };
}

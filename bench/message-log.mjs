import { postBookings } from './support/bookings.mjs';
import { costFigures, costOf } from './support/cost.mjs';
import { median } from './support/measure.mjs';
import { startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const BOOKINGS = 2000;
const ROUNDS = 15;

const medianRound = (rounds) => rounds.toSorted((a, b) => a.rate - b.rate)[Math.floor(rounds.length / 2)];

/** Intake by two api processes in turn: one logs requests, and the other does not. */
export default async function* messageLog(later) {
  const redis = await startRedis(later);
  const rig = await openRig(later, { REDIS_URL: redis.url, ARI_DAYS: '62' }, { roles: 'api' });
  const worker = await rig.serve('worker');
  const hotels = await rig.addHotels(10);
  await worker.stop();
  const sides = [
    { name: 'WITH', program: await rig.serve('api'), rounds: [] },
    {
      name: 'WITHOUT',
      program: await rig.serve('api', undefined, { MESSAGE_LOG: 'deliveries' }),
      rounds: [],
    },
  ];

  async function post({ name, program }, round) {
    await postBookings(`${program.url}/v1/bookings`, hotels, BOOKINGS, `${name}${round}`);
    // Reading the log writes its last batch, which belongs to this round's time.
    await fetch(`${program.url}/v1/messages?limit=1`, {
      headers: { authorization: `Bearer ${hotels[0].apiKey}` },
    });
  }
  for (const side of sides) await post(side, 'WARM');
  for (let round = 0; round < ROUNDS; round++) {
    // The tables grow, so each side goes first in turn.
    for (const side of round % 2 ? sides : sides.toReversed())
      side.rounds.push(await costOf(side.program, BOOKINGS, () => post(side, round)));
  }

  const [logged, unlogged] = sides.map(({ rounds }) => rounds);
  yield* costFigures('without the log', medianRound(unlogged));
  yield* costFigures('with the log', medianRound(logged));
  const ratio = median(logged.map(({ rate }, round) => rate / unlogged[round].rate));
  yield { label: 'with / without', value: ratio, unit: '×', atLeast: 0.9 };
  const [{ count }] = await rig.sql('select count(request)::int from messages');
  yield {
    label: 'logged with their bodies',
    value: (100 * count) / (BOOKINGS * (ROUNDS + 1)),
    unit: '%',
    atLeast: 100,
  };
}

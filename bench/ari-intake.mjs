import { setTimeout as sleep } from 'node:timers/promises';
import { fullPush } from './support/large-hotel.mjs';
import { named, openLargeHotels } from './support/large-rig.mjs';
import { latenciesDuring, percentile } from './support/measure.mjs';

const TEN = named('TEN', 10);

/** Bookings go to a hotel while it and nine others send their ARI, 100,000 slices each. */
export default async function* ariIntake(later) {
  const { rig, push, book } = await openLargeHotels(later, TEN);
  const bodies = Object.fromEntries(TEN.map((hotel) => [hotel, fullPush(hotel, 0)]));
  const during = async (action) => latenciesDuring(action, 200, () => book(TEN[0])).finally(rig.idle);
  await during(() => sleep(2000));
  const [quiet, busy] = [await during(() => sleep(8000)), await during(() => push(bodies))];
  const [usual, loaded] = [percentile(quiet, 0.95), percentile(busy, 0.95)];
  yield* [
    { label: 'booking intake, 95th percentile: no push', value: usual, unit: 'ms' },
    { label: 'booking intake, 95th percentile: during ten pushes', value: loaded, unit: 'ms' },
    { label: 'booking intake: during / without', value: loaded / usual, unit: '×' },
    {
      label: 'booking intake, slowest during ten pushes',
      value: Math.max(...busy),
      unit: 'ms',
      atMost: 1000,
    },
  ];
  const value = (await rig.gateway.usage()).peakMegabytes;
  yield { label: "peak memory of the gateway's process", value, unit: 'MB', atMost: 512 };
}

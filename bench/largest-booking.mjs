import assert from 'node:assert/strict';
import { bookingNumber, day } from './support/bookings.mjs';
import { client } from './support/http.mjs';
import { until } from './support/measure.mjs';
import { openRig } from './support/rig.mjs';

const WARM_UP = 20;
/** A quarter of what version 0.3.0 took. */
const MOST_MEGABYTES = 38;

function largest(id) {
  const booking = bookingNumber(0, id);
  const stay = { id: undefined, departure: day(3 + 730), nights: undefined, total: '87600.00' };
  return { ...booking, rooms: Array(200).fill({ ...booking.rooms[0], ...stay }) };
}

/** How far a process's peak memory rises above what it had before. */
async function growthOf({ usage }, action) {
  const { megabytes } = await usage();
  await action();
  return (await usage()).peakMegabytes - megabytes;
}

/** The memory for 200 rooms of 730 nights, in processes that have only handled ordinary bookings so far. */
export default async function* largestBooking(later) {
  const rig = await openRig(later, { LOG_LEVEL: 'silent' }, { roles: 'api' });
  const first = await rig.serve('worker');
  const [{ apiKey }] = await rig.addHotels(1);
  await first.stop();
  // These two have not handled apaleo's first push of rates, which has a peak of its own.
  const [gateway, worker] = [await rig.serve('api'), await rig.serve('worker')];
  const api = client(gateway.url, apiKey);
  for (let number = 0; number < WARM_UP; number++) await api.post('/v1/bookings', bookingNumber(number));
  await rig.idle();

  worker.signal('SIGSTOP');
  let confirmation;
  const taking = await growthOf(gateway, async () => {
    ({ confirmation } = await api.post('/v1/bookings', largest('LARGEST')));
    assert.ok(confirmation);
  });
  worker.signal('SIGCONT');
  yield { label: 'taking 200 rooms of 730 nights', value: taking, unit: 'MB', atMost: MOST_MEGABYTES };

  const state = async () =>
    (
      await rig.sql('select state, problem from runs join bookings on run_id = id where confirmation = $1', [
        confirmation,
      ])
    )[0];
  const delivering = await growthOf(worker, () =>
    until('the delivery', async () => !['queued', 'running'].includes((await state()).state), 200),
  );
  // The sandbox takes no body of this size, so the figure ends with the call. Recording a success is not in it.
  assert.match((await state()).problem.message, /413/);
  yield { label: 'sending them to apaleo', value: delivering, unit: 'MB', atMost: MOST_MEGABYTES };
}

import { bookingNumber, postBookings } from './support/bookings.mjs';
import { median, seconds } from './support/measure.mjs';
import { openRig } from './support/rig.mjs';

const PENDING = 100;
const ROUNDS = 31;

/** What partners call all day, on a new database that Postgres has no statistics for, and again once it has. */
export default async function* statistics(later) {
  const rig = await openRig(later, {}, { roles: 'api' });
  await rig.sql('alter system set autovacuum = off');
  await rig.sql('select pg_reload_conf()');
  const worker = await rig.serve('worker');
  const [hotel] = await rig.addHotels(1);
  await postBookings(`${rig.url}/v1/bookings`, [hotel], PENDING, 'SYNCED');
  await rig.idle();
  await worker.stop();
  await postBookings(`${rig.url}/v1/bookings`, [hotel], PENDING, 'BK');

  let revision = 1;
  const calls = {
    'GET /v1/ari': () => hotel.api.get('/v1/ari?hotel=MUC'),
    'GET /v1/ari/changes': () => hotel.api.get('/v1/ari/changes?hotel=MUC'),
    'GET /v1/bookings': () => hotel.api.get('/v1/bookings?hotel=MUC'),
    'GET /v1/events': () => hotel.api.get('/v1/events?hotel=MUC'),
    'POST /v1/bookings, a change': () =>
      hotel.api.post('/v1/bookings', { ...bookingNumber(1), revision: ++revision }),
  };
  async function timeAll() {
    const times = {};
    for (const [name, call] of Object.entries(calls)) {
      const rounds = [];
      for (let round = 0; round < ROUNDS; round++) rounds.push(await seconds(call));
      times[name] = median(rounds) * 1000;
    }
    return times;
  }
  // Warms the process up.
  await timeAll();
  const fresh = await timeAll();
  await rig.sql('analyze');
  const analysed = await timeAll();
  for (const name of Object.keys(calls)) {
    yield { label: `${name}: without statistics`, value: fresh[name], unit: 'ms' };
    yield { label: `${name}: without / with`, value: fresh[name] / analysed[name], unit: '×', atMost: 1.5 };
  }
}

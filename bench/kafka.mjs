import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { bookingNumber, postBookings } from './support/bookings.mjs';
import { median, seconds, until } from './support/measure.mjs';
import { startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const BOOKINGS = 5000;
const ROUNDS = 5;

async function startBrokers(later) {
  const mock = spawn('kcat', ['-P', '-b', '127.0.0.1:1', '-X', 'test.mock.num.brokers=1', '-t', 'unused']);
  await once(mock, 'spawn').catch(() => Promise.reject(new Error('This needs kcat on the PATH.')));
  later(() => mock.stdin.end());
  let log = '';
  mock.stderr.on('data', (text) => {
    log += text;
  });
  await until('the mock cluster to start', () => /replaced with \S+\s/.test(log));
  return /replaced with (\S+)/.exec(log)[1];
}

const produce = (brokers, lines) =>
  new Promise((resolve, reject) => {
    const done = (error) => (error ? reject(error) : resolve());
    execFile('kcat', ['-P', '-b', brokers, '-t', 'bookings'], done).stdin.end(lines);
  });

/** One process takes one channel's bookings over HTTP and from Kafka in turn. It delivers none. */
export default async function* kafka(later) {
  const [redis, brokers] = await Promise.all([startRedis(later), startBrokers(later)]);
  const rig = await openRig(later, { REDIS_URL: redis.url, ARI_DAYS: '62' }, { roles: 'api' });
  const worker = await rig.serve('worker');
  const hotels = await rig.addHotels(1);
  await worker.stop();
  const reader = await rig.serve('api,worker', undefined, { KAFKA_BROKERS: brokers }, [
    '--workflows',
    'prune',
  ]);
  const saved = await fetch(`${reader.url}/admin/v1/channels/${hotels[0].channelId}/kafka`, {
    method: 'PUT',
    headers: { authorization: `Bearer ${rig.operatorToken}`, 'content-type': 'application/json' },
    body: JSON.stringify({ topics: ['bookings'], groupId: 'bench' }),
  });
  if (!saved.ok) throw new Error(await saved.text());

  const read = async () => Number((await rig.sql('select sum(next_offset) from kafka_offsets'))[0].sum);
  const rates = { http: [], kafka: [] };
  for (let round = 0; round <= ROUNDS; round++) {
    const lines = Array.from({ length: BOOKINGS }, (_, number) =>
      JSON.stringify(bookingNumber(number, `K${round}`)),
    );
    const overHttp = await seconds(() =>
      postBookings(`${reader.url}/v1/bookings`, hotels, BOOKINGS, `H${round}`),
    );
    const fromKafka = await seconds(async () => {
      await produce(brokers, lines.join('\n'));
      await until('the records to be read', async () => (await read()) === BOOKINGS * (round + 1));
    });
    // The first round warms up, and includes joining the group.
    if (round === 0) continue;
    rates.http.push(BOOKINGS / overHttp);
    rates.kafka.push(BOOKINGS / fromKafka);
  }
  const [{ count }] = await rig.sql("select count(*)::int from bookings where number like 'K%'");
  yield { label: 'over HTTP', value: median(rates.http), unit: '/s' };
  yield { label: 'from Kafka', value: median(rates.kafka), unit: '/s' };
  yield { label: 'Kafka / HTTP', value: median(rates.kafka) / median(rates.http), unit: '×', atLeast: 1 };
  yield {
    label: 'records booked',
    value: (100 * count) / (BOOKINGS * (ROUNDS + 1)),
    unit: '%',
    atLeast: 100,
  };
  yield {
    label: 'the process at its peak',
    value: (await reader.usage()).peakMegabytes,
    unit: 'MB',
    atMost: 512,
  };
}

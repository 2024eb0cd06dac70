import { DateTime } from 'luxon';
import { beforeAll, describe, expect, it } from 'vitest';
import { afterTest, eventually, httpClient } from '../../support/basics.ts';
import { startServe } from '../../support/processes.ts';
import { booking, room } from '../../support/world.ts';
import { amountsOf, CREATE, proveLookup, sharedHotel, track, UNAVAILABLE } from './support.ts';

const world = sharedHotel();

/** Leaves the API up, so that a process of the test's own is the only worker. */
async function stopWorker() {
  await world.gateway.stop();
  const api = await world.join(['api']);
  for (const client of [world.operator, world.channel.api]) client.defaults.baseURL = api.url;
}

/** Two nights on either side of the day, next year, when Berlin's clocks change in this month. */
function overClockChange(month: number) {
  const lastDay = DateTime.utc(DateTime.now().year + 1, month, 31);
  const sunday = lastDay.minus({ days: lastDay.weekday % 7 });
  const [arrival, departure] = [-2, 2].map((days) => sunday.plus({ days }).toISODate());
  return { id: `${month}`, arrival, departure, nights: undefined, total: '400.02' };
}

beforeAll(async () => {
  await proveLookup(world);
  await stopWorker();
});

describe('a server in another time zone', () => {
  it.each(['America/Los_Angeles', 'Pacific/Auckland'])(
    "counts one slice a night over Berlin's clock changes in %s",
    async (TZ) => {
      const { url } = await startServe({ ...world.env, TZ });
      const { id, rooms, until } = track(world);
      const stays = [overClockChange(3), overClockChange(10)];
      // The change makes it read apaleo's times, in which a wrong date would look like the desk's edit.
      for (const revision of [1, 2]) {
        const body = booking({
          id,
          revision,
          rooms: stays.map((stay) => room({ ...stay, adults: revision })),
        });
        expect((await httpClient(url, world.channel.apiKey).post('/v1/bookings', body)).status).toBe(202);
        await until({ sync: 'synced' });
      }
      expect(await rooms()).toMatchObject(
        stays.map(({ arrival, departure }) => ({ arrival, departure, adults: 2 })),
      );
      expect((await rooms()).map(amountsOf)).toEqual(Array(2).fill([100.01, 100.01, 100, 100]));
      expect(await track(world, { id }).eventTypes()).toEqual(['booking.synced', 'booking.synced']);
    },
  );
});

describe('a worker that dies or fails', () => {
  const LAST_ATTEMPT = 29;

  async function killedDuringCreate(effect: unknown, failures = 0) {
    const tracked = track(world);
    const worker = await startServe({ ...world.env, APALEO_TIMEOUT_SECONDS: '45' }, ['--roles', 'worker']);
    const creates = async () =>
      (await world.sandbox.requests()).filter(({ method }) => method === 'POST').length;
    const before = await creates();
    await world.sandbox.fault(...CREATE, effect);
    await tracked.post();
    await eventually(async () => expect(await creates()).toBeGreaterThan(before));
    await worker.stop('SIGKILL');

    // In place of waiting for its lease and the settling period to run out.
    await world.sql("update runs set sweep_at = now() where state = 'running'");
    await world.sql('update runs set failures = $1 where id = $2', [
      failures,
      (await tracked.detail()).runId,
    ]);
    await world.sql(
      "update booking_intents set settle_by = now() + interval '1 second' where state = 'open'",
    );
    return tracked;
  }

  async function startWorker() {
    afterTest((await world.join(['worker'])).stop);
  }

  async function replayTwice(runId: string) {
    const replay = async () => (await world.operator.post(`/admin/v1/runs/${runId}/replay`)).status;
    expect([await replay(), await replay()]).toEqual([200, 200]);
  }

  it('adopts the booking that a killed worker had made', async () => {
    const { until, bookings } = await killedDuringCreate({ delayMs: 60_000 });
    await startWorker();
    const { apaleo } = await until({ sync: 'synced' });
    expect(await bookings()).toMatchObject([{ id: apaleo.bookingId }]);
  });

  it('books once when a run that failed for good by a killed worker is replayed twice', async () => {
    const { untilFailed, until, rooms, eventTypes } = await killedDuringCreate('hang', LAST_ATTEMPT);
    await startWorker();
    await replayTwice((await untilFailed('worker_lost')).id);
    await until({ sync: 'synced' });
    expect(await rooms()).toHaveLength(1);
    expect(await eventTypes()).toEqual(['booking.held', 'booking.synced']);
  });

  it('books once when a run that failed for good by an error is replayed twice', async () => {
    const { post, detail, untilFailed, until, rooms } = track(world);
    await world.sandbox.fault(...CREATE, UNAVAILABLE);
    await post();
    await world.sql('update runs set failures = $1 where id = $2', [LAST_ATTEMPT, (await detail()).runId]);
    await startWorker();
    await replayTwice((await untilFailed('apaleo_unavailable')).id);
    await until({ sync: 'synced' });
    expect(await rooms()).toHaveLength(1);
  });
});

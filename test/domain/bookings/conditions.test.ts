import { describe, expect, it } from 'vitest';
import { runCli } from '../../support/processes.ts';
import { room } from '../../support/world.ts';
import { remap, sharedHotel, track } from './support.ts';

const world = sharedHotel();

describe('a booking that waits for a condition', () => {
  it('goes through by itself once all its rooms are mapped', async () => {
    const { send, until, rooms, untilEvents } = track(world);
    const { problem } = await send({
      rooms: [room({ roomType: 'TWIN' }), room({ id: '2', ratePlan: 'GOLF' })],
    });
    expect(problem).toEqual({
      code: 'unmapped_code',
      message: expect.stringContaining(
        'room type TWIN with rate plan FLEX; room type DBL with rate plan GOLF',
      ),
    });
    await remap(world, [{ roomType: 'TWIN', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-DBL' }]);
    await until({
      sync: 'held',
      problem: { message: expect.stringContaining('no mapping for room type DBL') },
    });
    await remap(world, [{ roomType: 'DBL', ratePlan: 'GOLF', ratePlanId: 'MUC-FLEX-DBL' }]);
    await untilEvents('booking.held', 'booking.synced');
    expect(await rooms()).toHaveLength(2);
  });

  it('is never booked if the channel cancels it meanwhile', async () => {
    const { send, sync, rooms } = track(world);
    expect((await send({ rooms: [room({ roomType: 'LOFT' })] })).sync).toBe('held');
    await sync({ status: 'cancelled' });
    await remap(world, [{ roomType: 'LOFT', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-DBL' }]);
    await world.idle();
    expect(await rooms()).toEqual([]);
  });

  it('goes through by itself once the channel has a fallback source', async () => {
    const setFallback = (fallbackSource: string | null) =>
      world.operator.patch(`/admin/v1/channels/${world.channel.id}`, { fallbackSource });
    const { send, until, bookings } = track(world);
    await setFallback(null);
    expect(await send({ source: 'Tiny Travel' })).toMatchObject({
      sync: 'held',
      problem: { code: 'unknown_source' },
    });
    await setFallback('hotelbeds');
    await until({ sync: 'synced' });
    expect(await bookings()).toMatchObject([{ source: 'Hotelbeds' }]);
  });

  it('is listed for operators, and says so when one gives it up', async () => {
    const { id, send, detail, until } = track(world);
    await send({ rooms: [room({ roomType: 'ATTIC' })] });
    const held = await world.operator.get('/admin/v1/bookings', { params: { sync: 'held' } });
    expect(held.data.items).toMatchObject([{ id, account: 'DEMO', problem: { code: 'unmapped_code' } }]);
    expect((await runCli(['bookings', '--sync', 'held'], world.env)).stdout).toMatch(
      new RegExp(`${id} .*held +unmapped_code`),
    );
    await world.operator.post(`/admin/v1/runs/${(await detail()).runId}/discard`);
    await until({ sync: 'held', problem: { code: 'discarded' } });
  });

  it('lands once, as do nineteen others and a cancellation, after the hotel has reconnected', async () => {
    const earlier = track(world);
    await earlier.sync();
    await world.idle();
    await world.sandbox.control('POST', '/accounts/DEMO/revoke');
    const waiting = Array.from({ length: 20 }, () => track(world));
    const answers = await Promise.all([
      earlier.send({ status: 'cancelled' }),
      ...waiting.map(({ send }) => send()),
    ]);
    for (const answer of answers)
      expect(answer).toMatchObject({ sync: 'held', problem: { code: 'must_reconnect' } });

    await world.connect();
    for (const { until, rooms } of [earlier, ...waiting]) {
      await until({ sync: 'synced' });
      expect(await rooms()).toHaveLength(1);
    }
    expect(await earlier.live()).toEqual([]);
  });
});

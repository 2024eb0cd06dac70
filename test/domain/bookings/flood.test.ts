import { describe, expect, it } from 'vitest';
import { eventually } from '../../support/basics.ts';
import { booking, openHotel, room, shared } from '../../support/world.ts';
import { allowPayments, PAYMENTS_ON, pay, setUpPay } from '../payments/support.ts';

const world = shared(openHotel, { env: { ...PAYMENTS_ON, ARI_DAYS: '2' } });

const post = (prefix, count, changes = {}) =>
  Promise.all(
    Array.from({ length: count }, (_, index) =>
      world.channel.post(booking({ id: `${prefix}${index}`, ...changes })),
    ),
  );
const deliveries = (params) => world.runs({ workflow: 'deliver-booking', limit: 200, ...params });

describe('at two calls a second', () => {
  it('holds a flood that is not mapped at once, and keeps no turn for it', async () => {
    await setUpPay(world);
    await allowPayments(world, world.channel.id);
    await world.channel.book(booking({ id: 'FIRST' }));
    await world.idle();
    await world.restart({ APALEO_REQUESTS_PER_MINUTE: '120' });

    await post('UNMAPPED', 100, { rooms: [room({ ratePlan: 'UNKNOWN' })] });
    const { data } = await world.channel.post(booking({ id: 'MAPPED' }));
    await world.channel.until(data.confirmation, { sync: 'synced' });
    await eventually(async () => expect(await deliveries({ code: 'unmapped_code' })).toHaveLength(100));
  });

  it('parks each booking of a flood without an attempt, and lets one that is paid for go first', async () => {
    await post('FLOOD', 150);
    await eventually(async () => expect(await deliveries({ state: 'queued' })).toEqual([]));
    const { confirmation } = (await world.channel.post(booking({ id: 'LAST' }))).data;
    const [last] = await eventually(async () => {
      const waiting = await deliveries({ state: 'waiting', code: 'rate_limited' });
      expect(waiting[0].input).toEqual({ confirmation });
      expect(waiting.length).toBeGreaterThan(100);
      return waiting;
    });
    expect(Date.parse(last.parkedSince)).toBeGreaterThanOrEqual(Date.parse(last.createdAt));
    expect((await world.operator.get(`/admin/v1/runs/${last.id}`)).data.attempts).toEqual([]);

    await pay(world, { booking: confirmation });
    await world.channel.until(confirmation, { sync: 'synced' });
    expect((await deliveries({ state: 'waiting', code: 'rate_limited' })).length).toBeGreaterThan(50);
  });
});

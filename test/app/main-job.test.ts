import { describe, expect, it } from 'vitest';
import { bookingSchema } from '../../src/domain/bookings/views/view.ts';
import { day, eventually } from '../support/basics.ts';
import { describeWith } from '../support/needs.ts';
import { runCli, startRedis } from '../support/processes.ts';
import { booking, openHotel, openWorld } from '../support/world.ts';

const REFUSAL = { status: 422, body: { messages: ['Rate plan MUC-FLEX-DBL is not mapped.'] } };

function theMainJob(queueSettings: () => Promise<Record<string, string>>) {
  it('connects a hotel, serves its ARI and delivers a booking once', async () => {
    const world = await openWorld({ env: await queueSettings() });
    const page = await world.connect('ALPS');
    expect(page.url).toBe(`${world.url}/console`);
    for (const text of ['ALPS', 'MUC', 'ZRH', 'Europe/Zurich']) expect(page.html).toContain(text);

    const channel = await world.addChannel({ account: 'ALPS' });
    const night = day(5);
    const change = { ratePlanId: 'MUC-FLEX-DBL', from: night, to: night, available: 3, price: 107 };
    await world.sandbox.control('POST', '/accounts/ALPS/ari', change);
    await eventually(async () => {
      const { data } = await channel.api.get('/v1/ari', { params: { hotel: 'MUC', from: night, to: night } });
      expect(data.items[0]).toMatchObject({
        date: night,
        roomType: 'DBL',
        ratePlan: 'FLEX',
        available: 3,
        closed: false,
      });
      expect(data.items[0].prices[0]).toEqual({
        adults: 1,
        gross: '107.00',
        beforeTax: '100.00',
        afterTax: '112.00',
      });
    });

    const accepted = await channel.post(booking());
    expect(accepted.status).toBe(202);
    const { confirmation } = accepted.data;
    const synced = await channel.until(confirmation, { sync: 'synced' });
    const repeat = await channel.post(booking());
    // The answer has a booking's state. Reading the booking also gives its contents.
    const state = Object.fromEntries(Object.entries(synced).filter(([name]) => name in bookingSchema.shape));
    expect([repeat.status, repeat.data]).toEqual([200, state]);

    await world.idle();
    const { bookings } = await world.sandbox.state('ALPS');
    expect(bookings).toHaveLength(1);
    expect(synced.apaleo).toMatchObject({
      bookingId: bookings[0].id,
      reservations: [{ id: bookings[0].reservations[0].id }],
    });
  });

  it("lists a refused run with apaleo's words, and replays it by API and by CLI", async () => {
    const world = await openHotel({ env: await queueSettings() });
    await world.sandbox.fault('POST', '/v1/bookings', REFUSAL, 2);
    const held = [
      await world.channel.book(booking({ id: 'A' })),
      await world.channel.book(booking({ id: 'B' })),
    ];
    expect(held[0]).toMatchObject({ sync: 'held', problem: { code: 'apaleo_refused' } });

    const [second, first] = await world.runs({ state: 'failed' });
    expect(first).toMatchObject({ workflow: 'deliver-booking', account: 'DEMO', state: 'failed' });
    expect(first.problem).toEqual({
      code: 'apaleo_refused',
      message: expect.stringContaining('Rate plan MUC-FLEX-DBL is not mapped.'),
      trackingId: expect.stringMatching(/\S+/),
    });
    const listed = await runCli(['runs', '--state', 'failed'], world.env);
    expect(listed.stdout).toContain(`is not mapped. [tracking id ${first.problem.trackingId}]`);

    const replay = () => world.operator.post(`/admin/v1/runs/${first.id}/replay`);
    expect((await Promise.all([replay(), replay()])).map(({ status }) => status)).toEqual([200, 200]);
    expect((await runCli(['runs', 'replay', second.id], world.env)).code).toBe(0);
    for (const { confirmation } of held) await world.channel.until(confirmation, { sync: 'synced' });

    expect((await replay()).data.state).toBe('succeeded');
    expect((await world.sandbox.state()).bookings).toHaveLength(2);
    const { data: run } = await world.operator.get(`/admin/v1/runs/${first.id}`);
    expect(run.attempts.map(({ outcome }) => outcome)).toEqual(['failed', 'succeeded']);
    expect(run.attempts[0].steps.at(-1)).toMatchObject({ name: 'create the booking', outcome: 'stopped' });
  });
}

describe('the main job, with the queue in Postgres', () => theMainJob(async () => ({})));

describeWith('redis-server', 'the main job, with the queue in Redis', () =>
  theMainJob(async () => ({ REDIS_URL: (await startRedis()).url })),
);

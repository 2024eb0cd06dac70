import { Webhook } from 'standardwebhooks';
import { expect, it } from 'vitest';
import { day, eventually } from '../../support/basics.ts';
import { openHotel, shared } from '../../support/world.ts';
import { linkPartner, startPartner } from '../channels/partner.ts';
import { expectInStep, night, ON_PUSHES, push, send, slice } from './support.ts';

const world = shared(openHotel, { env: { PARTNER_TIMEOUT_SECONDS: '60' }, sandbox: ON_PUSHES });
const pushRuns = (state: string) => world.runs({ workflow: 'push-ari', state });
const stopped = (state: string, code: string) =>
  eventually(async () => {
    const [run] = await pushRuns(state);
    expect(run?.problem.code).toBe(code);
    return run;
  });
/** A room type's figure reaches all of its plans, so a channel with one plan for doubles gets one item for it. */
const ONE_DOUBLE = {
  hotels: [
    {
      hotel: 'MUC',
      mappings: ['FLEX-DBL', 'FLEX-SGL', 'NONREF-SGL'].map((plan) => ({
        ratePlan: plan.split('-')[0],
        roomType: plan.split('-')[1],
        ratePlanId: `MUC-${plan}`,
      })),
    },
  ],
};
const applied = (date: string, available: number) =>
  eventually(async () => expect(await night(world.channel, date)).toMatchObject({ available }));

it('sends a new endpoint everything, signed, and then only what changed, merged', async () => {
  const { partner, channel, secret } = await linkPartner(world, {}, ONE_DOUBLE);
  await expectInStep(channel, partner.items());
  partner.calls.length = 0;

  await push(world, slice(day(1)), slice(day(2)), slice(day(3)));
  expect(partner.calls.map(({ body, headers }) => new Webhook(secret).verify(body, headers))).toMatchObject([
    {
      type: 'ari.changed',
      data: { hotel: 'MUC', items: [{ from: day(1), to: day(3), ratePlan: 'FLEX', available: 5 }] },
    },
  ]);
});

it("splits a push to stay under the partner's size", async () => {
  const { partner, channel } = await linkPartner(world, { maxBytes: 4096 });
  expect(partner.calls.length).toBeGreaterThan(2);
  for (const { body } of partner.calls) expect(Buffer.byteLength(body)).toBeLessThanOrEqual(4096);
  await expectInStep(channel, partner.items());
});

it('rewrites no row and sends nothing for a full push in which nothing changed', async () => {
  const fullPush = async () => {
    const [{ last_push_at: before }] = await world.sql('select last_push_at from ari_subscriptions');
    const [{ id }] = (await world.sandbox.state()).ariSubscriptions;
    const { apaleo, log } = world.gateway.services;
    await apaleo.clientFor('DEMO', log).triggerFullSync(id);
    await eventually(async () =>
      expect(await world.sql('select last_push_at from ari_subscriptions')).not.toEqual([
        { last_push_at: before },
      ]),
    );
    await world.idle();
  };
  const { partner } = await linkPartner(world);
  await fullPush();
  const rows = () => world.sql('select ctid::text, xmin::text, xmax::text from ari_nights order by 1');
  const [before, calls] = [await rows(), partner.calls.length];

  await fullPush();
  expect(await rows()).toEqual(before);
  expect(partner.calls).toHaveLength(calls);
});

it('has one push in flight for a hotel, while other channels go on, and then sends the newest state', async () => {
  const [slow, quick] = [await linkPartner(world, {}, ONE_DOUBLE), await linkPartner(world, {}, ONE_DOUBLE)];
  slow.partner.calls.length = 0;
  slow.partner.usually = 'hang';
  for (const available of [3, 2, 1]) {
    await send(world, slice(day(5), { available }));
    await eventually(() => expect(quick.partner.items().at(-1)).toMatchObject({ from: day(5), available }));
    await eventually(() => expect(slow.partner.calls).toHaveLength(1));
  }
  slow.partner.release();
  await world.idle();
  expect(slow.partner.items().map(({ available }) => available)).toEqual([3, 1]);
});

it('ends on "0 left" when "2 left" got a 429 and its run is replayed, and obeys Retry-After', async () => {
  const { partner } = await linkPartner(world, {}, ONE_DOUBLE);
  partner.calls.length = 0;
  partner.answers.push({ status: 429, headers: { 'retry-after': '3600' } });
  await send(world, slice(day(6), { available: 2 }));
  const first = await stopped('waiting', 'partner_pace');
  await send(world, slice(day(6), { available: 0 }));
  await applied(day(6), 0);

  const replay = () => world.operator.post(`/admin/v1/runs/${first.id}/replay`);
  await replay();
  await stopped('waiting', 'partner_pace');
  expect(partner.calls).toHaveLength(1);

  await world.sql("update rate_limits set paused_until = paused_until - interval '1 hour'");
  await replay();
  await world.idle();
  expect(partner.items()).toMatchObject([{ from: day(6), available: 0 }]);
});

it("keeps to the partner's pace", async () => {
  const started = Date.now();
  const { partner, channel } = await linkPartner(
    world,
    { callsPerMinute: 120, maxBytes: 12_000 },
    ONE_DOUBLE,
  );
  expect(partner.calls.length).toBeGreaterThan(1);
  await expectInStep(channel, partner.items());

  await channel.admin('PUT', '/endpoint', { url: partner.url, callsPerMinute: 1 });
  // Saving starts a push, which could take the minute's turn and leave the next run waiting with nothing to send.
  await world.idle();
  for (const [index, { at }] of partner.calls.entries())
    expect(at - started).toBeGreaterThanOrEqual(index * 500);
  partner.calls.length = 0;
  await push(world, slice(day(7), { available: 2 }));
  await send(world, slice(day(7), { available: 1 }));
  await stopped('waiting', 'partner_pace');
  expect(partner.items()).toMatchObject([{ available: 2 }]);
});

it('shows what waits while a channel is paused, and catches up when it is resumed', async () => {
  const { partner, channel } = await linkPartner(world, {}, ONE_DOUBLE);
  await channel.admin('PATCH', '', { paused: true });
  partner.calls.length = 0;
  await push(world, slice(day(8), { available: 2 }));
  await push(world, slice(day(8), { available: 1 }), slice(day(9), { available: 7 }));
  expect(await pushRuns('waiting')).toMatchObject([{ problem: { code: 'channel_paused' } }]);
  expect(partner.calls).toEqual([]);

  await channel.admin('PATCH', '', { paused: false });
  await world.idle();
  expect(partner.items()).toMatchObject([
    { from: day(8), available: 1 },
    { from: day(9), available: 7 },
  ]);
});

it('catches up after an endpoint has refused pushes for longer than the retries last', async () => {
  const { partner, channel } = await linkPartner(world);
  partner.usually = 400;
  await send(world, slice(day(10), { available: 2 }));
  const run = await stopped('waiting', 'partner_unavailable');
  await eventually(async () => {
    await world.sql("update runs set failures = 1999 where id = $1 and state = 'waiting'", [run.id]);
    expect(await pushRuns('failed')).toMatchObject([{ problem: { code: 'partner_unavailable' } }]);
  });

  partner.usually = 204;
  await push(world, slice(day(11), { available: 2 }));
  await expectInStep(channel, partner.items());
  expect(await pushRuns('failed')).toEqual([]);
});

it('parks a push for an endpoint that is dead, however often it has failed, and catches up', async () => {
  const { partner, channel } = await linkPartner(world);
  partner.usually = 503;
  await send(world, slice(day(13), { available: 2 }));
  const { id } = await eventually(async () => {
    const [run] = await pushRuns('waiting');
    expect(run.parkedSince).toBeTruthy();
    return run;
  });
  await world.sql('update runs set failures = 1999 where id = $1', [id]);
  const calls = partner.calls.length;
  await eventually(() => expect(partner.calls.length).toBeGreaterThan(calls + 1));
  expect(await pushRuns('failed')).toEqual([]);

  partner.usually = 204;
  await world.idle();
  await expectInStep(channel, partner.items());
});

it('loses no change that is left to a waiting push while another is in flight', async () => {
  const { partner, channel } = await linkPartner(world);
  partner.calls.length = 0;
  partner.answers.push('hang');
  await send(world, slice(day(12), { available: 3 }));
  await eventually(() => expect(partner.calls).toHaveLength(1));
  await send(world, slice(day(12), { available: 2 }));
  await eventually(async () => expect(await pushRuns('queued')).toHaveLength(1));
  // As if the second run had failed earlier, and were sitting out its backoff.
  await world.sql(`update runs set state = 'waiting', problem = '{"code":"x","message":"x"}',
    due_at = now() + interval '1 hour', sweep_at = now() + interval '1 hour' where workflow = 'push-ari' and state = 'queued'`);

  partner.release();
  await world.idle();
  expect(partner.items().at(-1)).toMatchObject({ from: day(12), available: 2 });
  expect(await night(channel, day(12))).toMatchObject({ available: 2 });
});

it('sends a new URL everything, and closes there what was unmapped during the move', async () => {
  const { partner, channel } = await linkPartner(world);
  await channel.admin('PATCH', '', { paused: true });
  const mappings = [{ roomType: 'DBL', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-DBL' }];
  await channel.admin('PUT', '/hotels/MUC', { mappings });
  const moved = await startPartner();
  await channel.admin('PUT', '/endpoint', { url: moved.url });
  await channel.admin('PATCH', '', { paused: false });
  await world.idle();
  await expectInStep(channel, moved.items());
  await expectInStep(channel, [...partner.items(), ...moved.items()]);
});

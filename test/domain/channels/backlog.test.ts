import { expect, it } from 'vitest';
import { day, eventually } from '../../support/basics.ts';
import { booking, openHotel, shared } from '../../support/world.ts';
import { night, ON_PUSHES, send, slice } from '../ari/support.ts';
import { linkPartner } from './partner.ts';

const world = shared(openHotel, { sandbox: ON_PUSHES });

/** A partner that has had one event, and a way to send it that event again many times. */
async function linkWithEvent(endpoint: object = {}) {
  const { partner, channel } = await linkPartner(world, endpoint);
  await channel.book(booking());
  await world.idle();
  const { id } = partner.calls.find(({ message }) => message.type === 'booking.synced').message;
  const runs = () =>
    world.sql(
      `select id, state, attempt, problem ->> 'code' as code from runs
      where workflow = 'send-event' and input ->> 'eventId' = $1 order by id offset 1`,
      [id],
    );
  const repeat = (length: number) =>
    Promise.all(Array.from({ length }, () => channel.admin('POST', `/events/${id}/redeliver`)));
  const allWait = () =>
    eventually(async () => {
      const busy = (await runs()).filter(({ state }) => state === 'queued' || state === 'running');
      expect(busy).toEqual([]);
    });
  partner.calls.length = 0;
  return { partner, channel, runs, repeat, allWait };
}

it('makes fewer than two attempts for each call, however many events wait', async () => {
  const { partner, channel, runs, repeat, allWait } = await linkWithEvent({ ari: false });
  await channel.admin('PUT', '/endpoint', { url: partner.url, ari: false, callsPerMinute: 120 });
  await repeat(100);
  await allWait();
  const attempts = async () => (await runs()).reduce((sum, { attempt }) => sum + attempt, 0);
  const [before, calls] = [await attempts(), partner.calls.length];

  await eventually(() => expect(partner.calls.length).toBeGreaterThan(calls + 5));
  expect((await attempts()) - before).toBeLessThan(2 * (partner.calls.length - calls));
  expect((await runs()).at(-1)).toMatchObject({ state: 'waiting', code: 'partner_pace', attempt: 0 });
});

it('sends a sold-out night before the events that wait, and then goes on with those', async () => {
  const { partner, channel, repeat, allWait } = await linkWithEvent();
  partner.answers.push({ status: 429, headers: { 'retry-after': '3600' } });
  await repeat(27);
  await allWait();
  await send(world, slice(day(20), { available: 0 }));
  await eventually(async () => expect(await night(channel, day(20))).toMatchObject({ available: 0 }));
  await eventually(async () =>
    expect(await world.runs({ workflow: 'push-ari', state: 'waiting' })).toHaveLength(1),
  );

  partner.calls.length = 0;
  await world.sql('update rate_limits set paused_until = now()');
  await world.idle();
  expect(partner.calls.map(({ message }) => message.type)).toEqual([
    'ari.changed',
    ...Array(27).fill('booking.synced'),
  ]);
  expect(partner.items()).toContainEqual(expect.objectContaining({ from: day(20), available: 0 }));
});

it('tries a dead endpoint with one event at a time, each in its turn, and gives events up after two days', async () => {
  const { partner, channel } = await linkPartner(world, { ari: false });
  partner.usually = 503;
  for (let index = 0; index < 6; index++) await channel.book(booking({ id: `DEAD-${index}` }));
  const parked = await eventually(async () => {
    const runs = await world.runs({ workflow: 'send-event', state: 'waiting', code: 'partner_unavailable' });
    expect(runs.filter(({ parkedSince }) => parkedSince)).toHaveLength(6);
    return runs;
  });
  partner.calls.length = 0;
  await eventually(() => expect(partner.calls.length).toBeGreaterThanOrEqual(3));
  const [first, second, third] = partner.calls;
  expect(new Set([first, second, third].map(({ message }) => message.id)).size).toBe(3);
  expect(third.at - first.at).toBeGreaterThanOrEqual(1990);

  const [{ id }] = parked;
  await eventually(async () => {
    await world.sql(
      "update runs set parked_at = now() - interval '49 hours', due_at = now(), sweep_at = now() where id = $1 and state = 'waiting'",
      [id],
    );
    expect(await world.runs({ workflow: 'send-event', state: 'failed' })).toMatchObject([
      { id, problem: { code: 'partner_unavailable' } },
    ]);
  });
  partner.usually = 204;
  await world.operator.post(`/admin/v1/runs/${id}/replay`);
  await world.idle();
  expect(partner.calls.filter(({ taken }) => taken)).toHaveLength(6);
});

it('sends a test event to an endpoint that counts as down', async () => {
  const { partner, channel } = await linkPartner(world, { ari: false });
  partner.usually = 503;
  for (let index = 0; index < 6; index++) await channel.book(booking({ id: `DOWN-${index}` }));
  await eventually(async () =>
    expect(
      await world.sql("update outages set allowed = 0, probe_at = now() + interval '1 hour' returning 1"),
    ).toHaveLength(1),
  );
  await channel.admin('POST', '/endpoint/test');
  await eventually(() => expect(partner.calls.map(({ message }) => message.type)).toContain('endpoint.test'));
  await channel.admin('DELETE', '/endpoint');
});

import { once } from 'node:events';
import { request } from 'node:http';
import { describe, expect, it } from 'vitest';
import { day, eventually } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { openHotel, shared } from '../../support/world.ts';
import { channelForTest } from '../channels/partner.ts';
import {
  eventsOfType,
  expectInStep,
  follow,
  hookUrl,
  night,
  post,
  push,
  pushOf,
  slice,
  snapshot,
} from './support.ts';

const world = shared(openHotel);
const subscriptions = async (account = 'DEMO') => (await world.sandbox.state(account)).ariSubscriptions;
const calls = async (method: string, path: RegExp) =>
  (await world.sandbox.requests()).filter((call) => call.method === method && path.test(call.path)).length;
const fullSyncs = () => calls('PUT', /trigger-full-sync$/);
const allowFullSync = () =>
  world.sql("update ari_subscriptions set full_sync_at = full_sync_at - interval '1 hour'");

/** Only the app that made a subscription can change it, so the tests borrow the gateway's access. */
const atApaleo = () =>
  world.gateway.services.apaleo.clientFor('DEMO', world.gateway.services.log).ariSubscriptions;

/** Waits for the full push that `action` causes, which would otherwise arrive during a later test. */
async function withFullPush(action: () => Promise<unknown>) {
  await push(world, slice(day(4), { available: 99 }));
  await action();
  await eventually(async () => expect((await night(world.channel, day(4))).available).not.toBe(99));
}

describe('the subscription at apaleo', () => {
  it('stays one, untouched, through a reconnect, saving the mapping twice and a second channel', async () => {
    const before = await subscriptions();
    expect(before).toMatchObject([{ propertyId: 'MUC', channelCode: 'ChannelManager', enabled: true }]);
    await world.connect();
    const channel = await channelForTest(world, { channelCode: 'channelmanager' });
    await Promise.all([channel.admin('PUT', '/hotels/MUC', {}), channel.admin('PUT', '/hotels/MUC', {})]);
    await world.idle();
    expect(await subscriptions()).toEqual(before);
    expect(await calls('PUT', /distribution\/v1\/subscriptions/)).toBe(0);
  });

  it('covers the plans of all its channels, is not doubled by a lost answer, and goes with the last channel', async () => {
    await world.connect('ALPS');
    await world.idle();
    await world.sandbox.fault('POST', '/distribution/v1/subscriptions', 'drop-response');
    const add = (ratePlanId: string) =>
      world.addChannel({
        account: 'ALPS',
        hotels: [{ hotel: 'MUC', mappings: [{ roomType: 'A', ratePlan: 'B', ratePlanId }] }],
      });
    const plans = async () => (await subscriptions('ALPS')).map(({ ratePlanIds }) => ratePlanIds.toSorted());
    const [first, second] = [await add('MUC-FLEX-DBL'), await add('MUC-FLEX-SGL')];
    expect(await plans()).toEqual([['MUC-FLEX-DBL', 'MUC-FLEX-SGL']]);

    await world.operator.delete(`/admin/v1/channels/${first.id}`);
    await world.idle();
    expect(await plans()).toEqual([['MUC-FLEX-SGL']]);
    await world.operator.delete(`/admin/v1/channels/${second.id}`);
    await world.idle();
    expect(await plans()).toEqual([]);
  });

  it('is repaired on a schedule when it was disabled, deleted or doubled', async () => {
    const [{ id, ...body }] = await subscriptions();
    await atApaleo().update(id, { ...body, enabled: false });
    await withFullPush(() => atApaleo().create(body));
    await withFullPush(() => world.tick('check-accounts'));
    expect(await subscriptions()).toEqual([{ id, ...body }]);

    await withFullPush(async () => {
      await atApaleo().remove(id);
      await world.tick('check-accounts');
    });
    expect(await subscriptions()).toMatchObject([body]);
    const repairs = await eventsOfType(world, 'ari.subscription_repaired');
    expect(repairs.map(({ data }) => data.was)).toEqual(['deleted', 'disabled']);
  });

  it('raises one warning after a day of silence, and says when pushes are back', async () => {
    const silence = (hours: number) =>
      world.sql('update ari_subscriptions set last_push_at = now() - make_interval(hours => $1)', [hours]);
    await silence(23);
    await world.tick('watch-ari');
    expect(await eventsOfType(world, 'ari.silent')).toEqual([]);

    await world.sandbox.fault('PUT', '/trigger-full-sync', { status: 204 });
    await silence(26);
    await world.tick('watch-ari');
    await world.tick('watch-ari');
    expect(await eventsOfType(world, 'ari.silent')).toMatchObject([
      { account: 'DEMO', data: { property: 'MUC' } },
    ]);
    expect(world.logs.join()).toContain('apaleo has pushed no ARI for over a day');
    expect(await fullSyncs()).toBe(1);

    await push(world);
    expect(await eventsOfType(world, 'ari.resumed')).toHaveLength(1);
  });
});

describe('a resync', () => {
  const byChannel = () => world.channel.api.post('/v1/ari/resync', { hotel: 'MUC' });
  async function byAdmin() {
    const { browser, html } = await world.connect();
    const formToken = /name="formToken" value="([^"]+)"/.exec(html)?.[1];
    await browser.visit(`${world.url}/console/channels/${world.channel.id}/resync`, { formToken });
  }

  it.each([
    ['the channel', byChannel],
    ["the hotel's admin", byAdmin],
    ['an operator', () => world.operator.post(`/admin/v1/channels/${world.channel.id}/hotels/MUC/resync`)],
    ['the command line', () => runCli(['channels', 'resync', world.channel.id, 'MUC'], world.env)],
  ])('asked for by %s fetches all from apaleo and sends all again', async (_, ask) => {
    const right = await night(world.channel, day(3));
    await push(world, slice(day(3), { available: 99 }));
    const next = follow(world.channel);
    await next();
    await allowFullSync();

    await ask();
    await eventually(async () => expect(await night(world.channel, day(3))).toEqual(right));
    await expectInStep(world.channel, await next());
  });

  it('subscribes again if it finds the subscription deleted', async () => {
    await atApaleo().remove((await subscriptions())[0].id);
    await allowFullSync();
    await byChannel();
    await world.idle();
    expect(await subscriptions()).toHaveLength(1);
    expect(await world.runs({ state: 'failed' })).toEqual([]);
  });

  it('troubles apaleo at most once a minute', async () => {
    await allowFullSync();
    const before = await fullSyncs();
    await byChannel();
    await world.idle();
    for (let count = 0; count < 3; count++) await byChannel();
    const later = await world.runs({ workflow: 'request-full-ari', state: 'queued' });
    expect([later.length, await fullSyncs()]).toEqual([1, before + 1]);
    await world.operator.post(`/admin/v1/runs/${later[0].id}/discard`, { reason: 'The test is over' });
    await allowFullSync();
  });
});

it('closes all nights on a disconnect, and opens them again on a reconnect that finds the old subscription', async () => {
  const closed = async () => new Set((await snapshot(world.channel)).map((item) => item.closed));
  // More than the sockets hold, so this push is past the token check before the disconnect, and ends after it.
  const late = request(await hookUrl(world), { method: 'POST' }).on('error', () => {});
  await new Promise((written) => late.write(Buffer.alloc(2 ** 24, ' '), written));
  await world.operator.post('/admin/v1/accounts/DEMO/disconnect', { force: true });
  await world.idle();
  await once(late.end(JSON.stringify(pushOf([slice(day(2))]))), 'response');
  await world.idle();
  expect((await post(world, pushOf([slice(day(1))]))).status).toBe(401);
  expect(await closed()).toEqual(new Set([true]));

  await world.connect();
  await eventually(async () => expect(await closed()).toEqual(new Set([false])));
  expect(await subscriptions()).toHaveLength(1);
});

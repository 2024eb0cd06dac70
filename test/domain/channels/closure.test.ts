import { expect, it } from 'vitest';
import * as openTravel from '../../adapters/opentravel/partner.ts';
import { eventually } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { openHotel, shared } from '../../support/world.ts';
import { formTokenOf, readAccount, untilStatus } from '../accounts/support.ts';
import { expectInStep } from '../ari/support.ts';
import { channelForTest, linkPartner } from './partner.ts';

const world = shared(openHotel, { env: { ARI_DAYS: '5' } });
const ALL_NIGHTS = 4 * 5;

async function linkJson(name = 'JSON partner') {
  const { partner, channel } = await linkPartner(world, {}, { name });
  function onSale() {
    const nights = new Map<string, boolean>();
    for (const { roomType, ratePlan, from, to, closed, available } of partner.items())
      for (let at = Date.parse(from); at <= Date.parse(to); at += 86_400_000)
        nights.set(`${roomType} ${ratePlan} ${at}`, !closed || available > 0);
    return [...nights.values()].filter(Boolean).length;
  }
  return { partner, channel, onSale, expectInStep: () => expectInStep(channel, partner.items()) };
}

async function linkOpenTravel() {
  const { partner, channel } = await openTravel.linkPartner(world);
  const onSale = () => [...partner.held.values()].filter(({ Master }) => Master === 'Open').length;
  return { partner, channel, onSale, expectInStep: () => openTravel.expectInStep(channel, partner) };
}

const untilClosure = (channel: { path: string }, status: string) =>
  eventually(async () => expect((await world.operator.get(channel.path)).data.closure?.status).toBe(status));

async function signIn() {
  const { browser } = await world.connect();
  const formToken = await formTokenOf(world, browser);
  await world.idle();
  return {
    get: async (route: string) => (await browser.visit(`${world.url}/console${route}`)).html,
    post: async (route: string, form: object = {}) =>
      (await browser.visit(`${world.url}/console${route}`, { formToken, ...form })).html,
  };
}

it.each([
  ['JSON', () => linkJson()],
  ['OpenTravel', linkOpenTravel],
])(
  'closes the rooms in %s only when asked, and opens them when the channel is switched on',
  async (_, link) => {
    const { partner, channel, onSale, expectInStep } = await link();
    expect(await channel.admin('PATCH', '', { active: false })).not.toHaveProperty('closure');
    await world.idle();
    expect(onSale()).toBe(ALL_NIGHTS);

    await channel.admin('PATCH', '', { closeRooms: true });
    await untilClosure(channel, 'confirmed');
    expect(onSale()).toBe(0);
    if ('held' in partner) expect([...partner.held.values()].filter(({ rooms }) => rooms)).toEqual([]);
    const calls = partner.calls.length;
    // This puts every night on the feed again.
    await channel.admin('PATCH', '', { pricingType: 'AfterTaxes', advanceBooking: 'close' });
    await channel.admin('PATCH', '', { pricingType: 'BeforeTaxesWithVat' });
    await world.idle();
    expect(partner.calls).toHaveLength(calls);

    expect(await channel.admin('PATCH', '', { active: true })).not.toHaveProperty('closure');
    await world.idle();
    expect(onSale()).toBe(ALL_NIGHTS);
    await expectInStep();

    await channel.admin('DELETE', '/endpoint?closeRooms=true');
    await eventually(async () => expect((await channel.admin('GET', '')).endpoint).toBeNull());
    expect(onSale()).toBe(0);
    expect(await channel.admin('GET', '')).not.toHaveProperty('closure');
  },
);

it('takes closeRooms in the body of a removal too', async () => {
  const { channel, onSale } = await linkJson();
  await channel.admin('DELETE', '/endpoint', { closeRooms: true });
  await eventually(async () => expect((await channel.admin('GET', '')).endpoint).toBeNull());
  expect(onSale()).toBe(0);
});

it('says on the command line that a removed URL could not be told', async () => {
  const { channel } = await linkPartner(world, { ari: false });
  const { stdout } = await runCli(['channels', 'endpoint', 'remove', channel.id, '--close-rooms'], world.env);
  expect(stdout).toMatch(/^Removed\..*may still sell/);
});

it('refuses to close the rooms of a channel that stays on', async () => {
  const { status, data } = await world.operator.patch(`/admin/v1/channels/${world.channel.id}`, {
    closeRooms: true,
  });
  expect([status, data.errors[0].path]).toEqual([422, 'closeRooms']);
});

it('closes after a push that was under way, and opens again if an older process switches the channel on', async () => {
  const { partner, channel, onSale } = await linkJson();
  partner.answers.push('hang');
  await channel.admin('PATCH', '', { advanceBooking: 'close' });
  await eventually(() => expect(partner.answers).toEqual([]));
  const { closure } = await channel.admin('PATCH', '', { active: false, closeRooms: true });
  expect(closure.status).toBe('sending');
  partner.release();
  await untilClosure(channel, 'confirmed');
  expect(onSale()).toBe(0);

  await world.sql('update channels set active = true where id = $1', [channel.id]);
  await channel.admin('PUT', '/hotels/MUC', {});
  await eventually(() => expect(onSale()).toBe(ALL_NIGHTS));
});

it('ticks the box in the console, and keeps a URL that has not confirmed until the hotel gives up', async () => {
  const { partner, channel, onSale } = await linkJson();
  const { get, post } = await signIn();
  const route = `/channels/${channel.id}`;
  for (const page of [route, `${route}/endpoint`])
    expect(await get(page)).toContain('name="closeRooms" value="on" checked');

  expect(await post(`${route}/deactivate`)).toContain('may still sell your rooms');
  await post(`${route}/deactivate`, { closeRooms: 'on' });
  await eventually(async () => expect(await get(route)).toContain('Your rooms are closed at the partner.'));
  await post(`${route}/activate`);
  await eventually(() => expect(onSale()).toBe(ALL_NIGHTS));

  partner.usually = 400;
  await post(`${route}/endpoint/remove`, { closeRooms: 'on' });
  await eventually(async () =>
    expect(await get(route)).toMatch(/may still sell your rooms.*Remove the URL now/s),
  );
  expect(await post(`${route}/endpoint/remove`)).toContain('No URL yet');
  expect(onSale()).toBe(ALL_NIGHTS);
});

it('closes the rooms from the command line', async () => {
  const { channel, onSale } = await linkJson();
  const { stdout, stderr } = await runCli(
    ['channels', 'set', channel.id, '--active', 'off', '--close-rooms'],
    world.env,
  );
  expect(stdout, stderr).toMatch(/^rooms +(to be )?closed/m);
  await eventually(() => expect(onSale()).toBe(0));
});

it('closes the rooms at paused and switched-off partners on a disconnect, and names those not told', async () => {
  const [on, paused, off, down] = [
    await linkJson(),
    await linkOpenTravel(),
    await linkJson(),
    await linkJson('<Down>'),
  ];
  const polling = await channelForTest(world, { name: 'Polling' });
  const { get } = await signIn();
  await paused.channel.admin('PATCH', '', { paused: true, pricingType: 'AfterTaxes' });
  await off.channel.admin('PATCH', '', { active: false });
  await down.channel.admin('PATCH', '', { paused: true });
  down.partner.usually = 400;
  await world.idle();
  expect(await get('/disconnect')).toMatch(/cannot be told.*Polling/s);

  const ours = [on, paused, off, down].map(({ channel }) => channel.id).concat(polling.id);
  const among = ({ channelsNotTold }) => channelsNotTold.filter(({ id }) => ours.includes(id));
  const notTold = [
    { id: down.channel.id, name: '<Down>', reason: 'failing' },
    { id: polling.id, name: 'Polling', reason: 'no_endpoint' },
  ];
  const { data } = await world.operator.post('/admin/v1/accounts/DEMO/disconnect');
  expect(among(data)).toContainEqual(notTold[1]);
  await eventually(async () => expect(among(await readAccount(world, 'DEMO'))).toEqual(notTold));
  expect([on, paused, off, down].map(({ onSale }) => onSale())).toEqual([0, 0, 0, ALL_NIGHTS]);
  expect(await get('/account')).toMatch(/may still sell your rooms.*&lt;Down&gt;.*Polling/s);
  const { stdout } = await runCli(['accounts', 'disconnect', 'DEMO'], world.env);
  expect(stdout).toMatch(/may still sell the rooms.*<Down>.*Polling/s);

  down.partner.usually = 204;
  await untilClosure(down.channel, 'confirmed');
  expect(down.onSale()).toBe(0);

  await untilStatus(world, 'DEMO', 'disconnected');
  await world.connect();
  await eventually(() => expect(on.onSale()).toBe(ALL_NIGHTS));
  await world.idle();
  await on.expectInStep();
  expect([paused.onSale(), off.onSale()]).toEqual([0, 0]);
  await paused.channel.admin('PATCH', '', { paused: false, pricingType: 'BeforeTaxesWithVat' });
  await off.channel.admin('PATCH', '', { active: true });
  await eventually(() => expect([paused.onSale(), off.onSale()]).toEqual([ALL_NIGHTS, ALL_NIGHTS]));
});

it('closes the rooms when an account that an older version disconnected is disconnected again', async () => {
  const { channel, onSale } = await linkJson();
  await channel.admin('PATCH', '', { paused: true });
  await world.sql("update accounts set status = 'disconnected' where code = 'DEMO'");
  await world.operator.post('/admin/v1/accounts/DEMO/disconnect');
  await untilClosure(channel, 'confirmed');
  expect(onSale()).toBe(0);
  await world.connect();
});

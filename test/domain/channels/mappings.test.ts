import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { day, scratchFolder } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { openHotel, shared } from '../../support/world.ts';
import { night } from '../ari/support.ts';
import { channelForTest, startPartner } from './partner.ts';

const world = shared(openHotel);
const pair = (roomType: string, ratePlan: string, ratePlanId = `MUC-${ratePlan}-${roomType}`) => ({
  roomType,
  ratePlan,
  ratePlanId,
});
const PROPOSED = [pair('DBL', 'FLEX'), pair('SGL', 'FLEX'), pair('DBL', 'NONREF'), pair('SGL', 'NONREF')];

async function cli(...args: string[]) {
  const { code, stdout, stderr } = await runCli(['channels', ...args, '--json'], world.env);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

it("proposes apaleo's own codes for the overnight plans that are enabled for the channel code", async () => {
  const { data } = await world.operator.get('/admin/v1/accounts/DEMO/properties/MUC/rate-plans');
  expect(data.mappings).toEqual(PROPOSED);
  expect(data.ratePlans.map(({ id }) => id)).toEqual(PROPOSED.map(({ ratePlanId }) => ratePlanId));
});

it("serves ARI in the partner's own codes once the mapping is edited", async () => {
  const channel = await channelForTest(world);
  await channel.admin('PUT', '/hotels/MUC', {
    mappings: [{ roomType: 12, ratePlan: ' BAR ', ratePlanId: 'MUC-FLEX-DBL' }],
  });
  const { data } = await channel.api.get('/v1/hotels');
  expect(data.items).toMatchObject([{ hotel: 'MUC', products: [{ roomType: '12', ratePlan: 'BAR' }] }]);
  expect(await night(channel, day(1), 'BAR', '12')).toEqual({
    ...(await night(world.channel, day(1))),
    roomType: '12',
    ratePlan: 'BAR',
  });
});

it('names every pair that cannot be mapped, and saves none', async () => {
  const channel = await channelForTest(world);
  const mappings = [pair('DBL', 'FLEX'), pair('DBL', 'FLEX'), pair('DBL', 'DIRECT'), pair('DBL', 'DAYUSE')];
  const { status, data } = await world.operator.put(`${channel.path}/hotels/MUC`, { mappings });
  expect(status).toBe(422);
  expect(data.errors).toEqual([
    { path: 'mappings.1', message: 'maps a room type and rate plan a second time' },
    { path: 'mappings.2.ratePlanId', message: 'is not enabled for ChannelManager in apaleo' },
    { path: 'mappings.3.ratePlanId', message: 'is no overnight rate plan of this property' },
  ]);
  expect((await channel.admin('GET', '')).hotels[0].mappings).toHaveLength(4);
});

it('sets up a channel, its mapping and its endpoint from the command line', async () => {
  const { id, hotels } = await cli('create', '--account', 'DEMO', '--name', 'Partner', '--hotel', 'H1=MUC');
  expect(hotels).toMatchObject([
    { hotel: 'H1', property: 'MUC', mappings: expect.arrayContaining(PROPOSED) },
  ]);

  const file = join(await scratchFolder(), 'mapping.json');
  const mappings = [pair('Küche', 'BAR', 'MUC-FLEX-DBL'), pair('SGL', 'FLEX')];
  await writeFile(file, `\uFEFF${JSON.stringify({ mappings })}\r\n`, 'utf16le');
  await cli('save-hotel', id, 'H1', '--file', file);
  await cli('map', id, 'H1', 'Küche', 'NR', 'MUC-NONREF-DBL');
  const edited = await cli('unmap', id, 'H1', 'SGL', 'FLEX');
  expect(edited.hotels[0].mappings).toEqual([mappings[0], pair('Küche', 'NR', 'MUC-NONREF-DBL')]);

  const partner = await startPartner();
  expect(await cli('endpoint', 'set', id, partner.url, '--no-events')).toMatchObject({
    events: false,
    ari: true,
    signingSecret: expect.stringMatching(/^whsec_/),
  });
  await world.idle();
  expect(partner.items().filter(({ closed }) => !closed)).toContainEqual(
    expect.objectContaining({ roomType: 'Küche', ratePlan: 'NR' }),
  );
});

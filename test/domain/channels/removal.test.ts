import { describe, expect, it } from 'vitest';
import * as openTravel from '../../adapters/opentravel/partner.ts';
import { eventually } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { booking, openHotel, room, shared } from '../../support/world.ts';
import { whileLocked } from '../../web/forms-support.ts';
import { newAccount, readAccount, untilHeldUp } from '../accounts/support.ts';
import { allowPayments, keyed, PAYMENTS_ON, payment, setUpPay } from '../payments/support.ts';
import { channelForTest, linkPartner } from './partner.ts';

const world = shared(openHotel, { env: { ...PAYMENTS_ON, ARI_DAYS: '3' } });

type Linked = Awaited<ReturnType<typeof linkPartner>>;

/** The hotel codes under which the partner has a night on sale. */
function onSale({ calls }: Linked['partner']) {
  const nights = new Map<string, string | false>();
  for (const { hotel, items = [] } of calls.filter(({ taken }) => taken).map(({ message }) => message.data))
    for (const { roomType, ratePlan, from, to, closed } of items)
      for (let at = Date.parse(from); at <= Date.parse(to); at += 86_400_000)
        nights.set(`${hotel} ${roomType} ${ratePlan} ${at}`, !closed && hotel);
  return [...new Set(nights.values())].filter(Boolean).sort();
}

/** A partner that knows two properties as MUC and BER. */
async function linkTwoHotels() {
  const account = await newAccount(world, 2);
  await world.connect(account);
  await world.idle();
  const { properties } = await readAccount(world, account);
  const hotels = ['MUC', 'BER'].map((hotel, index) => ({ hotel, property: properties[index].id }));
  return linkPartner(world, {}, { account, hotels });
}

const statusOf = async (path: string) => (await world.operator.get(path)).status;
const correct = ({ path }: { path: string }, hotel: string, old = 'MUC') =>
  world.operator.patch(`${path}/hotels/${old}`, { hotel });

describe('a removal that closes the rooms', () => {
  it('waits for the partner, stops the key and keeps the bookings', async () => {
    const { partner, channel } = await linkPartner(world);
    const { confirmation } = await channel.book(booking({ id: 'STAYS' }));
    await world.idle();
    partner.usually = 'hang';
    const { status, data } = await world.operator.delete(`${channel.path}?closeRooms=true`);
    expect([status, data]).toMatchObject([202, { active: false, removalPending: true }]);
    expect((await channel.post(booking({ id: 'LATE' }))).status).toBe(403);

    partner.release();
    await eventually(async () => expect(await statusOf(channel.path)).toBe(404));
    expect(onSale(partner)).toEqual([]);
    expect((await channel.post(booking({ id: 'LATE' }))).status).toBe(401);
    expect(await statusOf(`/admin/v1/bookings/${confirmation}`)).toBe(200);
  });

  it('is called off by switching the channel on', async () => {
    const { partner, channel } = await linkPartner(world);
    partner.usually = 'hang';
    const removal = world.operator.delete(`${channel.path}?closeRooms=true`);
    await eventually(async () => expect((await channel.admin('GET', '')).removalPending).toBe(true));
    await channel.admin('PATCH', '', { active: true });
    partner.release();
    await channel.admin('PATCH', '', { active: false, closeRooms: true });
    await world.idle();
    await removal;
    expect(await channel.admin('GET', '')).not.toHaveProperty('removalPending');
  });

  it('closes only the hotel that is taken off, also at a paused partner', async () => {
    const { partner, channel } = await linkTwoHotels();
    await channel.admin('PATCH', '', { paused: true });
    await channel.admin('DELETE', '/hotels/BER?closeRooms=true');
    await eventually(async () =>
      expect((await channel.admin('GET', '')).hotels).toMatchObject([{ hotel: 'MUC' }]),
    );
    expect(onSale(partner)).toEqual(['MUC']);
  });

  it('closes a hotel in OpenTravel from the command line', async () => {
    const { partner, channel } = await openTravel.linkPartner(world);
    const { stderr } = await runCli(
      ['channels', 'remove-hotel', channel.id, 'MUC', '--close-rooms'],
      world.env,
    );
    await eventually(async () => expect((await channel.admin('GET', '')).hotels, stderr).toEqual([]));
    expect([...partner.held.values()].filter(({ Master }) => Master === 'Open')).toEqual([]);
  });

  it('is refused while a payment waits for its booking, which also fixes the hotel code', async () => {
    const channel = await channelForTest(world);
    await setUpPay(world);
    await allowPayments(world, channel.id);
    const paid = await channel.api.post('/v1/payments', payment(), keyed());
    const remove = () => world.operator.delete(`${channel.path}?closeRooms=true`);
    expect((await remove()).data.code).toBe('payments_unfinished');
    expect((await correct(channel, 'M1')).data.code).toBe('hotel_code_in_use');
    await channel.book(booking({ id: 'PAID', payment: paid.data.id }));
    expect((await remove()).status).toBe(204);
  });

  it('keeps a hotel whose booking arrived while the rooms were being closed', async () => {
    const { partner, channel } = await linkPartner(world, { events: false });
    partner.usually = 'hang';
    const removal = world.operator.delete(`${channel.path}/hotels/MUC?closeRooms=true`);
    await eventually(async () =>
      expect((await channel.admin('GET', '')).hotels[0].removalPending).toBe(true),
    );
    const held = await channel.book(booking({ id: 'LAST', rooms: [room({ roomType: 'TWIN' })] }));
    partner.release();
    expect((await removal).status).toBe(202);
    await world.idle();

    const mappings = [{ roomType: 'TWIN', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-DBL' }];
    await channel.admin('PUT', '/hotels/MUC', { mappings });
    await eventually(async () =>
      expect((await world.operator.get(`/admin/v1/bookings/${held.confirmation}`)).data.sync).toBe('synced'),
    );
    expect((await world.operator.delete(`${channel.path}/hotels/MUC?closeRooms=true`)).status).not.toBe(409);
    await eventually(async () => expect((await channel.admin('GET', '')).hotels).toEqual([]));
    expect(onSale(partner)).toEqual([]);
  });
});

describe('a hotel code', () => {
  it('can be corrected until the first booking, and keeps its mapping', async () => {
    const { partner, channel } = await linkTwoHotels();
    const [, { mappings }] = (await channel.admin('GET', '')).hotels;
    const [{ roomType, ratePlan }] = mappings;
    expect((await correct(channel, 'BER')).status).toBe(422);
    const { stdout, stderr } = await runCli(
      ['channels', 'correct-hotel-code', channel.id, 'MUC', 'M1', '--json'],
      world.env,
    );
    expect(JSON.parse(stdout || stderr).hotels[1]).toMatchObject({ hotel: 'M1', mappings });
    await eventually(() => expect(onSale(partner)).toContain('M1'));

    expect((await channel.post(booking())).status).toBe(422);
    expect((await correct(channel, 'MUC', 'M1')).status).toBe(200);
    expect((await channel.book(booking({ id: 'FIRST', rooms: [room({ roomType, ratePlan })] }))).sync).toBe(
      'synced',
    );
    expect(await correct(channel, 'M2')).toMatchObject({ status: 409, data: { code: 'hotel_code_in_use' } });
  });

  it('is warned of when a property with bookings comes back under another one', async () => {
    const channel = await channelForTest(world);
    await channel.book(booking({ id: 'BEFORE' }));
    const bringBack = async (old: string, code: string) => {
      await channel.admin('DELETE', `/hotels/${old}`);
      return (await channel.admin('PUT', `/hotels/${code}`, { property: 'MUC' })).warning;
    };
    expect(await bringBack('MUC', 'M7')).toMatch(/under the hotel code MUC\..*booked twice/);
    expect(await bringBack('M7', 'MUC')).toBeUndefined();
  });

  it('stays if a booking is being stored at that moment', async () => {
    const channel = await channelForTest(world);
    const { answers } = await whileLocked(
      world,
      `select from channels where id = '${channel.id}' for update`,
      async () => {
        const posted = channel.post(booking({ id: 'AHEAD' }));
        await untilHeldUp(world, '');
        const corrected = correct(channel, 'M1');
        await untilHeldUp(world, 'select "id" from "channels"');
        return { answers: Promise.all([posted, corrected]) };
      },
    );
    expect((await answers).map(({ status }) => status)).toEqual([202, 409]);
  });

  it('takes no booking that found the hotel just before it was corrected', async () => {
    const channel = await channelForTest(world);
    const { posted } = await whileLocked(world, 'lock table booking_revisions in share mode', async () => {
      const posted = channel.post(booking({ id: 'BEHIND' }));
      await untilHeldUp(world, '');
      expect((await correct(channel, 'M1')).status).toBe(200);
      return { posted };
    });
    expect((await posted).status).toBe(503);
    expect(await world.sql("select from bookings where number = 'BEHIND'")).toEqual([]);
  });
});

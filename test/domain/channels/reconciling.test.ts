import { describe, expect, it } from 'vitest';
import { nextAriVersion } from '../../../src/domain/ari/versions.ts';
import { tellChannel } from '../../../src/domain/channels/endpoints/channel-events.ts';
import { setMappingVersion } from '../../../src/domain/channels/feed.ts';
import { lockChannel } from '../../../src/domain/channels/hotels.ts';
import type { Work } from '../../../src/engine/work.ts';
import { day, eventually, httpClient } from '../../support/basics.ts';
import { booking, openWorld, room, shared } from '../../support/world.ts';
import { expectInStep, stay } from '../ari/support.ts';
import { allowPayments, keyed, PAYMENTS_ON, payment, setUpPay } from '../payments/support.ts';

/** One key over a channel of DEMO with the hotel MUC, and one of ALPS with ZRH. */
const world = shared(
  async (options) => {
    const opened = await openWorld(options);
    await opened.sandbox.control('POST', '/accounts/DEMO/rate-plans', {
      code: 'BB',
      propertyId: 'MUC',
      unitGroupId: 'MUC-DBL',
    });
    await opened.connect();
    await opened.connect('ALPS');
    const munich = await opened.addChannel();
    const zurich = await opened.addChannel({ account: 'ALPS', hotels: [{ hotel: 'ZRH' }] });
    async function keyFor(...channels: string[]) {
      const { id, apiKey } = (await opened.operator.post('/admin/v1/api-keys', { name: 'Group', channels }))
        .data;
      return { id, api: httpClient(opened.url, apiKey) };
    }
    return Object.assign(opened, { munich, zurich, keyFor, api: (await keyFor(munich.id, zurich.id)).api });
  },
  { env: { ...PAYMENTS_ON, ARI_DAYS: '15' } },
);

const inZurich = (id: string, days: number) => stay(id, days, { hotel: 'ZRH', currency: 'CHF' });

/** Each call returns what is new since the last. */
function follow(path: string, limit?: number, api = world.api) {
  let cursor: string | undefined;
  return async (through = api) => {
    const items = [];
    for (let more = true; more; ) {
      const { status, data } = await through.get(path, { params: { cursor, limit } });
      expect(status, JSON.stringify(data)).toBe(200);
      items.push(...data.items);
      [cursor, more] = [data.next, data.more];
    }
    return items;
  };
}

async function list(params: object, path = '/v1/bookings') {
  const items = [];
  for (let cursor: string | undefined | null; cursor !== null; ) {
    const { status, data } = await world.api.get(path, { params: { ...params, limit: 2, cursor } });
    expect(status, JSON.stringify(data)).toBe(200);
    items.push(...data.items);
    cursor = data.next;
  }
  return items;
}
const numbers = async (params: object) => (await list(params)).map(({ id }) => id).sort();
const hotelsIn = (items: { hotel: string }[]) => [...new Set(items.map(({ hotel }) => hotel))].sort();

/** Commits `write` only after `meanwhile` has ended. */
const commitLate = (write: (work: Work) => Promise<unknown>, meanwhile: () => Promise<void>) =>
  world.gateway.services.engine.commit(async (work) => {
    await write(work);
    await meanwhile();
  });

describe('the list of bookings', () => {
  it('covers all hotels of a key, with filters', async () => {
    await world.munich.book(stay('MOVED', 2));
    await world.munich.book(stay('MOVED', 5, { revision: 2 }));
    await world.munich.book(stay('GONE', 5));
    await world.munich.book({ hotel: 'MUC', id: 'GONE', status: 'cancelled' });
    await world.munich.book(booking({ id: 'HELD', rooms: [room({ roomType: 'LOFT' })] }));
    await world.zurich.book(inZurich('MOVED', 6));
    await world.zurich.book(inZurich('EARLY', 2));

    expect(await numbers({})).toEqual(['EARLY', 'GONE', 'HELD', 'MOVED', 'MOVED']);
    expect(await numbers({ hotel: 'MUC' })).toEqual(['GONE', 'HELD', 'MOVED']);
    expect(hotelsIn(await list({ id: 'MOVED' }))).toEqual(['MUC', 'ZRH']);
    expect(await numbers({ sync: 'held' })).toEqual(['HELD']);
    expect(await numbers({ sync: 'pending' })).toEqual([]);
    expect(await numbers({ sync: 'synced', status: 'confirmed' })).toEqual(['EARLY', 'MOVED', 'MOVED']);
    expect(await numbers({ arrivalTo: day(4) })).toEqual(['EARLY']);
    expect(await numbers({ arrivalFrom: day(5), arrivalTo: day(5) })).toEqual(['GONE', 'MOVED']);
    expect(await list({ status: 'cancelled' })).toMatchObject([
      { id: 'GONE', total: '100.00', inApaleo: { status: 'Canceled', total: '0.00' } },
    ]);
    const released = Buffer.from('"GONE"').toString('base64url');
    expect((await world.api.get(`/v1/bookings?hotel=MUC&cursor=${released}`)).data.items).toHaveLength(2);
    expect((await world.api.get('/v1/bookings?sync=late&changedSince=now')).data.errors).toHaveLength(2);
  });

  it('shows what was sent and what the desk has made of it, also to a reader of changes', async () => {
    const { confirmation, apaleo } = await world.munich.book(booking({ id: 'EDITED' }));
    await world.idle();
    const [{ now: changedSince }] = await world.sql("select now() + interval '1 millisecond' as now");
    expect(await numbers({ changedSince })).toEqual([]);
    await world.sandbox.control('PATCH', `/accounts/DEMO/reservations/${apaleo.reservations[0].id}`, {
      adults: 1,
    });
    await world.munich.until(confirmation, { differs: true });

    expect(await list({ changedSince })).toEqual([await world.munich.read(confirmation)]);
    expect(await world.munich.read(confirmation)).toMatchObject({
      arrival: day(10),
      departure: day(12),
      currency: 'EUR',
      total: '246.10',
      rooms: [{ roomType: 'DBL', adults: 2, nights: [{ amount: '117.70' }, { amount: '128.40' }] }],
      inApaleo: { total: '246.10', rooms: [{ roomId: '1', adults: 1, differs: true }] },
    });
  });

  it('repeats the terms that were sent, and the fee of a cancellation', async () => {
    const forRooms = { arrivalTime: '18:30', guarantee: 'CreditCard', promoCode: 'SPRING' };
    const cancellation = { from: day(8), fee: '117.70' };
    const taxes = [{ type: 'city', amount: '4.00', included: false }];
    const sent = booking({ id: 'TERMS', ...forRooms, cancellation, rooms: [room({ taxes })] });
    await world.munich.book(sent);
    expect(await list({ id: 'TERMS' })).toMatchObject([{ cancellation, rooms: [{ ...forRooms, taxes }] }]);

    await world.munich.book({ hotel: 'MUC', id: 'TERMS', status: 'cancelled', cancellation: { fee: 50 } });
    expect((await list({ id: 'TERMS' }))[0].cancellation).toEqual({ fee: '50.00' });
  });

  it('names a time from which a change that commits late is still found', async () => {
    let began: Date;
    await commitLate(
      async ({ db }) => {
        ({ at: began } = await db
          .selectNoFrom((eb) => eb.fn<Date>('now', []).as('at'))
          .executeTakeFirstOrThrow());
      },
      () =>
        eventually(async () => {
          const { data } = await world.api.get('/v1/bookings?changedSince=2020-01-01T00:00:00+01:00');
          expect(+new Date(data.nextChangedSince)).toBeLessThanOrEqual(+began - 1000);
        }),
    );
  });
});

it("lists a key's payments, newest first", async () => {
  await setUpPay(world);
  await allowPayments(world, world.munich.id);
  const ids = [];
  for (const reference of ['a', 'b', 'c'])
    ids.unshift((await world.api.post('/v1/payments', payment({ reference }), keyed())).data.id);
  const [{ now: changedSince }] = await world.sql("select now() + interval '1 millisecond' as now");
  await world.api.post(`/v1/payments/${ids[2]}/cancel`);

  const found = async (params: object) => (await list(params, '/v1/payments')).map(({ id }) => id);
  expect(await found({})).toEqual(ids);
  expect(await found({ hotel: 'ZRH' })).toEqual([]);
  expect(await found({ status: 'authorised', reference: 'b' })).toEqual([ids[1]]);
  expect(await found({ changedSince })).toEqual([ids[2]]);
});

it('gives names, occupancy and the meal plan to map from', async () => {
  const [munich, zurich] = (await world.api.get('/v1/hotels')).data.items;
  expect(zurich).toMatchObject({ currency: 'CHF', timeZone: 'Europe/Zurich' });
  expect(munich.products).toContainEqual({
    roomType: 'DBL',
    ratePlan: 'BB',
    roomTypeName: 'Double room',
    ratePlanName: 'Bed and breakfast',
    maxOccupancy: 2,
    mealPlan: 'breakfast',
    includedServices: [{ code: 'BRKF', name: 'Breakfast' }],
  });
  expect(munich.products.at(-1)).toMatchObject({ roomType: 'SGL', maxOccupancy: 1, mealPlan: 'room_only' });
});

describe('the feed over all hotels', () => {
  const tell = (work: Work, hotel: 'MUC' | 'ZRH', note: string) => {
    const to =
      hotel === 'MUC'
        ? { channelId: world.munich.id, account: 'DEMO' }
        : { channelId: world.zurich.id, account: 'ALPS' };
    return tellChannel(work, { ...to, hotel }, 'endpoint.test', { hotel, note });
  };
  const notes = (items: { data: { note?: string } }[]) => items.map(({ data }) => data.note);
  const republishMunich = async ({ db }: Work) =>
    setMappingVersion(
      db,
      { channelId: world.munich.id, hotel: 'MUC' },
      await nextAriVersion(db, { account: 'DEMO', propertyId: 'MUC' }),
    );
  async function resyncZurich() {
    await world.api.post('/v1/ari/resync', { hotel: 'ZRH' });
  }

  it("has each hotel's events and ARI once, whatever the size of a page", async () => {
    await world.idle();
    const [feed, events, ari] = [
      follow('/v1/feed', 1),
      follow('/v1/events', 3),
      follow('/v1/ari/changes', 17),
    ];
    const [all, ranges] = [await feed(), await ari()];
    const ofEach = [];
    for (const hotel of ['MUC', 'ZRH']) ofEach.push(...(await follow(`/v1/events?hotel=${hotel}`)()));
    ofEach.sort((a, b) => a.sequence - b.sequence);
    expect(await events()).toEqual(ofEach);
    expect(all.filter(({ type }) => type !== 'ari.changed')).toEqual(ofEach);
    expect([await feed(), await events(), await ari()]).toEqual([[], [], []]);

    await world.munich.book(stay('FED', 3));
    await world.idle();
    const news = await feed();
    expect(news.map(({ type }) => type)).toEqual(['booking.synced', 'ari.changed']);
    const inMunich = ({ data }) => (data.hotel === 'MUC' && data.items) || [];
    await expectInStep(world.munich, [...all, ...news].flatMap(inMunich));
    ranges.push(...(await ari()));
    await expectInStep(
      world.munich,
      ranges.flatMap(({ hotel, ...range }) => (hotel === 'MUC' ? [range] : [])),
    );
  });

  it('skips no event that commits after a later one, and does not wait for it', async () => {
    const events = follow('/v1/events', 1);
    await events();
    const { engine } = world.gateway.services;
    await engine.commit((work) => tell(work, 'MUC', 'before'));
    await commitLate(
      (work) => tell(work, 'MUC', 'late'),
      async () => {
        for (const note of ['one', 'two']) await engine.commit((work) => tell(work, 'ZRH', note));
        expect(notes(await events())).toEqual(['before', 'one', 'two']);
      },
    );
    expect(notes(await events())).toEqual(['late']);
  });

  it('skips no ARI that commits late', async () => {
    const ari = follow('/v1/ari/changes', 40);
    await ari();
    await commitLate(republishMunich, async () => {
      await resyncZurich();
      expect(hotelsIn(await ari())).toEqual(['ZRH']);
    });
    expect(hotelsIn(await ari())).toContain('MUC');
  });

  it('stands still while a hotel may be joining a channel', async () => {
    const ari = follow('/v1/ari/changes');
    await ari();
    await commitLate(
      ({ db }) => lockChannel(db, world.munich.id),
      async () => {
        await resyncZurich();
        expect(await ari()).toEqual([]);
      },
    );
    expect(hotelsIn(await ari())).toEqual(['ZRH']);
  });

  it('keeps the changes of a switched-off channel until it is switched on', async () => {
    const feed = follow('/v1/feed');
    await feed();
    const switchMunich = (active: boolean) =>
      world.operator.patch(`/admin/v1/channels/${world.munich.id}`, { active });
    const { engine } = world.gateway.services;
    await switchMunich(false);
    await engine.commit(republishMunich);
    for (const hotel of ['MUC', 'ZRH'] as const) await engine.commit((work) => tell(work, hotel, 'off'));
    await resyncZurich();
    expect(hotelsIn((await feed()).map(({ data }) => data))).toEqual(['ZRH']);
    expect(hotelsIn(await list({}))).toEqual(['ZRH']);
    await switchMunich(true);
    const types = (await feed()).flatMap(({ type, data }) => (data.hotel === 'MUC' ? [type] : []));
    expect(types).toEqual(['endpoint.test', 'ari.changed']);
  });

  it('gives all ARI of a channel that joins the key, and nothing again after a rotation', async () => {
    const { id, api } = await world.keyFor(world.zurich.id);
    const ari = follow('/v1/ari/changes', undefined, api);
    expect(hotelsIn(await ari())).toEqual(['ZRH']);
    await world.operator.patch(`/admin/v1/api-keys/${id}`, { channels: [world.zurich.id, world.munich.id] });
    expect(hotelsIn(await ari())).toEqual(['MUC']);
    const { apiKey } = (await world.operator.post(`/admin/v1/api-keys/${id}/rotate`, {})).data;
    expect(await ari(httpClient(world.url, apiKey))).toEqual([]);
  });

  it('gives all ARI again under a corrected hotel code', async () => {
    const channel = { account: 'DEMO', name: 'Mistyped', hotels: [{ hotel: 'MUC' }] };
    const { id, apiKey } = (await world.operator.post('/admin/v1/channels', channel)).data;
    const ari = follow('/v1/ari/changes', undefined, httpClient(world.url, apiKey));
    expect(hotelsIn(await ari())).toEqual(['MUC']);
    await world.operator.patch(`/admin/v1/channels/${id}/hotels/MUC`, { hotel: 'MUNICH' });
    expect(hotelsIn(await ari())).toEqual(['MUNICH']);
  });

  it("refuses one hotel's cursor", async () => {
    for (const path of ['/v1/events', '/v1/ari/changes']) {
      const { next } = (await world.api.get(`${path}?hotel=MUC`)).data;
      expect((await world.api.get(`${path}?cursor=${next}`)).data.errors).toMatchObject([{ path: 'cursor' }]);
    }
  });
});

describe('an unknown query parameter', () => {
  it('is a warning where a release ignored it', async () => {
    const listed = await world.api.get('/v1/bookings?hotel=MUC&state=held&%22%0A%F0%9F%99%82=1');
    expect(listed.data.items.length).toBeGreaterThan(1);
    expect(listed.data.warnings.map(({ path }) => path)).toEqual(['state', '"\n🙂']);
    expect(listed.headers.warning).toBe(
      '299 - "Unknown query parameters were ignored: state, %22%0A%F0%9F%99%82"',
    );
    const posted = await world.api.post('/v1/bookings?dryRun=1', stay('ASKED', 4, { colour: 'red' }));
    expect([posted.status, posted.data.warnings.map(({ path }) => path)]).toEqual([
      202,
      ['colour', 'dryRun'],
    ]);
    const ping =
      '<OTA_PingRQ xmlns="http://www.opentravel.org/OTA/2003/05"><EchoData>x</EchoData></OTA_PingRQ>';
    for (const answer of [
      await world.api.post('/v1/ota?tpye=1', ping, { headers: { 'content-type': 'text/xml' } }),
      await world.api.post('/v1/ari/resync?tpye=1', { hotel: 'MUC' }),
      await world.operator.get('/admin/v1/runs?tpye=1'),
    ])
      expect([answer.status < 300, answer.headers.warning]).toEqual([true, expect.stringContaining('tpye')]);
  });

  it('is refused on the other routes, with the faults of the known ones', async () => {
    for (const path of ['/v1/payments', '/v1/feed', '/v1/messages']) {
      const { status, data } = await world.api.get(`${path}?tpye=1&limit=0`);
      expect([status, data.errors.map(({ path }) => path)]).toEqual([422, ['tpye', 'limit']]);
    }
    expect((await world.api.post('/v1/endpoint/test?hotel=MUC')).data.detail).toContain('only its JSON body');
  });
});

import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { findWhatIsWrong } from '../../../src/operations/monitoring/findings.ts';
import { newNumber, sharedHotel, tablesHolding, track } from '../../domain/bookings/support.ts';
import { day, eventually, httpClient, scratchFolder } from '../../support/basics.ts';
import { describeWith, repoRoot, sharedPath } from '../../support/needs.ts';
import {
  asModifyNotif,
  cancelRq,
  fixture,
  gross,
  guest,
  net,
  notif,
  ping,
  rate,
  reservation,
  soap,
  stay,
  tax,
  taxed,
  total,
} from './support.ts';

const world = sharedHotel();
const answers: string[] = [];

async function post(data: string | Buffer, { key = world.channel.apiKey, headers = {}, query = '' } = {}) {
  const response = await httpClient(world.url, key).post(`/v1/ota${query}`, data, {
    headers: { 'content-type': 'text/xml', ...headers },
  });
  const xml: string = response.data;
  answers.push(xml);
  return {
    xml,
    status: response.status,
    headers: response.headers,
    confirmation: /(?:ResID_Value="|ID=")([\dA-Z]{14})"/.exec(xml)?.[1] as string,
    errors: [...xml.matchAll(/<Error Type="(\d+)" Code="(\d+)"/g)].map(([, type, code]) => `${type}/${code}`),
  };
}

async function succeed(...request: Parameters<typeof post>) {
  const answer = await post(...request);
  expect([answer.status, answer.xml]).toEqual([200, expect.stringContaining('<Success/>')]);
  return answer;
}

const sent = (minute: number, status = 'Commit') =>
  `ResStatus="${status}" EchoToken="t${minute}" TimeStamp="2026-11-02T09:${10 + minute}:00Z"`;

/** One booking's messages, by the minute at which each is sent. */
function messages() {
  const booking = track(world);
  const { id } = booking;
  return {
    ...booking,
    create: (minute = 1, fields = {}) => notif(reservation({ id, ...fields }), sent(minute)),
    change: (minute = 2, fields = {}) =>
      asModifyNotif(notif(reservation({ id, stays: stay({ nights: 3 }), ...fields }), sent(minute))),
    cancel: (minute = 3, fields = {}) =>
      notif(reservation({ id, stays: '', ...fields }), sent(minute, 'Cancel')),
    async settled() {
      await booking.until({ sync: 'synced' });
      return (await booking.live()).map(({ timeSlices }) => timeSlices.length);
    },
  };
}

/** The folio's balance for the first room, as apaleo's API gives it. */
async function balanceOf(booking: ReturnType<typeof messages>): Promise<number> {
  const { data: grant } = await httpClient(world.sandbox.url).post(
    '/connect/token',
    'grant_type=client_credentials',
    {
      auth: { username: 'DEMO-SP-GATEWAY', password: 'sandbox-secret' },
    },
  );
  const [{ id }] = await booking.live();
  const { data } = await httpClient(world.sandbox.url, grant.access_token).get(
    `/booking/v1/reservations/${id}`,
  );
  return data.balance.amount;
}

describe('a booking', () => {
  it('reaches apaleo, is readable as JSON, and leaves no card or password behind', async () => {
    const { apiKey } = world.channel;
    const xml = fixture('family-soap')
      .replace('THE-KEY', apiKey)
      .replace(/2027-03-(\d\d)/g, (_, date) => day(date - 10));
    const answer = await succeed(xml, { key: '', headers: { 'content-type': 'application/soap+xml' } });
    expect(answer.headers['content-type']).toBe('application/soap+xml; charset=utf-8');
    expect(answer.xml).toMatch(
      /2003\/05\/soap-envelope.*RelatesTo.*urn:example:message:41.*EchoToken="family-1".*"Committed".*ID="007\/FAM"/,
    );

    const booking = track(world, { id: '007/FAM' });
    expect(await booking.until({ sync: 'synced' })).toMatchObject({
      confirmation: answer.confirmation,
      warnings: [{ path: 'rooms.0.extras' }, {}],
    });
    const [inApaleo] = await booking.bookings();
    expect(inApaleo.comment).toMatch(/card was withheld.*FLOWERS/s);
    expect(inApaleo.reservations).toMatchObject([
      {
        adults: 2,
        childrenAges: [6],
        services: [{ serviceId: 'MUC-BRKF' }],
        timeSlices: [{ totalAmount: { amount: 128.4 } }, {}, { ratePlanId: 'MUC-NONREF-DBL' }],
      },
      { adults: 1 },
    ]);

    const refused = await post(xml.replace('"728.10"', `"${apiKey} 4111111111111111"`));
    expect(refused.errors).toEqual(['3/320']);
    for (const secret of [apiKey, '4111111111111111', '5555 5555', 'Card Holder']) {
      expect(await tablesHolding(world, secret)).toEqual([]);
      expect([...world.logs, answer.xml, refused.xml, JSON.stringify(inApaleo)].join()).not.toContain(secret);
    }
  });

  it('is made by the example in the guide', async () => {
    const [, xml] =
      /```xml\n(.*?)```/s.exec(readFileSync(join(repoRoot, 'docs/partners/opentravel.md'), 'utf8')) ?? [];
    const { confirmation, xml: answer } = await succeed(xml);
    expect(answer).not.toContain('Warning');
    await world.channel.until(confirmation, { id: 'BK-2001', sync: 'synced' });
  });

  it('gets one confirmation and one revision, however often and at once it is sent', async () => {
    const booking = messages();
    const copies = await Promise.all([1, 1, 2, 3].map((minute) => succeed(booking.create(minute))));
    copies.push(await succeed(booking.create(9).replaceAll('OTA_HotelResNotifRQ', 'OTA_HotelResRQ')));
    expect(copies.at(-1)?.xml).toContain('<OTA_HotelResRS');
    expect(await booking.settled()).toEqual([2]);
    const { confirmation } = await booking.view();
    expect(copies.map((copy) => copy.confirmation)).toEqual(Array(5).fill(confirmation));
    expect(
      await world.sql('select from booking_revisions where confirmation = $1', [confirmation]),
    ).toHaveLength(1);
  });

  it('is changed, survives its create sent again, and is cancelled by our confirmation', async () => {
    const booking = messages();
    const { confirmation } = await succeed(booking.create());
    expect((await succeed(booking.change(2, { guests: '' }))).xml).toMatch(
      /<OTA_HotelResModifyNotifRS.*"Modified"/,
    );
    await succeed(booking.create(8));
    expect(await booking.settled()).toEqual([3]);
    expect(await booking.live()).toMatchObject([{ primaryGuest: { lastName: 'Guest' } }]);

    expect((await succeed(cancelRq(booking.id, 'TimeStamp="2026-11-02T09:00:00Z"'))).xml).toMatch(
      /Status="Ignored".*changed nothing/,
    );
    const cancelled = await succeed(soap('1.1', cancelRq(confirmation)), { query: '?resIdType=10' });
    expect(cancelled.xml).toMatch(`Status="Cancelled"><Success/>`);
    expect(cancelled.xml).toMatch(`Type="10" ID="${confirmation}"`);
    await succeed(booking.change(9));
    expect(await booking.settled()).toEqual([]);
  });

  it('is not undone by a create that comes last, with the newest TimeStamp', async () => {
    const [changed, cancelled] = [messages(), messages()];
    for (const xml of [
      changed.change(),
      changed.create(9, {
        attributes: 'CreateDateTime="2026-11-02T10:00:00Z" LastModifyDateTime="2026-11-02T10:00:00Z"',
      }),
      cancelled.cancel(),
      cancelled.change(),
      cancelled.create(9),
    ])
      await succeed(xml);
    expect([await changed.settled(), await cancelled.settled()]).toEqual([[3], []]);
    expect(await cancelled.rooms()).toEqual([]);
  });

  it('is held when only a TimeStamp says that it is back', async () => {
    const booking = messages();
    await succeed(booking.cancel());
    expect((await succeed(booking.change(9))).xml).toContain('held until a person decides');
    await booking.untilFailed('reinstatement_unclear');
    await booking.resolve('use-channel');
    expect(await booking.settled()).toEqual([3]);
  });

  it('is not cut down by a change that seems to be about a part of it', async () => {
    const booking = messages();
    const [kept, dropped] = [stay(), stay({ nights: 1, attributes: 'RoomStayStatus="Cancel"' })];
    await succeed(booking.create(1, { stays: kept + stay({ nights: 1 }) + kept }));
    for (const xml of [
      booking.change(2, { stays: kept + dropped }),
      booking.change(2, { stays: kept, overall: total(gross(500)) }),
    ])
      expect((await post(xml)).errors).toEqual(['3/450']);
    expect(await booking.settled()).toEqual([2, 1, 2]);
    expect((await succeed(booking.change(3, { stays: kept + dropped + kept }))).xml).not.toContain('Warning');
    expect(await booking.settled()).toEqual([2, 2]);
    expect((await succeed(booking.change(4, { stays: kept }))).xml).toContain('lists 1 of the booking');
    expect(await booking.settled()).toEqual([2]);
    expect(await booking.comment()).toContain('CHECK THE ROOMS');
  });

  it.each([
    ['use-channel', 'cancelled', []],
    ['keep-apaleo', 'confirmed', [2, 2]],
  ])(
    'is held by a cancellation of one of its rooms, until a person says %s',
    async (choice, status, left) => {
      const booking = messages();
      await succeed(booking.create(1, { stays: stay().repeat(2) }));
      for (const minute of [2, 3])
        expect((await succeed(booking.cancel(minute, { stays: stay() }))).xml).toMatch(
          /"Pending".*held until/,
        );
      await booking.untilFailed('cancellation_unclear');
      expect(await booking.live()).toHaveLength(2);
      await booking.resolve(choice);
      expect(await booking.settled()).toEqual(left);
      expect((await booking.view()).status).toBe(status);
      await eventually(async () => expect((await booking.eventTypes()).at(-1)).not.toBe('booking.held'));
    },
  );

  it('stays held when an older change comes late, and is then cancelled by a whole cancellation', async () => {
    const booking = messages();
    await succeed(booking.create(1, { stays: stay().repeat(2) }));
    await succeed(booking.change(5, { stays: stay({ attributes: 'RoomStayStatus="Cancel"' }) }));
    await succeed(booking.change(3, { stays: stay({ nights: 3 }).repeat(2) }));
    await booking.untilFailed('cancellation_unclear');
    expect((await booking.live()).map(({ timeSlices }) => timeSlices.length)).toEqual([3, 3]);
    expect((await succeed(booking.cancel(6))).xml).toContain('"Cancelled"');
    expect(await booking.settled()).toEqual([]);
  });

  it('is flagged when a replaced change comes again with a new time, also in the answer to a retry', async () => {
    const booking = messages();
    await succeed(booking.create());
    await succeed(booking.change(2));
    expect((await succeed(booking.change(3, { stays: stay({ nights: 5 }) }))).xml).not.toContain('Warning');
    for (const minute of [4, 5])
      expect((await succeed(booking.change(minute))).xml).toContain('an earlier version again');
    expect(await booking.settled()).toEqual([3]);
    expect(await booking.comment()).toContain('an earlier version again');
  });

  it("has one amount for several nights read as the channel's setting says", async () => {
    const rates = rate(0, 3, gross(300)).replace('<Base', '<Total');
    const book = async (rateAmounts: string) => {
      await world.operator.patch(`/admin/v1/channels/${world.channel.id}`, { rateAmounts });
      const booking = messages();
      const { xml } = await succeed(booking.create(1, { stays: stay({ nights: 3, rates }) }));
      await booking.settled();
      const flags = [xml, await booking.comment()].filter((text) =>
        text.includes('for each night or for all'),
      );
      return [(await booking.live())[0].timeSlices[0].totalAmount.amount, flags.length];
    };
    expect(await book('per-span')).toEqual([100, 0]);
    expect(await book('per-night')).toEqual([300, 0]);
    expect(await book('unknown')).toEqual([300, 2]);
  });

  it("has a Base for several nights doubted only if the hotel's rate suggests that it is for all", async () => {
    const flags = async (amount: number) => {
      const booking = messages();
      const stays = stay({ nights: 3, rates: rate(0, 3, gross(amount)) });
      const { xml } = await succeed(booking.create(1, { stays }));
      await booking.settled();
      return [xml, await booking.comment()].filter((text) => text?.includes('for each night or for all'))
        .length;
    };
    expect([await flags(170), await flags(390)]).toEqual([0, 2]);
  });

  it('is cancelled whole by a message whose one RoomStay has only the dates', async () => {
    const booking = messages();
    await succeed(booking.create(1, { stays: stay().repeat(2) }));
    await succeed(booking.cancel(2, { stays: `<RoomStay><TimeSpan Start="${day(10)}"/></RoomStay>` }));
    expect(await booking.settled()).toEqual([]);
  });

  it('that was refused is shown to the operator until it is taken', async () => {
    const booking = messages();
    const listed = async () =>
      (await world.operator.get('/admin/v1/ota-refusals')).data.items.filter(({ id }) => id === booking.id);
    await succeed(booking.create());
    for (const hotel of ['NOPE', 'MUC']) await post(booking.change(2, { hotel, stays: stay({ nights: 0 }) }));
    await succeed(booking.create());
    expect(await listed()).toMatchObject([
      { hotel: 'MUC', reason: expect.stringContaining('The departure') },
    ]);
    expect(await findWhatIsWrong(world.gateway.services.db)).toContainEqual(
      expect.objectContaining({
        cause: 'refused_bookings',
        accounts: ['DEMO'],
        example: expect.stringContaining(booking.id),
      }),
    );
    await post(booking.change(2, { hotel: '4111111111111111' }));
    expect(await listed()).toMatchObject([{ hotel: '[card withheld]' }]);
    await succeed(booking.change());
    expect(await listed()).toEqual([]);
  });

  it('goes to apaleo as net when it is, and waits for a code that it lacks', async () => {
    const [isNet, lacking] = [messages(), messages()];
    await succeed(isNet.create(1, { stays: stay({ rates: rate(0, 2, net(100)) }) }));
    await isNet.settled();
    expect(await isNet.live()).toMatchObject([{ pricingType: 'BeforeTaxes' }]);
    expect(
      (await succeed(lacking.create(1, { stays: stay({ roomRate: 'RatePlanCode="FLEX"' }) }))).xml,
    ).toContain('no mapping for room type UNSPECIFIED');
    await lacking.until({ sync: 'held', problem: { code: 'unmapped_code' } });
  });
});

describe('two Commit messages with one number', () => {
  const from = (site: string) =>
    `<POS><Source><BookingChannel Type="7"><CompanyName>${site}</CompanyName></BookingChannel></Source></POS>`;
  const commit = (id: string, site: string, surname: string, minute: number) =>
    succeed(notif(reservation({ id, guests: guest(surname) }), sent(minute), from(site)));
  const stayOf = async ({ confirmation }, fields: object = { sync: 'synced' }) => {
    const { apaleo } = await world.channel.until(confirmation, fields);
    const [room] = (await world.sandbox.state()).bookings.find(
      ({ id }) => id === apaleo.bookingId,
    ).reservations;
    return [room.primaryGuest.lastName, room.status];
  };

  it('are two bookings if they come from two sites, and each is cancelled by its own', async () => {
    const id = newNumber();
    const [first, second] = [
      await commit(id, 'Booking.com', 'Ahl', 1),
      await commit(id, 'Expedia', 'Berg', 2),
    ];
    expect((await commit(id, 'Expedia', 'Berg', 2)).confirmation).toBe(second.confirmation);
    expect([await stayOf(first), await stayOf(second)]).toEqual([
      ['Ahl', 'Confirmed'],
      ['Berg', 'Confirmed'],
    ]);
    expect((await post(cancelRq(id))).errors).toHaveLength(1);
    await succeed(notif(reservation({ id, stays: '' }), sent(3, 'Cancel'), from('Expedia')));
    expect([await stayOf(first), await stayOf(second)]).toEqual([
      ['Ahl', 'Confirmed'],
      ['Berg', 'Canceled'],
    ]);
  });

  it('are held if one site sends them for different guests', async () => {
    const id = newNumber();
    await stayOf(await commit(id, 'Expedia', 'Ahl', 1));
    const second = await commit(id, 'Expedia', 'Berg', 2);
    expect(await stayOf(second, { problem: { code: 'number_reused' } })).toEqual(['Ahl', 'Confirmed']);
  });
});

it('a booking in another currency is kept and held', async () => {
  const booking = messages();
  expect((await succeed(booking.create().replace('EUR', 'USD'))).xml).toContain('held until the hotel');
  await booking.until({ sync: 'held', problem: { code: 'foreign_currency' } });
});

it.each(['BeforeTaxesWithVat', 'AfterTaxes'])(
  'city tax is on the folio once, marked Inclusive or Exclusive, for a channel set to %s',
  async (pricingType) => {
    const set = (type: string) =>
      world.operator.patch(`/admin/v1/channels/${world.channel.id}`, { pricingType: type });
    onTestFinished(async () => void (await set('BeforeTaxesWithVat')));
    expect((await set(pricingType)).status).toBe(200);
    for (const [amount, type] of [
      [224, 'Inclusive'],
      [214, 'Exclusive'],
    ] as const) {
      const booking = messages();
      const more = taxed(gross(amount), tax(3, type, 'Amount="10"'));
      await succeed(booking.create(1, { stays: stay({ rates: '', more }) }));
      await booking.settled();
      expect(await balanceOf(booking)).toBe(-224);
    }
  },
);

describe('several reservations', () => {
  it('count their room nights once, even if earlier rules read them differently', async () => {
    const roomRate = 'RoomTypeCode="DBL" RatePlanCode="FLEX" NumberOfUnits="51"';
    const stays = stay({ nights: 500, roomRate, rates: '', more: taxed(gross(0), tax(3, 'Inclusive')) });
    const { xml } = await post(
      notif(reservation({ id: 'HALF', stays }) + reservation({ id: 'OVER', stays })),
    );
    expect(xml).toMatch(/RecordID="OVER"[^<]*50000 room nights/);
    expect(xml).not.toContain('HALF');
  });

  it('are all kept or none, with an error for each that is at fault', async () => {
    const [good, other] = [messages(), messages()];
    const [one, two] = [good, other].map(({ id }) => reservation({ id }));
    const refused = await post(
      notif(
        one + reservation({ id: 'B', hotel: 'NOPE' }) + reservation({ id: 'C', stays: stay({ nights: 0 }) }),
      ),
    );
    expect(refused).toMatchObject({
      status: 200,
      errors: ['6/392', '3/382'],
      xml: expect.stringMatching(/RecordID="B".*RecordID="C"/),
    });
    expect((await post(notif(one + reservation({ id: good.id, guests: guest('Other') })))).errors).toEqual([
      '3/450',
    ]);
    const numbered = (index: number) =>
      reservation({ id: good.id, stays: stay({ attributes: `IndexNumber="${index}"` }) });
    expect((await post(notif(numbered(1) + numbered(2)))).errors).toEqual(['3/450']);
    // This is found out only after the others have been written.
    await succeed(notif(reservation({ id: 'GONE', stays: '' }), 'ResStatus="Cancel"'));
    const statusOnly = reservation({ id: other.id, stays: '' });
    const before = await world.sql('select count(*) from bookings');
    expect(
      (
        await post(
          notif(
            [...'12345678'].map((id) => reservation({ id })).join('') +
              one +
              reservation({ id: 'GONE', stays: '' }),
          ),
        )
      ).errors,
    ).toEqual(['10/321']);
    expect(await world.sql('select count(*) from bookings')).toEqual(before);

    const [{ xml }] = await Promise.all([succeed(notif(one + two)), succeed(notif(two + one + two))]);
    expect(xml).toMatch(
      new RegExp(`${(await good.view()).confirmation}.*${(await other.view()).confirmation}`),
    );
    await succeed(
      notif(statusOnly + reservation({ id: good.id, stays: '', attributes: 'ResStatus="Cancelled"' })),
    );
    expect([await good.settled(), await other.settled()]).toEqual([[], [2]]);
  });
});

describe('a key with several hotels', () => {
  it('needs the hotel for a booking, finds it for a cancellation, and reaches no other', async () => {
    const second = await world.addChannel({
      hotels: [{ hotel: 'A-CODE-OF-OVER-16-LETTERS', property: 'MUC' }],
    });
    const hotel = 'A-CODE-OF-OVER-16-LETTERS';
    const { apiKey: key } = (
      await world.operator.post('/admin/v1/api-keys', {
        name: 'Both',
        channels: [world.channel.id, second.id],
      })
    ).data;
    const create = (id: string, hotel: string) => succeed(notif(reservation({ id, hotel })), { key });
    const [early, twice] = [newNumber(), newNumber().padEnd(40, 'x')];
    expect((await post(notif(reservation({ hotel: '' })), { key })).errors).toEqual(['6/392']);

    expect((await succeed(cancelRq(early), { key })).xml).toContain('names no hotel');
    expect(await second.read((await create(early, hotel)).confirmation)).toMatchObject({
      status: 'cancelled',
    });
    expect(await world.channel.read((await create(early, 'MUC')).confirmation)).toMatchObject({
      status: 'confirmed',
    });

    const [here, there] = [await create(twice, 'MUC'), await create(twice, hotel)];
    expect((await post(cancelRq(twice), { key })).errors).toEqual(['3/450']);
    expect((await post(notif(reservation({ id: twice, hotel }), 'ResStatus="Cancel"'))).errors).toEqual([
      '6/392',
    ]);
    await succeed(cancelRq(there.confirmation));
    expect(await second.read(there.confirmation)).toMatchObject({ status: 'confirmed' });
    await succeed(cancelRq(twice, '', `<UniqueID Type="10" ID="${there.confirmation}"/>`), { key });
    expect([
      (await world.channel.read(here.confirmation)).status,
      (await second.read(there.confirmation)).status,
    ]).toEqual(['confirmed', 'cancelled']);

    await world.operator.patch(`/admin/v1/channels/${second.id}`, { active: false });
    expect((await post(notif(reservation({ hotel })), { key })).errors).toEqual(['6/375']);
  });
});

describe('the key', () => {
  const pos = (key: string) => `<POS><Source><RequestorID ID="any" MessagePassword="${key}"/></Source></POS>`;
  it.each<[string, (key: string) => Parameters<typeof post>]>([
    ['bearer token', (key) => [ping(), { key }]],
    [
      'Basic password',
      (key) => [ping(), { key: '', headers: { authorization: `Basic ${btoa(`any:${key}`)}` } }],
    ],
    [
      'WS-Security password',
      (key) => [
        soap(
          '1.1',
          ping(),
          `<w:Security><w:UsernameToken><w:Password> ${key} </w:Password></w:UsernameToken></w:Security>`,
        ),
        { key: '' },
      ],
    ],
    ['MessagePassword', (key) => [ping().replace('<EchoData>', `${pos(key)}$&`), { key: '' }]],
  ])('may be the %s', async (_, form) => {
    expect((await succeed(...form(world.channel.apiKey))).xml).toContain(
      '<Success/><EchoData>Hello</EchoData></OTA_PingRS>',
    );
    expect(await post(...form('wrong'))).toMatchObject({
      status: 401,
      errors: ['4/497'],
      xml: expect.stringContaining('<OTA_PingRS'),
      headers: { 'www-authenticate': expect.stringContaining('Basic') },
    });
  });

  it('has one rate limit for JSON and XML', async () => {
    const limited = { name: 'Slow', channels: [world.channel.id], requestsPerMinute: 2 };
    const { apiKey: key } = (await world.operator.post('/admin/v1/api-keys', limited)).data;
    await httpClient(world.url, key).get('/v1/hotels');
    await succeed(ping(), { key });
    expect(await post(notif(reservation(), '', pos(key)), { key: '' })).toMatchObject({
      status: 429,
      errors: ['12/187'],
      headers: { 'retry-after': expect.any(String) },
    });
  });
});

describe('a body', () => {
  /** Sends the start of a body and never the rest. */
  async function statusAfter(start: string, headers: object) {
    const call = request(`${world.url}/v1/ota`, {
      method: 'POST',
      headers: { 'content-type': 'text/xml', ...headers },
    });
    // The gateway may hang up on the rest once it has answered.
    call.on('error', () => {});
    onTestFinished(() => void call.destroy());
    call.write(start);
    return (await once(call, 'response'))[0].statusCode;
  }
  const padding = (bytes: number) => `<!--${'x'.repeat(bytes)}-->`;

  it('is refused before it has all come, if it has no key, a DOCTYPE, too many levels or too many bytes', async () => {
    const keyed = { authorization: `Bearer ${world.channel.apiKey}` };
    expect(await statusAfter(`<OTA_PingRQ>${padding(70_000)}`, { 'content-length': 5_000_000 })).toBe(401);
    expect(await statusAfter(`<!DOCTYPE a [<!ENTITY a "b">]>${padding(70_000)}`, keyed)).toBe(400);
    expect(await statusAfter('<a>'.repeat(30_000), keyed)).toBe(400);
    expect(await statusAfter('<a>', { ...keyed, 'content-length': 5 * 2 ** 20 + 1 })).toBe(413);
    expect(await statusAfter(`<a>${padding(5 * 2 ** 20)}`, keyed)).toBe(413);
  });

  it('may have 5 MB, of any content type', async () => {
    const xml = ping('a &amp;amp; &lt;b> ü', `EchoToken="&amp;x; &quot;" CorrelationID="${'c'.repeat(65)}"`);
    const body = xml + padding(5 * 2 ** 20 - Buffer.byteLength(xml) - 7);
    const answer = await succeed(body, { headers: { 'content-type': 'application/x-www-form-urlencoded' } });
    expect(answer.xml).toMatch(/EchoToken="&amp;x; &quot;".*a &amp;amp; &lt;b&gt; ü/);
  });

  it.each([
    ['is empty', '', {}, 400, 'holds no XML'],
    ['is cut off', cancelRq('R1').slice(0, -5), {}, 400, /<OTA_CancelRS.*"Unsuccessful".*line 1/],
    [
      'has too many attributes',
      ping('', Array.from({ length: 501 }, (_, n) => `a${n}=""`).join(' ')),
      {},
      400,
      '500 attributes',
    ],
    [
      'asks for too many room nights',
      notif(reservation({ stays: stay({ nights: 700, roomRate: 'NumberOfUnits="200"' }) })),
      {},
      400,
      '50000 room nights',
    ],
    ['has too many reservations', notif('<HotelReservation/>'.repeat(501)), {}, 400, 'the limit is 500'],
    [
      'has too many rooms',
      notif(reservation({ stays: stay({ roomRate: 'NumberOfUnits="201"' }) })),
      {},
      400,
      /RecordID="R1".*200 rooms/,
    ],
    ['is broken SOAP 1.1', soap('1.1', '<a>'), {}, 400, '<faultcode>soap:Client'],
    ['is another message in SOAP 1.2', soap('1.2', '<OTA_ReadRQ/>'), {}, 400, /soap:Sender.*OTA_ReadRQ/],
    ['has a DOCTYPE before its key', `<!DOCTYPE a>${ping()}`, { key: '' }, 400, 'DOCTYPE'],
    [
      'is a form',
      'a',
      { headers: { 'content-type': 'multipart/form-data; boundary=a' } },
      415,
      'not in a form',
    ],
    ['goes to a URL with a bad option', ping(), { query: '?resIdType=x' }, 422, 'resIdType'],
    ['has no reservation', asModifyNotif(notif('')), {}, 200, /ModifyNotifRS.*Code="321"/],
  ])('that %s is told so', async (_, body, options, status, words) => {
    expect(await post(body, options)).toMatchObject({ status, xml: expect.stringMatching(words) });
  });

  it('that we fail to store gets an answer that makes its sender try again', async () => {
    const booking = messages();
    await world.sql('alter table ota_stamps add constraint fails check (false) not valid');
    const failed = [await post(soap('1.1', booking.create())), await post(booking.create())];
    await world.sql('alter table ota_stamps drop constraint fails');
    expect(failed).toMatchObject([
      { status: 500, xml: expect.stringContaining('<faultcode>soap:Server') },
      { status: 500, errors: ['13/448'] },
    ]);
    expect(await booking.view()).toBeUndefined();
    await succeed(booking.create());
  });
});

describeWith('shared', 'the answers above', () => {
  describeWith('xmllint', 'by xmllint', () => {
    it('are all valid in OpenTravel 2015A', async () => {
      const folder = await scratchFolder();
      const responses = answers.flatMap((xml) => /<(OTA_\w+RS)\b.*<\/\1>/s.exec(xml)?.[0] ?? []);
      expect(new Set(responses.map((xml) => xml.split(' ')[0])).size).toBe(5);
      const includes = ['HotelResNotif', 'HotelResModifyNotif', 'Cancel', 'Ping'].map(
        (name) =>
          `<xs:include schemaLocation="${sharedPath(`specs/opentravel/ota2015a/OTA_${name}RS.xsd`)}"/>`,
      );
      const namespace = 'http://www.opentravel.org/OTA/2003/05';
      // The set has the type of OTA_HotelResRS, but not the file that gives it that name.
      const schema = `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns="${namespace}" targetNamespace="${namespace}">
        ${includes.join('')}<xs:element name="OTA_HotelResRS" type="HotelResResponseType"/></xs:schema>`;
      const files = [schema, ...responses].map((text, index) => {
        writeFileSync(join(folder, `${index}.xml`), text);
        return `${index}.xml`;
      });
      const { status, stderr } = spawnSync('xmllint', ['--nonet', '--noout', '--schema', ...files], {
        cwd: folder,
        encoding: 'utf8',
      });
      expect(status, stderr.replace(/.* validates\n/g, '')).toBe(0);
    });
  });
});

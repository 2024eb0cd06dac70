import { beforeAll, describe, expect, it } from 'vitest';
import {
  connectedAccount,
  dumpDatabase,
  formTokenOf,
  newAccount,
  readAccount,
  tablesHolding,
  untilStatus,
} from '../domain/accounts/support.ts';
import { channelForTest, linkPartner } from '../domain/channels/partner.ts';
import { accountSetUp, PAYMENTS_ON } from '../domain/payments/support.ts';
import { day, eventually, httpClient } from '../support/basics.ts';
import { Browser, type Visit } from '../support/browser.ts';
import { booking, openHotel, room, shared } from '../support/world.ts';

const world = shared(openHotel, { env: { ...PAYMENTS_ON, ARI_DAYS: '14' } });

const signIn = (account: string, user = 'admin') =>
  world.connect(account, { user, link: `${world.url}/sign-in` });

async function consoleOf(browser: Browser) {
  const formToken = await formTokenOf(world, browser);
  return {
    get: (route: string) => browser.visit(`${world.url}/console${route}`),
    post: (route: string, form: Record<string, string> = {}) =>
      browser.visit(`${world.url}/console${route}`, { ...form, formToken }),
  };
}

let demo: Awaited<ReturnType<typeof consoleOf>>;
beforeAll(async () => {
  demo = await consoleOf((await signIn('DEMO')).browser);
});

const find = ({ html }: Visit, pattern: RegExp) =>
  html.match(pattern)?.[1].replaceAll('&amp;', '&') as string;
const secretOn = (page: Visit) => find(page, /class="secret"><code>(.+?)</);
const readChannel = async (id: string) => (await world.operator.get(`/admin/v1/channels/${id}`)).data;

const rows = (...lines: string[][]) =>
  Object.fromEntries(
    lines.flatMap(([roomType, ratePlan, ratePlanId], index) =>
      Object.entries({ row: 'plan', roomType, ratePlan, ratePlanId }).map(([name, value]) => [
        `${name}.${index}`,
        value,
      ]),
    ),
  );

describe('signing in', () => {
  it('asks apaleo only who the user is', async () => {
    const { headers } = await new Browser().request(`${world.url}/sign-in`);
    expect(new URL(String(headers.location)).searchParams.get('scope')?.split(' ').sort()).toEqual([
      'openid',
      'profile',
    ]);
  });

  it('leaves the grant as it is, and a disconnected account disconnected', async () => {
    const { code } = await connectedAccount(world);
    const grant = () =>
      world.sql('select * from accounts join secrets on account = code where code = $1 order by secrets', [
        code,
      ]);
    const before = await grant();
    const { browser, url } = await signIn(code);
    expect(url).toBe(`${world.url}/console`);
    expect(await grant()).toEqual(before);

    await (await consoleOf(browser)).post('/disconnect');
    await untilStatus(world, code, 'disconnected');
    expect((await signIn(code)).html).toMatch(/Disconnected\..*Connect apaleo/s);
    expect((await readAccount(world, code)).status).toBe('disconnected');
  });

  it('is for members only, and connects nothing', async () => {
    expect(await signIn('DEMO', 'frontdesk')).toMatchObject({
      status: 403,
      html: expect.stringContaining('invitation_needed'),
    });
    const code = await newAccount(world);
    expect(await signIn(code)).toMatchObject({
      status: 403,
      html: expect.stringContaining('account_unknown'),
    });
    expect((await readAccount(world, code)).code).toBe('not_found');
  });
});

describe('members', () => {
  it('can remove each other, but not the last one, even at the same moment', async () => {
    const { code, browser } = await connectedAccount(world);
    const admin = await consoleOf(browser);
    expect((await admin.post(`/members/admin.${code}/remove`)).status).toBe(409);
    const link = secretOn(await admin.post('/invitations'));
    const desk = await consoleOf((await world.connect(code, { user: 'frontdesk', link })).browser);
    await Promise.all([
      admin.post(`/members/frontdesk.${code}/remove`),
      desk.post(`/members/admin.${code}/remove`),
    ]);
    expect((await readAccount(world, code)).members).toHaveLength(1);
    expect([(await admin.get('')).status, (await desk.get('')).status].sort()).toEqual([200, 401]);
  });

  it('can withdraw an invitation, and are told so once', async () => {
    const link = secretOn(await demo.post('/invitations'));
    const page = await demo.post(find(await demo.get('/account'), /\/console(\/invitations\/\w+\/withdraw)/));
    expect(page.html).toContain('no longer works');
    expect((await demo.get('/account')).html).not.toContain('no longer works');
    expect((await new Browser().visit(link)).html).toContain('invitation_invalid');
  });
});

describe('a form with a mistake comes back with its values and the reason', () => {
  const basics = { name: 'Second', property: 'MUC', hotel: 'H-7' };

  it('for a new channel, which is made once however often the form is sent', async () => {
    const half = await demo.post('/channels', {
      ...basics,
      ...rows(['', '', 'MUC-FLEX-SGL'], ['TWIN', '', 'MUC-FLEX-DBL']),
    });
    expect(half.status).toBe(422);
    for (const part of [
      'value="H-7"',
      'value="TWIN"',
      'id="ratePlan.1-error" role="alert">This is required.',
    ])
      expect(half.html).toContain(part);

    const form = { ...basics, ...rows(['', '', 'MUC-FLEX-SGL'], ['TWIN', 'BAR', 'MUC-FLEX-DBL']) };
    const apiKey = secretOn(await demo.post('/channels', form));
    expect((await demo.post('/channels', form)).html).toContain('a channel that you already have');
    const made = (await world.operator.get('/admin/v1/channels')).data.items.filter(
      ({ name }) => name === 'Second',
    );
    expect(made).toMatchObject([
      { hotels: [{ hotel: 'H-7', mappings: [{ roomType: 'TWIN', ratePlan: 'BAR' }] }] },
    ]);
    expect((await httpClient(world.url, apiKey).get('/v1/hotels')).status).toBe(200);
    expect((await demo.get(`/channels/${made[0].id}`)).html).not.toContain(apiKey);
  });

  it('for a mapping, whose extras stay when it is saved', async () => {
    const extras = [{ code: 'BREAKFAST', serviceId: 'MUC-BRKF' }];
    const { id } = await world.addChannel({ hotels: [{ hotel: 'MUC', extras }] });
    const save = (...lines: string[][]) =>
      demo.post(`/channels/${id}/mapping`, { property: 'MUC', ...rows(...lines) });
    const twice = await save(['A', 'B', 'MUC-FLEX-DBL'], ['A', 'B', 'MUC-FLEX-SGL']);
    expect(twice).toMatchObject({
      status: 422,
      html: expect.stringMatching(/roomType\.1-error.*a second time/),
    });
    expect((await save(['A', 'B', 'MUC-DIRECT-DBL'])).html).toContain('is not enabled for ChannelManager');
    await save(['A', 'B', 'MUC-FLEX-DBL']);
    expect((await readChannel(id)).hotels).toMatchObject([{ extras, mappings: [{ roomType: 'A' }] }]);
  });

  it("for the partner's URL", async () => {
    const page = await demo.post(`/channels/${world.channel.id}/endpoint`, { url: 'no address', ari: 'on' });
    expect(page.status).toBe(422);
    expect(page.html).toMatch(
      /value="no address".*must be an https.*name="ari" value="on" checked.*name="events" value="on">/s,
    );
  });

  it('for Pay, but never with the API key', async () => {
    const { apiKey, clientKey } = accountSetUp();
    const page = await demo.post('/pay', {
      apiKey,
      clientKey,
      'merchantAccount.MUC': 'Mossbell',
      'subMerchantId.MUC': 'short',
    });
    expect(page.status).toBe(422);
    expect(page.html).toMatch(/value="Mossbell".*must be 15 letters and digits/s);
    expect(page.html).not.toContain(apiKey);
    const origins = await demo.post(`/channels/${world.channel.id}/pay`, {
      returnOrigins: 'https://shop.example, https://shop.example/done',
    });
    expect(origins).toMatchObject({
      status: 422,
      html: expect.stringMatching(/returnOrigins-error.*without a path/),
    });
  });

  it.each([
    '/bookings?q=%00',
    '/bookings?cursor=x',
    '/bookings/%00',
    '/channels/proposal?name=x&property=%00',
  ])('and %s is refused as bad input', async (route) => expect((await demo.get(route)).status).toBe(422));
});

describe('a channel', () => {
  it('takes a further property under a code of its own, and can be emptied', async () => {
    const alps = await consoleOf((await world.connect('ALPS')).browser);
    const { id } = await world.addChannel({ account: 'ALPS' });
    const at = `/channels/${id}/mapping`;
    expect((await alps.get(`${at}?property=ZRH`)).html).toContain('value="ZRH-FLEX-DBL"');
    const zurich = { property: 'ZRH', ...rows(['DBL', 'FLEX', 'ZRH-FLEX-DBL']) };
    expect((await alps.post(at, { ...zurich, hotel: 'MUC' })).html).toContain('the code of another property');
    await alps.post(at, { ...zurich, hotel: 'Z-1' });
    await alps.post(at, { property: 'MUC', ...rows(['', '', 'MUC-FLEX-DBL']) });
    expect((await readChannel(id)).hotels).toMatchObject([
      { hotel: 'MUC', mappings: [] },
      { hotel: 'Z-1', property: 'ZRH', mappings: [{ ratePlanId: 'ZRH-FLEX-DBL' }] },
    ]);
    expect((await alps.get('/calendar')).html).toContain('Nothing is mapped');
  });

  it('gets a new key while the old one works on, until that is stopped', async () => {
    const { id, api } = await world.addChannel();
    const rotate = find(await demo.get(`/channels/${id}`), /\/console([^"]+\/rotate)"/);
    const revoke = rotate.replace(/rotate$/, 'revoke');
    expect((await demo.post(revoke)).status).toBe(409);
    const successor = httpClient(world.url, secretOn(await demo.post(rotate, { overlapSeconds: '86400' })));
    const statuses = () =>
      Promise.all([api, successor].map(async (key) => (await key.get('/v1/hotels')).status));
    expect((await demo.post(rotate, { overlapSeconds: '0' })).status).toBe(409);
    expect(await statuses()).toEqual([200, 200]);
    await demo.post(revoke);
    expect(await statuses()).toEqual([401, 200]);
  });

  it("cannot have a key replaced that opens another account's channel", async () => {
    const { code } = await connectedAccount(world);
    const [{ id: property }] = (await readAccount(world, code)).properties;
    const other = await world.addChannel({ account: code, hotels: [{ hotel: 'OTHER', property }] });
    const request = { name: 'Partner', channels: [world.channel.id, other.id] };
    const { id, apiKey } = (await world.operator.post('/admin/v1/api-keys', request)).data;
    const { html } = await demo.get(`/channels/${world.channel.id}`);
    expect(html).toContain('uses it for other hotels too');
    for (const foreign of [id, other.id]) expect(html).not.toContain(foreign);
    for (const action of ['rotate', 'revoke'])
      expect(
        (await demo.post(`/channels/${world.channel.id}/keys/${id}/${action}`, { overlapSeconds: '0' }))
          .status,
      ).toBe(404);
    expect((await httpClient(world.url, apiKey).get('/v1/hotels')).status).toBe(200);
  });

  it("shows a failed test, does not repeat it, and forgets it with the URL; the operator's limits stay", async () => {
    const { partner, channel } = await linkPartner(world, { ari: false, maxBytes: 5000 });
    const at = `/channels/${channel.id}`;
    partner.answers.push(500);
    await demo.post(`${at}/endpoint/test`);
    await world.idle();
    expect((await demo.get(at)).html).toMatch(/The test event failed.*it answered 500/);
    expect(partner.calls).toHaveLength(1);

    const { eventId, delivery } = await channel.admin('POST', '/endpoint/test');
    expect(delivery).toMatchObject({ messageId: eventId, type: 'endpoint.test', status: 204, error: null });
    expect(
      (await demo.post(`${at}/endpoint`, { url: `${partner.url}/new`, events: 'on' })).html,
    ).not.toContain('The test event');
    expect((await readChannel(channel.id)).endpoint).toMatchObject({
      maxBytes: 5000,
      events: true,
      ari: false,
    });
  });

  it('is not asked for a test event that its URL cannot take', async () => {
    const { partner, channel } = await linkPartner(world, { ari: false });
    expect((await demo.get('')).html).toContain('4 of 5 done');
    await demo.post(`/channels/${channel.id}/endpoint`, { url: partner.url, format: 'opentravel' });
    const { html } = await demo.get('');
    expect(html).toContain('3 of 4 done');
    expect(html).not.toContain('Send a test event');
  });

  it('is sent nothing while it is paused, and catches up afterwards', async () => {
    const { partner, channel } = await linkPartner(world, { ari: false });
    await demo.post(`/channels/${channel.id}/pause`);
    await channel.book(booking({ id: 'PAUSED' }));
    await world.idle();
    expect((await demo.post(`/channels/${channel.id}/endpoint/test`)).status).toBe(409);
    expect(partner.calls).toEqual([]);
    await demo.post(`/channels/${channel.id}/resume`);
    await eventually(() => expect(partner.calls).toMatchObject([{ message: { type: 'booking.synced' } }]));
  });
});

describe('bookings', () => {
  const listed = ({ html }: Visit) =>
    [...html.matchAll(/\/console\/bookings\/(\w+)"/g)].map(([, confirmation]) => confirmation);
  const search = async (q: string) => listed(await demo.get(`/bookings?${new URLSearchParams({ q })}`));

  it('are found by any guest, by number and by their ids, also once cancelled', async () => {
    const rooms = [
      room({
        primaryGuest: { firstName: 'Zoë', lastName: "O'Müller" },
        additionalGuests: [{ lastName: '山田' }],
      }),
    ];
    const { confirmation, apaleo } = await world.channel.book(booking({ id: 'Find_Me-1', rooms }));
    await world.channel.book({ hotel: 'MUC', id: 'Find_Me-1', revision: 2, status: 'cancelled' });
    for (const q of [
      "o'mull ZOE",
      '山田',
      'find_m',
      confirmation.toLowerCase(),
      apaleo.bookingId,
      apaleo.reservations[0].id,
    ])
      expect(await search(q), q).toEqual([confirmation]);
    for (const q of ['zoe smith', '%', 'F_nd', "' & !\\"]) expect(await search(q), q).toEqual([]);
    const { html } = await demo.get(`/bookings/${confirmation}`);
    expect(html).toMatch(
      /<h1>Zoë.*Booking received.*Booking sent to apaleo.*Cancellation received.*Room cancelled in apaleo/s,
    );
  });

  it('come in pages that keep the search', async () => {
    const numbers = Array.from({ length: 26 }, (_, index) => `PAGE-${index}`);
    const rooms = [room({ roomType: 'UNMAPPED' })];
    await Promise.all(numbers.map((id) => world.channel.post(booking({ id, rooms }))));
    const first = await demo.get('/bookings?q=page-');
    const second = await demo.get(find(first, /href="\/console([^"]+)">Next page/));
    expect([listed(first).length, listed(second).length]).toEqual([25, 1]);
    expect(listed(first)).not.toContain(listed(second)[0]);
    await world.idle();
    expect(listed(await demo.get('/bookings?sync=held'))).toEqual(listed(first));
  });

  it("lose the guest's name, in the search too, when their details are erased", async () => {
    const { confirmation } = await world.channel.book(
      booking({ id: 'OLD', booker: { lastName: 'Vergessen' } }),
    );
    expect(await search('vergessen')).toEqual([confirmation]);
    await world.sql('update bookings set last_departure = $2 where confirmation = $1', [
      confirmation,
      day(-100),
    ]);
    await world.tick('prune');
    expect(await search('vergessen')).toEqual([]);
    expect(await search('OLD')).toEqual([confirmation]);
    expect((await demo.get(`/bookings/${confirmation}`)).html).toContain('<h1>Details erased');
    expect(tablesHolding(await dumpDatabase(world.env.DATABASE_URL), 'ergessen')).toEqual([]);
  });

  it('show markup from a channel as text', async () => {
    const hostile = '"><script>alert(1)</script>';
    const { confirmation } = await world.channel.book(
      booking({
        id: hostile,
        booker: { firstName: '=1+1', lastName: hostile },
        rooms: [room({ roomType: hostile })],
      }),
    );
    const detail = await demo.get(`/bookings/${confirmation}`);
    const fix = await demo.get(find(detail, /href="\/console([^"]+)">Map room/));
    for (const { html } of [
      detail,
      fix,
      await demo.get(''),
      await demo.get(`/bookings?${new URLSearchParams({ q: hostile })}`),
    ]) {
      expect(html).toContain('&quot;&gt;&lt;script&gt;alert(1)');
      expect(html).not.toMatch(/<script(?! type="module" src="\/assets\/)/);
    }
    expect(detail.html).toContain('<h1>=1+1 ');
  });

  it('that are held for their source go through once the hotel picks one', async () => {
    const channel = await channelForTest(world, { fallbackSource: null });
    const { confirmation } = await channel.book(booking({ id: 'SOURCE', source: 'Unheard-of' }));
    expect((await demo.get(`/bookings/${confirmation}`)).html).toMatch(
      /does not know the site.*<option value="Other" selected>/s,
    );
    await demo.post(`/bookings/${confirmation}/source`, { source: 'Other' });
    expect(await channel.until(confirmation, { sync: 'synced' })).toHaveProperty('apaleo');
  });
});

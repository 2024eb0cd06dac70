import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { examine } from '../../../src/app/commands/doctor/doctor.ts';
import { SANDBOX_CARD } from '../../../src/sandbox/sandbox.ts';
import { notif, reservation } from '../../adapters/opentravel/support.ts';
import { day, eventually, freePort } from '../../support/basics.ts';
import { booking as body } from '../../support/world.ts';
import {
  newNumber,
  pathsOf,
  proveLookup,
  roomyHotel,
  tablesHolding,
  track,
  withRoom,
  writesDuring,
} from './support.ts';

const world = roomyHotel();
beforeAll(() => proveLookup(world));
beforeEach(() => world.sandbox.set({ cardProxyForwardsPut: true, cardProxyTimeoutMs: 20_000 }));

const PULL = '/pci-proxy/v1/pull';
const SECURE = '/secure-distribution/v1/bookings';
const NOTE = `VIRTUAL CARD: 246.10 EUR can be charged to the channel's card from ${day(10)}.`;
const MISSING = 'CARD MISSING';
const TERMS = { brand: 'MC', chargeableFrom: day(10), amount: '246.1' };

const tokensFor = (number = '5555555555554444') =>
  world.sandbox.control('POST', '/card-tokens', { number, cvc: '737' });
const newCard = async (changes: object = {}, number?: string) => ({
  ...(await tokensFor(number)),
  holder: 'Agency Payments',
  expiryMonth: 9,
  expiryYear: '34',
  ...TERMS,
  ...changes,
});
const proxyError = (code: number) => ({ status: 400, headers: { 'x-cc-error-code': code } });
const keptTokens = () => world.sql("select name from secrets where name like 'card:%'");

/** The message log is written a moment after the answer. */
const untilLogged = (text: string) =>
  eventually(async () => {
    const [newest] = (await world.channel.api.get('/v1/messages')).data.items;
    expect(JSON.stringify((await world.channel.api.get(`/v1/messages/${newest.id}`)).data.request)).toContain(
      text,
    );
  });

/** What apaleo has, once all work has ended. There must be exactly one booking. */
async function inApaleo(booking: ReturnType<typeof track>) {
  await world.idle();
  const found = await booking.bookings();
  expect(found).toHaveLength(1);
  return found[0];
}

describe('a card by token', () => {
  test('goes to the secure host with its booking, and leaves no trace', async () => {
    const [booking, card] = [track(world), await newCard()];
    const writes = await writesDuring(world, async () =>
      expect((await booking.sync({ card })).warnings).toBeUndefined(),
    );

    expect(writes).toEqual([`POST ${SECURE}`]);
    const { creditCard, comment } = await inApaleo(booking);
    expect(creditCard).toEqual({
      cardNumber: '4444',
      cvc: 'given',
      cardHolder: 'Agency Payments',
      cardType: 'MC',
      expiryMonth: '09',
      expiryYear: '2034',
      isVirtual: true,
      activationTime: `${day(10)}T12:00:00Z`,
    });
    expect(comment).toBe(NOTE);
    await untilLogged('[card withheld]');
    expect(await keptTokens()).toEqual([]);
    for (const secret of [card.token, card.cvcToken, card.holder, SANDBOX_CARD.number]) {
      expect(await tablesHolding(world, secret)).toEqual([]);
      expect(world.logs.join()).not.toContain(secret);
    }
  });

  test('is a repeat with other tokens, and a conflict with another amount', async () => {
    const post = async (changes?: object) => world.channel.post(body({ id, card: await newCard(changes) }));
    const id = newNumber();
    expect([(await post()).status, (await post()).status, (await post({ amount: 9 })).status]).toEqual([
      202, 200, 409,
    ]);
  });

  test('may come later or change, stays when it is left out, and is not sent twice', async () => {
    const [booking, card] = [track(world), await newCard()];
    await booking.sync();
    await booking.sync({ card });
    expect(await inApaleo(booking)).toMatchObject({ creditCard: { cardNumber: '4444' }, comment: NOTE });

    const again = { ...card, cvcToken: (await tokensFor()).cvcToken };
    const writes = await writesDuring(world, async () => {
      await booking.sync({ card: again, ...withRoom({ adults: 1 }) });
      await booking.sync();
    });
    expect(writes.filter((call) => call.includes(SECURE))).toEqual([]);
    expect(await booking.comment()).toBe(NOTE);

    await booking.sync({ card: await newCard({ amount: 300 }, '4111111111111111') });
    expect(await inApaleo(booking)).toMatchObject({
      creditCard: { cardNumber: '1111' },
      comment: NOTE.replace('246.10', '300.00'),
    });
  });

  test('is taken from a first revision that arrives after the second', async () => {
    const booking = track(world);
    await booking.sync({ revision: 2 });
    expect((await booking.post({ revision: 1, card: await newCard() })).status).toBe(200);
    expect(await inApaleo(booking)).toMatchObject({ creditCard: { cardNumber: '4444' }, comment: NOTE });
  });

  test('is reported as missing on a reinstated booking, until the channel sends it again', async () => {
    const [booking, card] = [track(world), await newCard()];
    for (const changes of [{ card }, { status: 'cancelled' }, {}]) await booking.sync(changes);
    await world.idle();
    expect(await booking.comment()).toContain(MISSING);

    await booking.sync({ card });
    await world.idle();
    expect((await booking.bookings())[1]).toMatchObject({
      creditCard: { cardNumber: '4444' },
      comment: NOTE,
    });
  });

  test("is not put on the booking when it comes with another guest's, under the same number", async () => {
    const booking = track(world);
    await booking.sync({ revision: undefined });
    const other = { booker: { lastName: 'Other' }, ...withRoom({ arrival: day(20), departure: day(22) }) };
    await booking.send({ revision: undefined, ...other, card: await newCard() });
    await booking.untilFailed('number_reused');
    await booking.sync({ revision: undefined, comment: 'Late.' });

    const { creditCard, comment } = await inApaleo(booking);
    expect([creditCard, comment, await keptTokens()]).toEqual([undefined, 'Late.', []]);
  });

  test("never lets the proxy see a token in a guest's text", async () => {
    const [booking, stolen] = [track(world), (await tokensFor('4111111111111111')).token];
    const card = await newCard({ holder: stolen });
    const writes = await writesDuring(world, () =>
      booking.sync({ card, ...withRoom({ comment: `See ${stolen}.` }) }),
    );

    const { id, creditCard, reservations } = await inApaleo(booking);
    expect(writes).toEqual(['POST /distribution/v1/bookings', `PUT ${SECURE}/${id}`]);
    expect(reservations[0].guestComment).toBe(`See ${stolen}.`);
    expect([creditCard.cardNumber, creditCard.cardHolder]).toEqual(['4444', undefined]);
  });

  test('keeps a token from the proxy whose first letter is that of an escape in JSON', async () => {
    const booking = track(world);
    const writes = await writesDuring(world, async () =>
      booking.sync({ card: await newCard(), bookerComment: 'See\nAbCdEfGhIjKlMnOpQrStUvW' }),
    );
    expect(writes[0]).toBe('POST /distribution/v1/bookings');
    await world.idle();
  });

  test('is read from OpenTravel', async () => {
    const [booking, { token, cvcToken }] = [track(world), await tokensFor()];
    const overall = `<Guarantee><GuaranteesAccepted><GuaranteeAccepted><PaymentCard CardCode="MC" EffectiveDate="${day(10)}">
      <CardNumber ExpireDate="09/2034" SecureInd="${cvcToken}">${token}</CardNumber>
      <TPA_Extensions><VirtualCreditCard CurrentBalance="100" FutureBalance="24610" CurrencyCode="EUR" DecimalPlaces="2"/></TPA_Extensions>
      </PaymentCard></GuaranteeAccepted></GuaranteesAccepted></Guarantee>`;
    const xml = notif(reservation({ id: booking.id, overall }));
    const { data } = await world.channel.api.post('/v1/ota', xml, {
      headers: { 'content-type': 'text/xml' },
    });

    expect(data).not.toContain('<Warning');
    expect(await inApaleo(booking)).toMatchObject({
      creditCard: { cardNumber: '4444', cvc: 'given', expiryYear: '2034', isVirtual: true },
      comment: NOTE,
    });
    await untilLogged('OTA_HotelResNotifRQ');
    expect(await tablesHolding(world, token)).toEqual([]);
  });

  test("is read from a partner's own JSON, whatever its fields are called there", async () => {
    const [booking, { token, cvcToken }] = [track(world), await tokensFor()];
    const expression = `$merge([order, {"card": $merge([${JSON.stringify(TERMS)}, {"token": a, "cvcToken": b}])}])`;
    await world.operator.put(`/admin/v1/channels/${world.channel.id}/json-mapping`, { expression });
    await world.channel.api.post('/v1/own-json', { order: body({ id: booking.id }), a: token, b: cvcToken });

    expect(await inApaleo(booking)).toMatchObject({ creditCard: { cardNumber: '4444' }, comment: NOTE });
    await untilLogged('order');
    for (const secret of [token, cvcToken]) expect(await tablesHolding(world, secret)).toEqual([]);
  });

  test('is not in a kept message, whose resend is still a repeat', async () => {
    const [booking, { token }] = [track(world), await tokensFor()];
    const mapWith = (expression: string) =>
      world.operator.put(`/admin/v1/channels/${world.channel.id}/json-mapping`, { expression });
    const message = { order: body({ id: booking.id, revision: 1 }), guarantee: { alias: token } };
    await mapWith('$error("Not ready")');
    const { kept } = (await world.channel.api.post('/v1/own-json', message)).data;
    await world.idle();
    expect(await tablesHolding(world, token)).toEqual([]);

    await mapWith('$merge([order, {"card": {"token": guarantee.alias, "amount": 100}}])');
    await world.operator.post(`/admin/v1/runs/${kept.id}/replay`);
    expect((await inApaleo(booking)).comment).toContain('A card was withheld');
    expect((await world.channel.api.post('/v1/own-json', message)).status).toBe(200);
  });

  test.for(['1029384756102938475', '10293847561029384756'])('may have only digits: %s', async (token) => {
    const booking = track(world);
    const held = await booking.send({ card: { token }, ...withRoom({ roomType: 'ATTIC' }) });
    expect([held.warnings, (await keptTokens()).length]).toEqual([undefined, 1]);
    await booking.sync({ status: 'cancelled' });
    await world.idle();
    expect([await keptTokens(), await tablesHolding(world, token)]).toEqual([[], []]);
  });

  test('is erased with its booking', async () => {
    const booking = track(world);
    const { confirmation } = await booking.send({
      card: await newCard(),
      ...withRoom({ roomType: 'ATTIC' }),
    });
    expect(await keptTokens()).toHaveLength(1);
    await world.idle();
    await world.sql("update bookings set last_departure = '2001-01-01' where confirmation = $1", [
      confirmation,
    ]);
    await world.tick('prune');

    const cards = await world.sql('select channel_card from bookings where confirmation = $1', [
      confirmation,
    ]);
    expect([cards.flatMap(Object.values), await keptTokens()]).toEqual([[null], []]);
  });
});

describe('a card that fails', () => {
  test('is booked once when the proxy times out after apaleo has acted', async () => {
    const booking = track(world);
    await world.sandbox.set({ cardProxyTimeoutMs: 300 });
    await world.sandbox.fault('POST', SECURE, { delayMs: 2000 });
    await booking.sync({ card: await newCard() });
    expect(await inApaleo(booking)).toMatchObject({ creditCard: { cardNumber: '4444' }, comment: NOTE });
  });

  test("follows its booking when a page at the proxy's address answers in place of apaleo", async () => {
    const booking = track(world);
    await world.sandbox.fault('POST', PULL, { status: 200, body: '<h1>Back soon</h1>' });
    await booking.sync({ card: await newCard() });
    expect(await inApaleo(booking)).toMatchObject({ creditCard: { cardNumber: '4444' }, comment: NOTE });
  });

  test.for([800, 202])('follows its booking after the error %i', async (code) => {
    const booking = track(world);
    await world.sandbox.fault('POST', PULL, proxyError(code));
    await booking.sync({ card: await newCard() });
    expect(await inApaleo(booking)).toMatchObject({ creditCard: { cardNumber: '4444' }, comment: NOTE });
  });

  test("stays with its booking while that waits for apaleo's rate limit, or loses another detail", async () => {
    const booking = track(world);
    await world.sandbox.set({ cardProxyForwardsPut: false });
    await world.sandbox.fault('POST', SECURE, { status: 429, headers: { 'retry-after': 1 } });
    await booking.sync({
      card: await newCard(),
      ...withRoom({ ratePlan: 'NONREF', guarantee: 'CreditCard' }),
    });
    expect(await inApaleo(booking)).toMatchObject({ creditCard: { cardNumber: '4444' } });
  });

  test('is reported to the desk and the channel if the proxy does not know it', async () => {
    const booking = track(world);
    const { warnings } = await booking.sync({
      card: await newCard({ token: 'UnknownToTheVault-AAAAAAAAAAAAAA' }),
    });

    expect(pathsOf(warnings)).toEqual(['card']);
    const { creditCard, comment } = await inApaleo(booking);
    expect([creditCard, await keptTokens()]).toEqual([undefined, []]);
    expect(comment).toMatch(`${NOTE}\n${MISSING}`);
  });

  test('is reported if apaleo takes a booking in which the proxy replaced nothing', async () => {
    const booking = track(world);
    await booking.sync();
    const { id } = await inApaleo(booking);
    await world.sandbox.fault('PUT', PULL, { status: 200, headers: { 'x-cc-matches': 0 }, body: { id } });
    await booking.sync({ card: await newCard() });
    expect((await inApaleo(booking)).comment).toContain(MISSING);
  });

  test('is not quoted when apaleo refuses it', async () => {
    const booking = track(world);
    const messages = [`The card ${SANDBOX_CARD.number} with the code 737 has expired.`];
    await world.sandbox.fault('POST', SECURE, { status: 422, body: { messages } });
    const { warnings } = await booking.sync({ card: await newCard() });

    expect(warnings[0].message).toContain('The card … with the code … has expired.');
    expect(await tablesHolding(world, SANDBOX_CARD.number)).toEqual([]);
  });

  test('is reported if it needs an update, and the proxy forwards none', async () => {
    const booking = track(world);
    await world.sandbox.set({ cardProxyForwardsPut: false });
    await booking.sync();
    await booking.sync({ card: await newCard() });
    expect((await inApaleo(booking)).comment).toContain(MISSING);
    expect((await booking.view()).warnings[0].message).toContain('error 100');
  });

  test('holds up no booking while the proxy is down, and arrives when it is back', async () => {
    const bookings = Array.from({ length: 6 }, () => track(world));
    for (const method of ['POST', 'PUT'])
      await world.sandbox.fault(method, PULL, { status: 503, headers: { 'x-cc-error-code': 202 } }, 1000);
    await Promise.all(bookings.map(async (booking) => booking.sync({ card: await newCard() })));
    for (const booking of bookings)
      await eventually(async () => expect(await booking.comment()).toContain(MISSING));
    await track(world).sync();
    expect(await world.sql('select from runs where destination is not null')).toEqual([]);

    await world.sandbox.clearFaults();
    for (const booking of bookings)
      expect(await inApaleo(booking)).toMatchObject({ creditCard: { cardNumber: '4444' }, comment: NOTE });
  });

  test('loses its tokens when its booking has been held for too long', async () => {
    const booking = track(world);
    const { confirmation } = await booking.send({
      card: await newCard(),
      ...withRoom({ roomType: 'ATTIC' }),
    });
    await world.tick('prune');
    expect(await keptTokens()).toHaveLength(1);

    await world.sql(
      `update bookings set channel_card = channel_card || '{"keptUntil": "2020"}' where confirmation = $1`,
      [confirmation],
    );
    await world.tick('prune');
    expect(await keptTokens()).toEqual([]);
    await booking.sync();
    expect(await booking.comment()).toContain(MISSING);
  });
});

describe('a card that cannot be passed on', () => {
  test.for([
    [{ ...TERMS, token: '5555 5555 5555 4444', cvcToken: '737' }, ['card.token', 'card.cvcToken'], NOTE],
    [{ ...TERMS, token: 5555555555554444 }, ['card.token'], NOTE],
    [{ ...TERMS, token: '5555555555554444737' }, ['card.token'], NOTE],
    [{ ...TERMS, token: '55555555555544447373' }, ['card.token'], NOTE],
    [{ ...TERMS, token: '5555555555554445' }, ['card.token'], NOTE],
    [{ ...TERMS, token: 1e18 }, ['card.token'], NOTE],
    [{ ...TERMS, token: '555555XXXXXX4444' }, ['card.token'], NOTE],
    [{ ...TERMS, token: 'a-token-of-some-other-vault-that-is-too-long' }, ['card.token'], NOTE],
    [TERMS, [], NOTE],
    [{ ...TERMS, number: '5555555555554444' }, ['', 'card'], ''],
    ['5555555555554444', ['', 'card'], ''],
  ] as const)('is dropped, and the desk is told: %j', async ([card, paths, note]) => {
    const booking = track(world);
    expect(pathsOf((await booking.sync({ card })).warnings)).toEqual(paths);

    const [{ creditCard, comment }] = await booking.bookings();
    expect(creditCard).toBeUndefined();
    expect(comment.split(/\n?A card was withheld.*/)).toEqual([note, '']);
    expect(await tablesHolding(world, '5555555555554444')).toEqual([]);
  });

  test('still gives the desk its amount and date where there is no proxy', async () => {
    const booking = track(world);
    const plain = await world.join(['api'], { CARD_PROXY: 'off' });
    const posted = body({ id: booking.id, card: await newCard() });
    const { data } = await world.channel.api.post(`${plain.url}/v1/bookings`, posted);

    expect(data.warnings).toEqual([
      { path: 'card.token', message: expect.stringContaining('no card proxy') },
    ]);
    expect((await inApaleo(booking)).comment).toMatch(`${NOTE}\nA card was withheld`);
  });
});

test('doctor tries the proxy, and names the setting that is wrong', async () => {
  const check = async (changes: object = {}) =>
    (await examine(() => ({ ...world.env, ...changes }))).find(({ name, status }) =>
      name === 'settings' ? status === 'failed' : name === 'card-proxy',
    );
  const failed = (words: string) => ({ status: 'failed', detail: expect.stringContaining(words) });

  expect(await check()).toMatchObject({ status: 'ok' });
  expect(await check({ CARD_PROXY_API_KEY: 'wrong' })).toMatchObject(failed('CARD_PROXY_API_KEY'));
  expect(await check({ CARD_PROXY_MERCHANT_ID: '' })).toMatchObject(
    failed('CARD_PROXY_MERCHANT_ID is missing'),
  );
  expect(await check({ CARD_PROXY_URL: `http://127.0.0.1:${await freePort()}` })).toMatchObject(
    failed('cannot be reached'),
  );
});

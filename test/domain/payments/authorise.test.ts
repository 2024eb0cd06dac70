import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { DateTime } from 'luxon';
import { describe, expect, it, onTestFinished } from 'vitest';
import { SANDBOX_ADYEN } from '../../../src/sandbox/sandbox.ts';
import { requestViolations, responseViolations } from '../../sandbox/schemas.ts';
import { day, eventually, httpClient } from '../../support/basics.ts';
import { Browser } from '../../support/browser.ts';
import { openPage } from '../../support/chromium.ts';
import { describeWith } from '../../support/needs.ts';
import { startServe } from '../../support/processes.ts';
import { booking, room } from '../../support/world.ts';
import { tablesHolding } from '../bookings/support.ts';
import {
  accountSetUp,
  allowPayments,
  card,
  keyed,
  NATIVE_CARD,
  pay,
  payment,
  REDIRECT_CARD,
  setUpPay,
  sharedShop,
  track,
  watch,
} from './support.ts';

const world = sharedShop();
const ACCOUNT_PAY = '/admin/v1/accounts/DEMO/pay';
const PAYMENTS = ['POST', '/v72/payments'] as const;
/** The client repeats an unanswered call twice. */
const EVERY_TRY = 3;

const post = (changes?: object, key?: string) =>
  world.channel.api.post('/v1/payments', payment(changes), keyed(key));
const holder = (name: string) => ({ paymentMethod: card(undefined, name) });
const redirected = (changes: object = {}) => pay(world, { paymentMethod: card(REDIRECT_CARD), ...changes });
const native = () => pay(world, { paymentMethod: card(NATIVE_CARD), threeDS: 'native' });
const exchanges = async () => (await world.sandbox.control('GET', '/exchanges')).items;
const callsToAdyen = async () => (await exchanges()).filter(({ route }) => route === '/payments').length;
const faultsIn = ({ status, data }) => [status, ...data.errors.map(({ path }) => path)];

/** Answers the bank's page, and returns the gateway's return URL, unvisited. */
const atTheBank = async ({ answer }, outcome = 'approve') =>
  String((await new Browser().request(answer.action.url, { outcome })).headers.location);
const resultIn = (url: string) => new URL(url).searchParams.get('redirectResult') as string;

describe('set-up', () => {
  it('sends every test to the sandbox, never to Adyen', () => {
    expect(world.gateway.services.settings.ADYEN_CHECKOUT_URL).toBe(`${world.sandbox.url}/adyen/v72`);
    expect(new URL(world.sandbox.url).hostname).toBe('127.0.0.1');
  });

  it('is read back without the API key, which a later change need not repeat', async () => {
    const { apiKey, ...rest } = accountSetUp();
    expect((await world.operator.put(ACCOUNT_PAY, rest)).status).toBe(200);
    expect((await world.operator.get(ACCOUNT_PAY)).data).toEqual({ ...rest, livePrefix: null });
    expect((await post()).data.status).toBe('authorised');
  });

  it('refuses a prefix that is no host label, an unknown property and an origin that is not one', async () => {
    const put = (changes: object) => world.operator.put(ACCOUNT_PAY, { ...accountSetUp(), ...changes });
    expect(faultsIn(await put({ livePrefix: 'two.labels/' }))).toEqual([422, 'livePrefix']);
    expect(faultsIn(await put(accountSetUp(['ZRH'])))).toEqual([422, 'properties.0.property']);
    const returnOrigins = ['http://shop.example', 'https://shop.example/done'];
    const origins = await world.operator.put(`/admin/v1/channels/${world.channel.id}/pay`, { returnOrigins });
    expect(faultsIn(origins)).toEqual([422, 'returnOrigins.0', 'returnOrigins.1']);
  });

  it('tells a channel plainly that the hotel has no Pay, or has not allowed it payments', async () => {
    onTestFinished(() => setUpPay(world).then(() => allowPayments(world, world.channel.id)));
    await allowPayments(world, world.channel.id, { payments: false });
    expect((await post()).data).toMatchObject({ status: 403, code: 'payments_not_allowed' });
    await world.operator.delete(ACCOUNT_PAY);
    expect((await post()).data).toMatchObject({ status: 409, code: 'pay_not_set_up' });
    expect((await world.channel.api.post('/v1/payments/methods', { hotel: 'MUC' })).data.code).toBe(
      'pay_not_set_up',
    );
  });

  it('holds no money for a hotel whose grant lacks a payment scope, whatever else it lacks', async () => {
    const [{ scopes }] = await world.sql('select scopes from accounts');
    onTestFinished(async () => void (await world.sql('update accounts set scopes = $1', [scopes])));
    await world.sql("update accounts set scopes = array_remove(scopes, 'setup.read')");
    expect((await post()).data).toMatchObject({ status: 'authorised' });
    await world.sql("update accounts set scopes = array_remove(scopes, 'folios.manage')");
    expect((await post()).data).toMatchObject({ status: 409, code: 'must_reconnect' });
  });

  it('refuses test cards for a live hotel, and says when Adyen does not take the key', async () => {
    onTestFinished(() => setUpPay(world));
    await world.operator.put(ACCOUNT_PAY, { ...accountSetUp(), livePrefix: 'abc-Hotel' });
    expect(faultsIn(await post())).toEqual([422, 'paymentMethod']);
    await world.operator.put(ACCOUNT_PAY, { ...accountSetUp(), apiKey: 'wrong' });
    expect((await post()).data).toMatchObject({ status: 'failed', problem: { code: 'pay_misconfigured' } });
  });
});

describe('a payment', () => {
  it('is offered every method but the open-invoice ones', async () => {
    const { data } = await world.channel.api.post('/v1/payments/methods', { hotel: 'MUC', amount: '10.00' });
    const typesOf = ({ paymentMethods }) => paymentMethods.map(({ type }) => type);
    const offered = typesOf(
      (await exchanges()).findLast(({ route }) => route === '/paymentMethods').response,
    );
    expect(offered).toContain('klarna');
    expect(typesOf(data)).toContain('scheme');
    expect(typesOf(data).join()).not.toMatch(/klarna|ratepay|afterpay|facilypay/);
    expect(data).toMatchObject({ clientKey: SANDBOX_ADYEN.clientKey, environment: 'test' });
  });

  it("goes to Adyen with apaleo's keys and the arrival, and ends short of two hours", async () => {
    const before = Date.now();
    const { answer, authorisations } = await pay(world);
    const [{ pspReference, request }] = await authorisations();
    expect(answer).toMatchObject({ status: 'authorised', pspReference, amount: '246.10' });
    expect(request.additionalData).toEqual({
      'metadata.flowType': 'CaptureOnly',
      'metadata.accountId': 'DEMO',
      'metadata.propertyId': 'MUC',
      subMerchantID: SANDBOX_ADYEN.subMerchantId,
      authorisationType: 'PreAuth',
    });
    expect(request.deliveryDate).toMatch(new RegExp(`^${day(10)}T12:00:00\\+0[12]:00$`));
    const expiry = DateTime.fromISO(answer.expiresAt);
    expect(expiry.minus({ minutes: 110 }).toMillis()).toBeGreaterThan(before);
    expect(expiry.minus({ minutes: 116 }).toMillis()).toBeLessThan(Date.now());
  });

  it("passes the shopper's details on to Adyen, and none of the gateway's own fields", async () => {
    const billingAddress = {
      street: 'Hauptstr.',
      houseNumberOrName: '1',
      postalCode: '80331',
      city: 'München',
      country: 'DE',
    };
    const shopper = { countryCode: 'DE', shopperIP: '203.0.113.1', billingAddress };
    await pay(world, { ...shopper, rooms: 2 });
    const { request } = (await exchanges()).findLast(({ route }) => route === '/payments');
    expect(request).toMatchObject(shopper);
    for (const own of ['hotel', 'arrival', 'rooms', 'threeDS']) expect(request).not.toHaveProperty(own);
  });

  it.each([{ rooms: 1 }, { amount: '0' }])(
    'is no PreAuth when there is nothing to split: %j',
    async (changes) => {
      const [{ request }] = await (await pay(world, changes)).authorisations();
      expect(request.additionalData).not.toHaveProperty('authorisationType');
    },
  );

  it.each([
    ['DECLINED', 'refused'],
    ['ERROR', 'refused'],
    ['RESULT_Cancelled', 'refused'],
    ['RESULT_PartiallyAuthorised', 'failed'],
    ['RESULT_AuthenticationFinished', 'failed'],
    ['RESULT_AuthenticationNotRequired', 'failed'],
    ['RESULT_RedirectShopper', 'action_required'],
    ['RESULT_IdentifyShopper', 'action_required'],
    ['RESULT_ChallengeShopper', 'action_required'],
    ['RESULT_PresentToShopper', 'action_required'],
    ['RESULT_Pending', 'pending'],
    ['RESULT_Received', 'pending'],
    ['RESULT_Success', 'pending'],
  ])('by the holder %s is %s', async (name, status) => {
    const { answer } = await pay(world, holder(name));
    expect([answer.status, 'action' in answer]).toEqual([status, status === 'action_required']);
  });

  it('fails when Adyen rejects the request', async () => {
    const { answer } = await pay(world, { paymentMethod: card('4000') });
    expect(answer).toMatchObject({ status: 'failed', problem: { code: 'adyen_rejected' } });
  });

  it.each([
    ['reference', { merchantReference: randomUUID() }],
    ['amount', { amount: { value: 100, currency: 'EUR' } }],
    ['currency', { amount: { value: 24610, currency: 'CHF' } }],
  ])('is not authorised by an answer with another %s', async (_, other) => {
    const body = { resultCode: 'Authorised', pspReference: 'SOMEONEELSES0001', ...other };
    await world.sandbox.fault(...PAYMENTS, { status: 200, body });
    const { answer } = await pay(world);
    expect([answer.status, answer.pspReference]).toEqual(['pending', undefined]);
  });

  it.each([
    ['amount', { amount: '1.005' }],
    ['amount', { amount: '-1' }],
    ['currency', { currency: 'CHF' }],
    ['storeCard', { amount: '0', storeCard: false }],
    ['returnUrl', { returnUrl: 'https://shop.example.org/done' }],
    ['booking', { booking: 'NOSUCHBOOKING' }],
    ['paymentMethod.type', { paymentMethod: { type: 'klarna_account' } }],
    ['paymentMethod.number', { paymentMethod: { type: 'scheme', number: '4111111111111111' } }],
    ['paymentMethod.cvc', { paymentMethod: { ...card(), cvc: '737' } }],
    [
      'paymentMethod.encryptedCardNumber',
      { paymentMethod: { ...card(), encryptedCardNumber: '4111 1111 1111 1111' } },
    ],
    ['paymentMethod.holderName', holder('Guest 4111111111111111')],
    ['paymentMethod.card', { paymentMethod: { type: 'scheme', card: { pan: 4111111111111111 } } }],
  ])('with a bad %s never reaches Adyen', async (path, changes) => {
    const before = await callsToAdyen();
    const answer = await post(changes);
    expect(faultsIn(answer)).toEqual([422, path]);
    expect(JSON.stringify(answer.data)).not.toContain('4111');
    expect(await callsToAdyen()).toBe(before);
  });

  it('reads null as a field that is not set, and the API reference still describes the body', async () => {
    const nulls = { booking: null, rooms: null, paymentMethod: { ...card(), holderName: null } };
    expect((await post(nulls)).data.status).toBe('authorised');
    const { schemas } = (await world.anyone.get('/openapi.json')).data.components;
    expect(schemas.CreatePaymentRequest.required).toEqual(Object.keys(payment()));
  });

  it('takes a return URL with a control character in it', async () => {
    expect((await post({ returnUrl: 'https://shop.example/do\u0000ne' })).status).toBe(201);
  });

  it("is sent in Adyen's own minor units, and refused in a currency that Adyen does not list", async () => {
    const codes = ['ISK', 'JPY', 'BIF'];
    for (const id of codes)
      await world.sandbox.control('POST', '/accounts/DEMO/properties', { id, currencyCode: id });
    await eventually(() => setUpPay(world, 'DEMO', ['MUC', 'ISK', 'JPY', 'BIF']));
    const hotels = ['MUC', ...codes].map((hotel) => ({ hotel, mappings: [] }));
    const { data } = await world.operator.post('/admin/v1/channels', {
      account: 'DEMO',
      name: 'Abroad',
      hotels,
    });
    await allowPayments(world, data.id);
    const send = (hotel: string, amount: unknown, currency = hotel) =>
      httpClient(world.url, data.apiKey).post('/v1/payments', payment({ hotel, amount, currency }), keyed());
    const values = [];
    for (const sent of [
      await send('MUC', 19.99, 'EUR'),
      await send('ISK', '2790'),
      await send('JPY', '5000'),
    ])
      values.push((await track(world, sent.data.id).authorisations())[0].request.amount.value);
    expect(values).toEqual([1999, 279_000, 5000]);
    expect(faultsIn(await send('ISK', '2790.50'))).toEqual([422, 'amount']);
    expect(faultsIn(await send('BIF', '5000'))).toEqual([422, 'currency']);
  });
});

describe('an Idempotency-Key', () => {
  it('is required', async () => {
    expect(faultsIn(await world.channel.api.post('/v1/payments', payment()))).toEqual([
      422,
      'idempotency-key',
    ]);
  });

  it('gives ten requests at once one payment, and another amount a 409', async () => {
    const [key, before] = [randomUUID(), await callsToAdyen()];
    await world.sandbox.fault(...PAYMENTS, { delayMs: 200 });
    const answers = await Promise.all(Array.from({ length: 10 }, () => post({}, key)));
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(9).fill(200), 201]);
    for (const { data } of answers)
      expect(data).toMatchObject({ id: answers[0].data.id, status: 'authorised' });
    expect((await post({ amount: 246.1 }, key)).status).toBe(200);
    expect((await post({ amount: '246.11' }, key)).data).toMatchObject({
      status: 409,
      code: 'idempotency_conflict',
    });
    expect(await callsToAdyen()).toBe(before + 1);
  });

  it('gets its action again, and its payment even after the hotel has stopped payments', async () => {
    const [key, changes] = [randomUUID(), { paymentMethod: card(REDIRECT_CARD) }];
    const first = await post(changes, key);
    expect(first.data.action.type).toBe('redirect');
    expect((await post(changes, key)).data).toEqual(first.data);
    onTestFinished(() => allowPayments(world, world.channel.id));
    await allowPayments(world, world.channel.id, { payments: false });
    expect((await post(changes, key)).data).toMatchObject({ id: first.data.id, status: 'action_required' });
  });
});

describe('3-D Secure', () => {
  it('takes the return, also twice at once and once more, and sends the guest on', async () => {
    const paid = await redirected({ returnUrl: 'https://shop.example/done?order=7#top' });
    const back = await atTheBank(paid);
    const visit = () => new Browser().request(back);
    await Promise.all([visit(), visit()]);
    const { status, headers } = await visit();
    expect([status, headers.location]).toEqual([
      303,
      `https://shop.example/done?order=7&payment=${paid.id}&status=authorised#top`,
    ]);
    expect(await paid.authorisations()).toHaveLength(1);
    expect(await paid.told()).toEqual(['action_required', 'authorised']);
  });

  it('sends the guest on after a failed check, and after a return without a usable result', async () => {
    const paid = await redirected();
    for (const query of ['', '?redirectResult=nonsense']) {
      const { headers } = await world.anyone.get(`/payments/return/${paid.id}${query}`);
      expect(headers.location).toMatch(/status=action_required$/);
    }
    expect((await new Browser().request(await atTheBank(paid, 'fail'))).headers.location).toMatch(
      /status=refused$/,
    );
  });

  it('stops passing on the results of a guest who keeps returning, and of no other guest', async () => {
    const [eager, other] = [await redirected(), await redirected()];
    const comeBack = () => world.anyone.get(`/payments/return/${eager.id}?redirectResult=nonsense`);
    await Promise.all(Array.from({ length: 30 }, comeBack));
    const landing = async (paid) => (await new Browser().request(await atTheBank(paid))).headers.location;
    expect(await landing(eager)).toMatch(/status=action_required$/);
    expect(await landing(other)).toMatch(/status=authorised$/);
  });

  it('runs natively, through the fingerprint and the challenge', async () => {
    const { answer, details } = await native();
    const challenge = (await details({ threeDSResult: answer.action.token })).data;
    expect([answer.action.subtype, challenge.action.subtype]).toEqual(['fingerprint', 'challenge']);
    for (const _ of ['once', 'again'])
      expect((await details({ threeDSResult: challenge.action.token })).data.status).toBe('authorised');
  });

  it('has no money held for a challenge that ends after the window', async () => {
    const paid = await native();
    const { action } = (await paid.details({ threeDSResult: paid.answer.action.token })).data;
    await paid.age(120);
    expect((await paid.details({ threeDSResult: action.token })).data.status).toBe('expired');
    expect(await paid.authorisations()).toEqual([]);
  });

  it("does not let one payment's result complete another, whether or not Adyen names the reference", async () => {
    const [cheap, dear, other] = [
      await redirected({ amount: '1.00' }),
      await redirected(),
      await redirected(),
    ];
    const redirectResult = resultIn(await atTheBank(cheap));
    await world.sandbox.set({ detailsEchoReference: true });
    expect((await other.details({ redirectResult })).data.code).toBe('details_of_another_payment');
    await world.sandbox.set({ detailsEchoReference: false });
    expect((await dear.details({ redirectResult })).data.status).toBe('pending');
    await cheap.details({ redirectResult });
    await cheap.until({ status: 'authorised' });
    expect((await dear.read()).status).toBe('pending');
    expect(await dear.read()).not.toHaveProperty('pspReference');
    expect((await dear.details({ redirectResult: resultIn(await atTheBank(dear)) })).data).toMatchObject({
      status: 'authorised',
      pspReference: (await dear.authorisations())[0].pspReference,
    });
  });

  it.each([
    ['approve', 'authorised'],
    ['fail', 'refused'],
  ])(
    'takes an answer that names only the PSP reference, once apaleo has heard of it: %s',
    async (outcome, status) => {
      await world.sandbox.set({ paymentEvents: false, transactionDelayMs: 500 });
      const paid = await redirected();
      const redirectResult = resultIn(await atTheBank(paid, outcome));
      expect((await paid.details({ redirectResult })).data.status).toBe(status);
    },
  );

  it("does not take another payment's result for the same amount, whatever the search answers", async () => {
    await world.sandbox.set({ paymentEvents: false, transactionSearch: 'ignored' });
    const [first, second] = [await redirected(), await redirected()];
    const redirectResult = resultIn(await atTheBank(first));
    expect((await second.details({ redirectResult })).data.status).toBe('pending');
    expect((await first.details({ redirectResult })).data.status).toBe('authorised');
  });
});

describe('a result that never arrives', () => {
  it('is asked for again at once, under the same key', async () => {
    await world.sandbox.set({ paymentEvents: false });
    await world.sandbox.fault(...PAYMENTS, 'drop-response');
    const { answer, authorisations } = await pay(world);
    expect([answer.status, (await authorisations()).length]).toEqual(['authorised', 1]);
  });

  it('is had by a repeat of the request, when Adyen never got the first', async () => {
    const key = randomUUID();
    await world.sandbox.fault(...PAYMENTS, { status: 503 }, EVERY_TRY);
    const { id, status } = (await post({}, key)).data;
    expect(status).toBe('pending');
    await world.sandbox.clearFaults();
    expect((await post({}, key)).data).toMatchObject({ id, status: 'authorised' });
  });

  it('is found in apaleo by polling, in whichever unit apaleo counts', async () => {
    await world.sandbox.set({
      paymentEvents: false,
      transactionAmountsInMinorUnits: false,
      transactionSearch: 'works',
    });
    await world.sandbox.fault(...PAYMENTS, 'drop-response', EVERY_TRY);
    const paid = await pay(world);
    const { pspReference } = await paid.until({ status: 'authorised' });
    expect(await paid.authorisations()).toMatchObject([{ pspReference }]);
  });

  it('is still waited for when apaleo refuses the search, and says so', async () => {
    await world.sandbox.set({ paymentEvents: false });
    await world.sandbox.fault(...PAYMENTS, 'drop-response', EVERY_TRY);
    const paid = await pay(world);
    const { problem } = await paid.untilRun('waiting', 'awaiting_authorisation');
    expect(problem.message).toContain('A reference to search for is required.');
    expect((await paid.read()).status).toBe('pending');
  });

  it('is found after the process that called Adyen was killed', async () => {
    const serve = await startServe({ ...world.env, APALEO_TIMEOUT_SECONDS: '45' }, ['--roles', 'api']);
    await world.sandbox.set({ transactionDelayMs: 600_000 });
    const [key, changes] = [randomUUID(), { amount: '77.77' }];
    await world.sandbox.fault(...PAYMENTS, { delayMs: 60_000 });
    const lost = httpClient(serve.url, world.channel.apiKey)
      .post('/v1/payments', payment(changes), keyed(key))
      .catch(() => 'lost');
    const held = async () =>
      (await world.sandbox.state()).authorisations.filter(({ request }) => request.amount.value === 7777);
    await eventually(async () => expect(await held()).toHaveLength(1));
    await serve.stop('SIGKILL');
    expect(await lost).toBe('lost');
    await world.sandbox.set({ transactionDelayMs: 0 });
    const [{ request, pspReference }] = await held();
    await track(world, request.reference).until({ status: 'authorised', pspReference });
    expect((await post(changes, key)).data.id).toBe(request.reference);
    expect(await held()).toHaveLength(1);
  });

  it('is found, and captured, for a guest who approves and never returns', async () => {
    const paid = await redirected();
    expect((await paid.book()).unpaid).toBeUndefined();
    await atTheBank(paid);
    await paid.until({ status: 'captured' });
  });

  it.each([
    [true, 'authorised'],
    [false, 'refused'],
  ])('is followed from Received to its end (authorised: %s)', async (authorised, status) => {
    await world.sandbox.set({ paymentEvents: false });
    const paid = await pay(world, holder('PENDING'));
    await paid.act('resolve', { authorised });
    await paid.until({ status });
  });

  it('ends as expired, and is no longer looked for', async () => {
    const paid = await redirected();
    await paid.age(120);
    await watch(world);
    await paid.until({ status: 'expired' });
    await paid.settled();
  });
});

it('leaves no card, 3-D Secure data or API key in the database, the queue or the log', async () => {
  const byRedirect = await redirected({
    paymentMethod: card(REDIRECT_CARD, 'Planted Holder'),
    shopperIP: '203.0.113.77',
  });
  const back = await atTheBank(byRedirect);
  await new Browser().request(back);
  const natively = await native();
  const { token, paymentData } = natively.answer.action;
  await world.channel.api.post(`/v1/payments/${natively.id}/details`, {
    details: { threeDSResult: token },
    paymentData,
  });
  await world.anyone.get(`/payments/return/${natively.id}?redirectResult=PlantedResult`);
  await world.sandbox.fault(...PAYMENTS, { status: 422, body: { message: 'Bad: test_737, Planted Holder' } });
  await pay(world, holder('Planted Holder'));
  await byRedirect.book();
  await byRedirect.until({ status: 'captured' });

  // The sandbox builds each action's URL, tokens and paymentData around one secret.
  const secretOf = (text: string) => text.match(/[\da-f]{32}/)?.[0] as string;
  const cards = [
    REDIRECT_CARD,
    NATIVE_CARD,
    '4111111111111111',
    'test_737',
    'test_2030',
    'Planted',
    '203.0.113.77',
  ];
  const log = world.logs.join('');
  for (const secret of [...cards, secretOf(resultIn(back)), secretOf(paymentData), SANDBOX_ADYEN.apiKey]) {
    for (const form of [secret, Buffer.from(secret).toString('hex')])
      expect(await tablesHolding(world, form), secret).toEqual([]);
    expect(log.includes(secret), secret).toBe(false);
  }
  expect(await tablesHolding(world, byRedirect.id)).toContain('public.payments');
  expect(log).toContain(natively.id);
});

describeWith('chromium', 'in a real browser', () => {
  it('a guest goes from the shop to the bank, and back through the gateway', async () => {
    let bankUrl = '';
    const shop = createServer(({ url = '' }, response) => {
      const status = new URL(url, 'http://shop').searchParams.get('status');
      response.setHeader('content-type', 'text/html');
      response.end(status ? `<h1>Payment ${status}</h1>` : `<a href="${bankUrl}">Pay</a>`);
    });
    await once(shop.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => shop.close().closeAllConnections());
    const origin = `http://127.0.0.1:${(shop.address() as AddressInfo).port}`;
    await allowPayments(world, world.channel.id, { returnOrigins: ['https://shop.example', origin] });
    const paid = await redirected({ returnUrl: `${origin}/done` });
    bankUrl = paid.answer.action.url;

    // So that only the return can tell the gateway.
    await world.sandbox.set({ transactionDelayMs: 600_000, detailsEchoReference: true });
    const { page } = await openPage();
    await page.goto(origin);
    await page.getByRole('link', { name: 'Pay' }).click();
    await page.getByRole('button', { name: 'Approve' }).click();
    await page.getByRole('heading', { name: 'Payment authorised' }).waitFor();
    expect(page.url()).toBe(`${origin}/done?payment=${paid.id}&status=authorised`);
  });
});

describeWith('shared', "against Adyen's and apaleo's published schemas", () => {
  it('every kind of call that the gateway makes, and every answer, conforms', async () => {
    const shopper = { countryCode: 'DE', shopperLocale: 'de-DE' };
    await world.channel.api.post('/v1/payments/methods', { hotel: 'MUC', amount: '1.00', ...shopper });
    await pay(world, { amount: 0, rooms: 1 });
    await new Browser().request(await atTheBank(await redirected()));
    const paid = await pay(world, {
      ...shopper,
      paymentMethod: card(NATIVE_CARD),
      threeDS: 'native',
      origin: 'https://shop.example',
      shopperEmail: 'guest@guest.example',
      shopperIP: '203.0.113.1',
      telephoneNumber: '+49 89 1234',
    });
    for (let { action } = paid.answer; action; )
      ({ action } = (await paid.details({ threeDSResult: action.token })).data);
    await world.channel.book(booking({ id: paid.id, payment: paid.id, rooms: [room(), room({ id: '2' })] }));
    await paid.until({ status: 'captured' });
    await paid.refund('246.10');
    await paid.until({ status: 'refunded' });

    const all = await exchanges();
    // Nothing that would capture, refund or cancel at Adyen.
    expect([...new Set(all.map(({ method, route }) => `${method} ${route}`))].sort()).toEqual([
      'GET /finance/v1/folios',
      'GET /finance/v1/folios/{folioId}/payments',
      'GET /finance/v1/folios/{folioId}/refunds',
      'GET /finance/v1/folios/{id}',
      'POST /finance/v1/folios/{folioId}/payments/by-authorization',
      'POST /finance/v1/folios/{folioId}/payments/{paymentId}/refunds',
      'POST /paymentMethods',
      'POST /payments',
      'POST /payments/details',
    ]);
    for (const exchange of all)
      expect(
        [...requestViolations(exchange), ...responseViolations(exchange)],
        JSON.stringify(exchange),
      ).toEqual([]);
  });
});

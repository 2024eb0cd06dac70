import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { additionalData, euros, FOLIOS, openPay, RECURRING, TRANSACTIONS, withKey } from './pay-support.ts';
import { BOOKINGS, booking, eventually, openReceiver, RESERVATIONS, room, WEBHOOKS } from './support.ts';

const PAYMENT_ACCOUNTS = '/booking/v1/payment-accounts';

const refusal = (words: string) => ({ status: 422, data: { messages: [expect.stringContaining(words)] } });

describe('folio payments', () => {
  it('are pending first, and count towards the balance once they succeed', async () => {
    const pay = await openPay({ settings: { captureDelayMs: null } });
    const [folio, psp] = [await pay.folio(), await pay.authorise()];
    const created = await pay.pay(folio, psp, 246.1);
    expect(created.status).toBe(201);
    await pay.reaches(created, 'Pending');
    // City tax comes on top of the gross price.
    expect((await pay.apaleo.get(folio)).data).toMatchObject({
      balance: euros(-257.6),
      allowedPayment: 11.5,
    });

    await pay.switchTo({ captureDelayMs: 0 });
    await pay.reaches(created, 'Success');
    const { balance, reservation } = (await pay.apaleo.get(folio)).data;
    expect(balance).toEqual(euros(-11.5));
    expect((await pay.apaleo.get(`${RESERVATIONS}/${reservation.id}`)).data.balance).toEqual(balance);
    expect(await pay.journal(psp)).toEqual(['AUTHORISATION true', 'CAPTURE true']);
    expect((await pay.state()).folioPayments).toMatchObject([
      { pspReference: psp, amount: euros(246.1), status: 'Success' },
    ]);
  });

  it('refuse an authorisation that does not cover them', async () => {
    const pay = await openPay();
    const folio = await pay.folio();
    const tagged = (changes: object) => pay.authorise({ additionalData: additionalData(changes) });
    const of = (value: number, currency = 'EUR') => pay.authorise({ amount: { value, currency } });
    const expired = await pay.authorise();
    await pay.act(expired, 'expire');
    const single = await tagged({ authorisationType: undefined });
    await pay.pay(folio, single, 1);
    await pay.control('POST', '/accounts/DEMO/properties', { id: 'BER' });

    const cases: [string, number, string][] = [
      ['UNKNOWN', 10, 'No such'],
      [await tagged({ 'metadata.accountId': 'ALPS' }), 10, 'No such'],
      [await tagged({ 'metadata.propertyId': 'BER' }), 10, 'another property'],
      [expired, 10, 'expired'],
      [single, 10, 'PreAuth'],
      [await of(0), 10, 'zero-amount'],
      [await of(1000, 'CHF'), 10, 'currency'],
      [await of(999), 10, 'left of the authorization'],
      [await of(1000), 1.001, 'decimals'],
      [await of(50000), 256.61, 'At most 256.6 '],
    ];
    for (const [psp, amount, words] of cases) {
      expect(await pay.pay(folio, psp, amount), words).toMatchObject(refusal(words));
    }
    expect(await pay.journal(expired)).toEqual(['AUTHORISATION true', 'CANCELLATION true']);
    expect((await pay.state()).folioPayments).toHaveLength(1);
  });

  it('replay an answer, a refusal too, until the keys are forgotten', async () => {
    const pay = await openPay({ settings: { transactionDelayMs: 60_000 } });
    const [folio, psp] = [await pay.folio(), await pay.authorise()];
    expect((await pay.apaleo.get(`${TRANSACTIONS}/${psp}`)).status).toBe(404);
    expect(await pay.pay(folio, psp, 100, 'early')).toMatchObject(refusal('No such'));
    await pay.switchTo({ transactionDelayMs: 0 });
    expect(await pay.pay(folio, psp, 100, 'early')).toMatchObject(refusal('No such'));

    const { data } = await pay.pay(folio, psp, 100, 'key');
    expect(await pay.pay(folio, psp, 100, 'key')).toMatchObject({ status: 201, data });
    expect(await pay.pay(folio, psp, 99, 'key')).toMatchObject(refusal('Idempotency-Key'));
    await pay.control('POST', '/accounts/DEMO/forget-idempotency-keys');
    await pay.pay(folio, psp, 100, 'key');
    expect((await pay.state()).folioPayments).toHaveLength(2);
  });

  it('are refunded up to what is left, pending refunds included', async () => {
    const pay = await openPay();
    const created = await pay.pay(await pay.folio(), await pay.authorise(), 100);
    await pay.reaches(created, 'Success');
    const refund = (amount: number) =>
      pay.apaleo.post(`${created.headers.location}/refunds`, { amount: euros(amount) });
    await pay.switchTo({ captureDelayMs: null, refundOutcome: 'Failure' });
    const first = await refund(60);
    expect(await refund(40.01)).toMatchObject(refusal('left of the payment'));
    await pay.switchTo({ captureDelayMs: 0 });
    await pay.reaches(first, 'Failure');
    await pay.switchTo({ refundOutcome: 'Success' });
    await pay.reaches(await refund(100), 'Success');
    expect((await pay.state()).refunds).toMatchObject([{ status: 'Failure' }, { amount: euros(100) }]);
  });

  it('can fail at once, fail later or be charged back, and events tell of it', async () => {
    const pay = await openPay({ settings: { captureOutcome: 'Failure' } });
    const receiver = await openReceiver<{ type: string; data?: { entityId: string } }>();
    await pay.apaleo.post(WEBHOOKS, {
      endpointUrl: receiver.url,
      events: ['folio/*', 'paymenttransaction/*'],
    });
    const [folio, psp] = [await pay.folio(), await pay.authorise()];
    await pay.reaches(await pay.pay(folio, psp, 246.1), 'Failure');
    await pay.switchTo({ captureOutcome: 'Success' });
    const second = await pay.pay(folio, psp, 246.1);
    await pay.reaches(second, 'Success');
    await pay.act(psp, 'chargeback');
    await pay.act(psp, 'fail-capture');
    await pay.reaches(second, 'Failure');

    expect((await pay.journal(psp)).slice(1)).toEqual([
      'CAPTURE false',
      'CAPTURE true',
      'CHARGEBACK true',
      'CAPTURE_FAILED true',
    ]);
    const about = (id?: string) =>
      new Set(receiver.bodies.filter(({ data }) => data?.entityId === id).map(({ type }) => type));
    await eventually(() => {
      expect(about(psp)).toEqual(
        new Set(['authorized', 'capture-denied', 'sent-for-settle', 'charged-back']),
      );
      expect(about(folio.split('/').pop())).toEqual(
        new Set(['payment-added', 'payment-failed', 'payment-posted']),
      );
    });
  });

  it('are hidden from other accounts and from tokens without the scope', async () => {
    const pay = await openPay();
    const [folio, psp] = [await pay.folio(), await pay.authorise()];
    const other = await pay.api('ALPS');
    const reader = pay.withToken((await pay.connect('DEMO', { scope: 'openid folios.read' })).access_token);
    const answers = await Promise.all([
      other.get(FOLIOS),
      other.get(folio),
      other.get(`${TRANSACTIONS}/${psp}`),
      reader.get(folio),
      reader.get(`${TRANSACTIONS}/${psp}`),
      reader.post(`${folio}/payments/by-authorization`, {}),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([204, 404, 404, 200, 403, 403]);
  });

  it('go on after a restart, from a file that has no card in it', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'sandbox-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const stateFile = join(folder, 'state');
    const before = await openPay({ stateFile, settings: { captureDelayMs: null } });
    const [folio, psp] = [await before.folio(), await before.authorise()];
    const { data } = await before.pay(folio, psp, 246.1, 'key');
    await before.close();
    expect(readFileSync(stateFile, 'utf8')).not.toMatch(/4111111111111111|test_737|encrypted|holderName/);

    const after = await openPay({ stateFile });
    const repeat = await after.pay(folio, psp, 246.1, 'key');
    expect(repeat.data).toEqual(data);
    await after.reaches(repeat, 'Success');
    expect(await after.pay(folio, psp, 1)).toMatchObject(refusal('left of the authorization'));
  });
});

describe('a reference in a Distribution booking', () => {
  const prepaid = (transactionReference: string, ...amounts: (number | undefined)[]) =>
    booking({
      transactionReference,
      reservations: amounts.map((amount) => room({ prePaymentAmount: amount && euros(amount) })),
    });

  it('captures each prepayment, or the whole price where there is none', async () => {
    const pay = await openPay({ settings: { transactionDelayMs: 60_000 } });
    const psp = await pay.authorise({ amount: { value: 30000, currency: 'EUR' } });
    const book = (...amounts: (number | undefined)[]) => pay.apaleo.post(BOOKINGS, prepaid(psp, ...amounts));
    expect(await book(246.11)).toMatchObject(refusal('Pre-paid amount'));
    expect(await book(54, undefined)).toMatchObject(refusal('left of the authorization'));
    expect((await pay.state()).bookings).toEqual([]);

    const { id } = (await book(53.9, undefined)).data;
    expect((await pay.state()).folioPayments).toMatchObject([
      { reservationId: `${id}-1`, amount: euros(53.9) },
      { reservationId: `${id}-2`, amount: euros(246.1) },
    ]);
    const again = booking({ transactionReference: psp, reservations: [room({ id: `${id}-1` })] });
    expect(await pay.apaleo.put(`${BOOKINGS}/${id}`, again)).toMatchObject(refusal('left of the'));
  });

  it('can be ignored without a word', async () => {
    const pay = await openPay({ settings: { distributionCaptures: false } });
    expect((await pay.apaleo.post(BOOKINGS, prepaid(await pay.authorise(), 100))).status).toBe(201);
    expect((await pay.state()).folioPayments).toEqual([]);
  });
});

it('stores a card only from a recurring authorisation', async () => {
  const pay = await openPay();
  const target = { type: 'Booking', id: (await pay.apaleo.post(BOOKINGS, booking())).data.id };
  const store = (transactionReference: string) =>
    pay.apaleo.post(
      '/booking/v1/payment-accounts/by-authorization',
      { target, transactionReference },
      withKey(transactionReference),
    );
  const amount = { value: 0, currency: 'EUR' };
  expect(await store(await pay.authorise({ amount }))).toMatchObject(refusal('not recurring'));
  const psp = await pay.authorise({ amount, ...RECURRING });
  expect([(await store(psp)).status, (await store(psp)).status]).toEqual([201, 201]);
  expect((await pay.state()).paymentAccounts).toMatchObject([{ target, transactionReference: psp }]);
});

it.each(['Success', 'Failure'] as const)(
  'shows a payment account as Pending, and then as %s',
  async (status) => {
    const pay = await openPay({ settings: { paymentAccountDelayMs: 60_000, paymentAccountOutcome: status } });
    const target = { type: 'Booking', id: (await pay.apaleo.post(BOOKINGS, booking())).data.id };
    const body = { target, transactionReference: await pay.authorise(RECURRING) };
    const { id } = (await pay.apaleo.post(`${PAYMENT_ACCOUNTS}/by-authorization`, body)).data;
    const read = async () => (await pay.apaleo.get(`${PAYMENT_ACCOUNTS}/${id}`)).data;
    expect(await read()).toMatchObject({ id, target, status: 'Pending' });
    await pay.switchTo({ paymentAccountDelayMs: 0 });
    await eventually(async () => expect((await read()).status).toBe(status));
    expect('failureReason' in (await read())).toBe(status === 'Failure');
  },
);

describe('the desk', () => {
  /** A booking of two rooms, with 100.00 paid on the first one's folio. */
  async function openPaid(settings: object = {}) {
    const pay = await openPay({ settings });
    const { data } = await pay.apaleo.post(BOOKINGS, booking({ reservations: [room(), room()] }));
    const { folios } = (await pay.apaleo.get(FOLIOS, { params: { bookingIds: data.id } })).data;
    const [first, second]: string[] = folios.map(({ id }) => id);
    const psp = await pay.authorise();
    await pay.reaches(await pay.pay(`${FOLIOS}/${first}`, psp, 100), 'Success');
    const read = async (path: string) => (await pay.apaleo.get(`${FOLIOS}/${path}`)).data;
    const refund = (path: string) => pay.apaleo.post(`${FOLIOS}/${path}/refunds`, { amount: euros(10) });
    return { ...pay, first, second, psp, read, refund, actions: `/finance/v1/folio-actions/${first}` };
  }

  it.each([true, false])(
    'splits a payment into a refund and two new ones (with the reference: %s)',
    async (splitKeepsReference) => {
      const { apaleo, actions, first, psp, read, refund, reaches, journal } = await openPaid({
        splitKeepsReference,
      });
      const { balance } = await read(first);
      const { data } = await apaleo.post(`${actions}/payments/PAYMENT-1/split`, {
        type: 'ByPercent',
        percent: 30,
      });
      const source = { sourcePaymentId: 'PAYMENT-1', status: 'Success' };
      expect((await read(`${first}/refunds`)).refunds).toMatchObject([
        { id: data.refundId, amount: euros(100), ...source },
      ]);
      const { payments } = await read(`${first}/payments`);
      expect(payments).toMatchObject([
        { id: data.secondPaymentId, amount: euros(70), ...source },
        { id: data.firstPaymentId, amount: euros(30), ...source },
        { id: 'PAYMENT-1', receipt: psp },
      ]);
      expect('externalReference' in payments[0]).toBe(splitKeepsReference);
      expect((await read(first)).balance).toEqual(balance);

      expect(await refund(`${first}/payments/PAYMENT-1`)).toMatchObject(refusal('left of the payment'));
      await reaches(await refund(`${first}/payments/${data.firstPaymentId}`), 'Success');
      expect((await journal(psp)).includes('REFUND true')).toBe(splitKeepsReference);
    },
  );

  it('moves a payment within its booking, and leaves the PSP reference on the original', async () => {
    const { apaleo, actions, first, second, psp, read, folio } = await openPaid();
    const move = (targetFolioId?: string) =>
      apaleo.put(`${actions}/move-payments`, {
        targetFolioId,
        reason: 'One bill',
        paymentIds: ['PAYMENT-1'],
      });
    expect(await move((await folio()).split('/').pop())).toMatchObject(refusal('same booking'));
    expect((await move(second)).status).toBe(204);
    expect((await read(`${first}/payments`)).payments).toMatchObject([
      { receipt: psp, movedTo: { id: second } },
    ]);
    const [moved] = (await read(`${second}/payments`)).payments;
    expect(moved).toMatchObject({ amount: euros(100), movedFrom: { id: first } });
    expect(JSON.stringify(moved)).not.toContain(psp);
    expect([(await read(first)).balance, (await read(second)).balance]).toEqual([
      euros(-257.6),
      euros(-157.6),
    ]);
    expect(await move(second)).toMatchObject(refusal('moved'));
  });
});

import { describe, expect, it, onTestFinished } from 'vitest';
import { startReconciling, startRecovery } from '../../../src/operations/recovery/recovery.ts';
import { recoveryReport } from '../../../src/operations/recovery/report.ts';
import { resumeSending } from '../../../src/operations/recovery/resume.ts';
import { responseViolations } from '../../sandbox/schemas.ts';
import { eventually } from '../../support/basics.ts';
import { inspect, openPage } from '../../support/chromium.ts';
import { describeWith } from '../../support/needs.ts';
import { room } from '../../support/world.ts';
import { REFUSAL, UNAVAILABLE } from '../bookings/support.ts';
import { allowPayments, atDesk, card, pay, REDIRECT_CARD, sharedShop } from './support.ts';

const world = sharedShop();
const TWO_ROOMS = { rooms: [room(), room({ id: '2' })] };

async function captured(changes: object = {}) {
  const paid = await pay(world, { amount: '100.00', storeCard: false });
  await paid.book(changes);
  await paid.until({ status: 'captured' });
  return paid;
}

/** 100.00 that the desk has split into 30.00 and 70.00, both with the PSP reference. */
async function split() {
  await world.sandbox.set({ splitKeepsReference: true });
  const paid = await captured();
  await paid.split(30);
  return paid;
}

const leftToHotel = (words: string) => ({
  status: 'failed',
  problem: { code: 'refund_needs_hotel', message: expect.stringContaining(words) },
});

describe('a refund after the desk has split the payment', () => {
  it('comes from the new payments, also those of a second split', async () => {
    const paid = await split();
    await paid.split(20, 'PAYMENT-3');
    await paid.refund('40.00');
    await paid.until({ status: 'partly_refunded', refunded: '40.00' });
    await paid.refund('60.00');
    await paid.until({ status: 'refunded', refunds: [{ status: 'succeeded' }, { status: 'succeeded' }] });
    expect(await paid.paidBack()).toEqual([30, 10, 10, 50]);
  });

  it('is not repeated after a lost answer, although apaleo has forgotten the key', async () => {
    const paid = await split();
    await world.sandbox.fault('POST', '/PAYMENT-2/refunds', 'drop-response');
    await world.sandbox.fault('POST', '/PAYMENT-3/refunds', UNAVAILABLE, 1000);
    await paid.refund('50.00');
    await eventually(async () => expect(await paid.paidBack()).toEqual([30]));
    await world.sandbox.control('POST', '/accounts/DEMO/forget-idempotency-keys');
    await world.sandbox.clearFaults();
    await paid.until({ refunded: '50.00', refunds: [{ status: 'succeeded' }] });
    expect(await paid.paidBack()).toEqual([30, 20]);
  });

  it.each([
    ['refuses', REFUSAL, 'refund_refused'],
    ['fails', undefined, 'refund_failed'],
  ])(
    'says how much went back when apaleo %s the second half, and frees the rest',
    async (_, refusal, code) => {
      const paid = await split();
      await world.sandbox.fault('POST', '/PAYMENT-3/refunds', refusal ?? { status: 403 });
      await paid.refund('100.00');
      if (!refusal) {
        const { id } = await paid.untilRun('failed', 'apaleo_forbidden');
        await eventually(async () => expect(await paid.refunds()).toContain('30 Success'));
        await world.sandbox.set({ refundOutcome: 'Failure' });
        await world.operator.post(`/admin/v1/runs/${id}/replay`);
      }
      await paid.until({
        refunded: '30.00',
        refunds: [{ status: 'failed', refunded: '30.00', problem: { code } }],
      });
      await world.sandbox.set({ refundOutcome: 'Success' });
      await paid.refund('70.00');
      await paid.until({ status: 'refunded' });
      expect(await paid.paidBack()).toEqual([30, 70]);
    },
  );

  it('is left to the hotel when the new payments would not reach the card', async () => {
    const paid = await captured();
    await paid.split(30);
    await paid.refund('10.00');
    await paid.until({ status: 'captured', refunded: '0.00', refunds: [leftToHotel('split')] });
    expect([await paid.refunds(), await paid.alerts()]).toEqual([['100 Success'], ['refund.failed']]);
  });
});

describe('a refund is left to the hotel', () => {
  it('for the payment that the desk has moved, and the other is refunded', async () => {
    const paid = await captured(TWO_ROOMS);
    await paid.move();
    await paid.refund('100.00');
    await paid.until({ refunded: '50.00', refunds: [leftToHotel('moved')] });
    expect(await paid.refunds()).toEqual(['50 Success']);
  });

  it('when the desk has refunded so much that it does not fit, also without naming the payment', async () => {
    await world.sandbox.set({ paymentEvents: false });
    const paid = await captured();
    await paid.settled();
    await atDesk(world, (await paid.inApaleo('folioPayments'))[0].reservationId).post('refunds', 95);
    await paid.refund('10.00');
    await paid.until({ refunded: '95.00', refunds: [leftToHotel(' 5.00 EUR')] });
    expect(await paid.refunds()).toEqual([]);
  });

  it('when apaleo says that it cannot refund the payment online', async () => {
    const paid = await captured();
    await paid.settled();
    const [{ id, amount, status }] = await paid.inApaleo('folioPayments');
    const actions = [
      { action: 'OnlineRefund', isAllowed: false, reasons: [{ message: 'Restricted method.' }] },
    ];
    const body = { payments: [{ id, amount, status, actions }], count: 1 };
    await world.sandbox.fault('GET', '/payments', { status: 200, body }, 1000);
    await paid.refund('10.00');
    await paid.until({ refunds: [leftToHotel('Restricted method.')] });
    expect(await paid.refunds()).toEqual([]);
  });
});

it('does not count the halves of a split as further captures of a payment that went inside its booking', async () => {
  await allowPayments(world, world.channel.id, { handOver: 'booking' });
  onTestFinished(() => allowPayments(world, world.channel.id));
  await world.sandbox.set({ splitKeepsReference: true });
  await world.sandbox.fault('GET', '/payments', UNAVAILABLE, 1000);
  const paid = await pay(world, { amount: '100.00' });
  await paid.book();
  await eventually(async () => expect(await paid.captures()).toEqual(['100 Success']));
  await paid.split(30);
  await world.sandbox.clearFaults();
  await paid.until({ status: 'captured', captured: '100.00' });
});

describeWith('shared', "against apaleo's published schema", () => {
  it('the folios conform after a split and a move', async () => {
    const paid = await captured(TWO_ROOMS);
    await paid.split(20);
    await (await captured(TWO_ROOMS)).move();
    const { finance } = world.gateway.services.apaleo.clientFor('DEMO', world.gateway.services.log);
    for (const { folioId } of (await world.sandbox.state()).folioPayments.slice(-3))
      await Promise.all([finance.payments(folioId), finance.refunds(folioId)]);
    const { items } = await world.sandbox.control('GET', '/exchanges');
    for (const field of ['movedTo', 'movedFrom', 'sourcePaymentId'])
      expect(JSON.stringify(items)).toContain(field);
    expect(items.flatMap(responseViolations)).toEqual([]);
  });
});

describeWith('chromium', "the booking's page in the console", () => {
  it('tells the hotel why a card was not stored, and which refund is left to it', async () => {
    await world.sandbox.set({ paymentAccountOutcome: 'Failure' });
    const paid = await pay(world, { amount: '100.00' });
    const { confirmation } = await paid.book(TWO_ROOMS);
    await paid.until({ status: 'captured', cardProblem: { code: 'card_not_stored' } });
    await paid.move();
    await paid.refund('60.00');
    await paid.until({ refunds: [leftToHotel('moved')] });

    const { page, follow, press } = await openPage();
    await page.goto(world.url);
    await follow('Connect apaleo');
    await press('Allow as DEMO');
    await page.waitForURL(/console/);
    await page.goto(`${world.url}/console/bookings/${confirmation}`);
    const text = await page.locator('main').innerText();
    expect(text).toContain('The card was not stored. apaleo says: The payment provider refused.');
    expect(text).toContain('The payment was moved to the folio');
    await inspect(page, 'payment-problems');
  });
});

it('finds split and moved payments and their refunds after a restore, each once', async () => {
  const [halved, moved] = [await split(), await captured(TWO_ROOMS)];
  await moved.move();
  await halved.refund('50.00', 'before');
  await halved.until({ refunded: '50.00' });
  await Promise.all([halved.settled(), moved.settled()]);
  const undecided = await pay(world, { paymentMethod: card(REDIRECT_CARD) });

  // As in a backup from before both payments.
  await world.sql('delete from payments where id = any($1)', [[halved.id, moved.id]]);
  await world.sandbox.control('POST', '/accounts/DEMO/forget-idempotency-keys');
  const { db, engine } = world.gateway.services;
  await db.transaction().execute((trx) => startRecovery(trx, 'cli:test'));
  await startReconciling(engine, 'cli:test');
  await eventually(async () => expect((await recoveryReport(db)).unreconciled).toEqual([]));
  const { findings } = await recoveryReport(db);
  expect(findings.filter(({ needsPerson }) => needsPerson)).toMatchObject([
    { subject: undecided.id, message: expect.stringContaining('cannot be told') },
  ]);
  await resumeSending(engine, 'cli:test', false);

  await moved.until({ status: 'captured', amount: '100.00', captured: '100.00' });
  await halved.until({ amount: '100.00', captured: '100.00', refunded: '50.00' });
  expect((await halved.refund('50.00', 'before')).status).toBe(200);
  expect((await halved.refund('50.01')).data.code).toBe('refund_exceeds_captured');
  await halved.refund('50.00');
  await halved.until({ status: 'refunded' });
  expect(await halved.paidBack()).toEqual([30, 20, 50]);
});

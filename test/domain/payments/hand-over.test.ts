import { describe, expect, it, onTestFinished } from 'vitest';
import { eventually, httpClient } from '../../support/basics.ts';
import { booking, room } from '../../support/world.ts';
import { CREATE, REFUSAL, UNAVAILABLE } from '../bookings/support.ts';
import { allowPayments, card, pay, sharedShop, watch } from './support.ts';

const world = sharedShop();
const CAPTURE = ['POST', '/payments/by-authorization'] as const;
const REFUND = ['POST', '/refunds'] as const;

/** Rooms at these prices. */
const rooms = (...totals: string[]) => ({
  rooms: totals.map((total, index) => room({ id: `${index + 1}`, nights: undefined, total })),
});
const inApaleo = async ({ apaleo }) =>
  (await world.sandbox.state()).bookings.find(({ id }) => id === apaleo.bookingId);
const replay = ({ id }) => world.operator.post(`/admin/v1/runs/${id}/replay`);
const forgetKeys = () => world.sandbox.control('POST', '/accounts/DEMO/forget-idempotency-keys');
const callsTo = async (end: string) =>
  (await world.sandbox.requests()).filter(({ method, path }) => method === 'POST' && path.endsWith(end))
    .length;

async function captured(amount = '246.10', changes: object = {}) {
  const paid = await pay(world, { amount });
  const booked = await paid.book(changes);
  await paid.until({ status: 'captured', captured: amount });
  return { ...paid, booked };
}

describe('on the folios', () => {
  it('captures one authorisation once over two rooms, each on its own folio', async () => {
    const paid = await captured('300.00', rooms('200.00', '100.00'));
    const [first, second] = paid.booked.apaleo.reservations;
    expect(await paid.inApaleo('folioPayments')).toMatchObject([
      { reservationId: first.id, amount: { amount: 200 }, status: 'Success' },
      { reservationId: second.id, amount: { amount: 100 }, status: 'Success' },
    ]);
    expect(JSON.stringify(await inApaleo(paid.booked))).not.toMatch(/transactionReference|prePaymentAmount/);
    expect(await paid.told()).toEqual(['authorised', 'capturing', 'captured']);
    await world.channel.until(paid.booked.confirmation, { payments: [{ id: paid.id, status: 'captured' }] });
    const listed = await world.operator.get('/admin/v1/payments', {
      params: { booking: paid.booked.confirmation },
    });
    expect(listed.data.items).toMatchObject([{ id: paid.id, account: 'DEMO', status: 'captured' }]);
  });

  it('splits 100.00 over three rooms to the cent', async () => {
    const paid = await captured('100.00', rooms('90.00', '90.00', '90.00'));
    expect(await paid.captures()).toEqual(['33.34 Success', '33.33 Success', '33.33 Success']);
  });

  it('captures in one piece what was authorised for one room', async () => {
    const paid = await pay(world, { amount: '80.00', rooms: 1 });
    await paid.book(rooms('50.00', '90.00'));
    await paid.until({ status: 'captured' });
    expect(await paid.captures()).toEqual(['80 Success']);
  });

  it.each([
    ['VAT on net prices', '107.00', { pricingType: 'BeforeTaxes', ...rooms('100.00') }],
    ['city tax that the price includes', '112.00', { pricingType: 'AfterTaxes', ...rooms('112.00') }],
  ])('lets the guest pay %s', async (_, amount, changes) => {
    expect(await (await captured(amount, changes)).captures()).toEqual([`${Number(amount)} Success`]);
  });

  it('explains an amount above the total, books all the same, and captures once the booking has grown', async () => {
    const paid = await pay(world, { amount: '260.00' });
    const { confirmation } = await paid.book();
    const { problem } = await paid.until({ status: 'authorised', problem: { code: 'amount_exceeds_total' } });
    expect(problem.message).toContain('260.00 EUR is more than the 257.60 EUR');
    await world.channel.until(confirmation, { sync: 'synced', unpaid: true });
    expect([await paid.captures(), await paid.alerts()]).toEqual([[], ['payment.failed']]);
    await paid.book({ revision: 2, ...rooms('250.00') });
    await paid.until({ status: 'captured' });
    expect((await world.channel.read(confirmation)).unpaid).toBeUndefined();
  });

  it('pays an existing booking, but of two payments at once only what fits', async () => {
    const { confirmation } = await world.channel.book(booking({ id: 'TWICE' }));
    const both = await Promise.all([1, 2].map(() => pay(world, { amount: '200.00', booking: confirmation })));
    await eventually(async () => {
      const views = await Promise.all(both.map(({ read }) => read()));
      expect(views.map(({ status, problem }) => problem?.code ?? status).sort()).toEqual([
        'amount_exceeds_total',
        'captured',
      ]);
    });
    await (await pay(world, { amount: '46.10', booking: confirmation })).until({ status: 'captured' });
  });

  it('allows for a price that the desk has lowered', async () => {
    const { confirmation, apaleo } = await world.channel.book(booking({ id: 'LOWERED' }));
    await world.sandbox.control('PATCH', `/accounts/DEMO/reservations/${apaleo.reservations[0].id}`, {
      price: 50,
    });
    await (await pay(world, { booking: confirmation })).until({ problem: { code: 'amount_exceeds_total' } });
  });

  it('waits for apaleo to hear of the authorisation, although apaleo replays its refusals', async () => {
    await world.sandbox.set({ transactionDelayMs: 600_000 });
    const paid = await pay(world);
    await paid.book();
    await paid.untilRun('waiting', 'authorisation_not_known_yet');
    await world.sandbox.set({ transactionDelayMs: 0 });
    await paid.until({ status: 'captured' });
    expect(await paid.captures()).toEqual(['246.1 Success']);
  });

  it('is not captured while the folio says Pending, and learns of Success without events', async () => {
    await world.sandbox.set({ captureDelayMs: null, paymentEvents: false });
    const paid = await pay(world);
    await paid.book();
    await paid.untilRun('waiting', 'capture_pending');
    expect(await paid.read()).toMatchObject({ status: 'capturing', captured: '0.00' });
    expect((await paid.refund('1.00')).data).toMatchObject({ status: 409, code: 'not_captured' });
    await world.sandbox.set({ captureDelayMs: 0 });
    await paid.until({ status: 'captured' });
  });

  it("stops polling for a person, and still follows apaleo's event", async () => {
    await world.sandbox.set({ captureDelayMs: null });
    const paid = await pay(world);
    await paid.book();
    await paid.untilRun('waiting', 'capture_pending');
    await paid.age(200);
    await paid.untilRun('failed', 'capture_unconfirmed');
    await world.sandbox.set({ captureDelayMs: 0 });
    await paid.until({ status: 'captured' });
  });

  it('tells of a capture that fails, and does not try it again', async () => {
    await world.sandbox.set({ captureOutcome: 'Failure' });
    const paid = await pay(world);
    const { confirmation } = await paid.book();
    await paid.until({ status: 'failed', captured: '0.00', problem: { code: 'capture_failed' } });
    await paid.book({ revision: 2, comment: 'Late arrival' });
    await paid.settled();
    expect(await paid.captures()).toEqual(['246.1 Failure']);
    expect([await paid.told(), await paid.alerts()]).toEqual([
      ['authorised', 'capturing', 'capture_failed'],
      ['payment.failed'],
    ]);
    expect((await world.channel.read(confirmation)).unpaid).toBe(true);
  });

  it('stores a card for an amount of zero, and captures nothing', async () => {
    const paid = await pay(world, { amount: '0' });
    const booked = await paid.book();
    await paid.until({ status: 'authorised', cardStored: true });
    await paid.age(120);
    await watch(world);
    expect((await paid.read()).status).toBe('authorised');
    expect((await world.channel.read(booked.confirmation)).unpaid).toBeUndefined();
    const { paymentAccounts } = await world.sandbox.state();
    expect(
      paymentAccounts.filter((account) => JSON.stringify(account).includes(booked.apaleo.bookingId)),
    ).toHaveLength(1);
    expect(await paid.captures()).toEqual([]);
  });
});

// A deposit on two rooms: the authorisation and the folios have room for a part to be captured twice.
describe('never twice', () => {
  const deposit = async () => {
    const paid = await pay(world, { amount: '100.00' });
    return { ...paid, booked: await paid.book(rooms('200.00', '200.00')) };
  };
  const ONCE = ['50 Success', '50 Success'];

  it.each([['drop-response'], ['no-ids'], [UNAVAILABLE], [{ status: 429, headers: { 'retry-after': '0' } }]])(
    'when a capture meets %j',
    async (effect) => {
      await world.sandbox.fault(...CAPTURE, effect, 2);
      const paid = await deposit();
      await paid.until({ status: 'captured' });
      expect(await paid.captures()).toEqual(ONCE);
    },
  );

  it('when apaleo has forgotten the key by the time of the retry', async () => {
    await world.sandbox.fault(...CAPTURE, 'drop-response');
    await world.sandbox.fault('GET', '/payments', UNAVAILABLE, 1000);
    const paid = await deposit();
    await eventually(async () => expect(await paid.captures()).toHaveLength(1));
    await forgetKeys();
    await world.sandbox.clearFaults();
    await paid.until({ status: 'captured' });
    expect(await paid.inApaleo('folioPayments')).toMatchObject(
      paid.booked.apaleo.reservations.map(({ id }) => ({ reservationId: id })),
    );
  });

  it('when the gateway stops in the middle of the call', async () => {
    await world.sandbox.fault(...CAPTURE, { delayMs: 60_000 });
    const paid = await deposit();
    await eventually(async () => expect(await paid.captures()).toHaveLength(1));
    await forgetKeys();
    await world.restart();
    await paid.until({ status: 'captured' });
    expect(await paid.captures()).toEqual(ONCE);
  });

  it('for a repeat, a revision, a replay, a reinstatement or another booking', async () => {
    const paid = await captured('100.00');
    const before = await callsTo('/payments/by-authorization');
    await paid.book();
    await paid.book({ revision: 2, ...rooms('246.10', '300.00') });
    await paid.book({ revision: 3, status: 'cancelled' });
    expect((await paid.book({ revision: 4 })).sync).toBe('synced');
    expect(await paid.book({ id: 'SECOND' })).toMatchObject({ sync: 'synced', unpaid: true });
    for (const run of await paid.runs()) await replay(run);
    await paid.settled();
    expect(await callsTo('/payments/by-authorization')).toBe(before);
    expect((await paid.read()).booking).toBe(paid.booked.confirmation);
  });
});

describe('a booking whose payment is unusable', () => {
  async function expectUnpaid(booked) {
    expect(booked).toMatchObject({ sync: 'synced', unpaid: true, warnings: [{ path: 'payment' }] });
    expect((await inApaleo(booked)).comment).toMatch(/^NOT PAID/);
  }

  it('is delivered and flagged when the payment is unknown, refused or past its window', async () => {
    await expectUnpaid(await world.channel.book(booking({ id: 'UNKNOWN', payment: 'pay_1' })));
    await expectUnpaid(await (await pay(world, { paymentMethod: card(undefined, 'DECLINED') })).book());
    const late = await pay(world);
    await late.age(120);
    await expectUnpaid(await late.book());
    await late.until({ status: 'expired' });
    expect(await late.captures()).toEqual([]);
  });

  it("is delivered and flagged when the payment is another channel's or another hotel's", async () => {
    await world.sandbox.control('POST', '/accounts/DEMO/properties', { id: 'BER' });
    const request = { account: 'DEMO', name: 'Other', hotels: [{ hotel: 'MUC' }, { hotel: 'BER' }] };
    const { id, apiKey } = await eventually(async () => {
      const { data } = await world.operator.post('/admin/v1/channels', request);
      expect(
        data.hotels?.map(({ mappings }) => mappings.length),
        JSON.stringify(data),
      ).toEqual([4, 4]);
      return data;
    });
    await allowPayments(world, id);
    const api = httpClient(world.url, apiKey);
    const theirs = await pay(world, {}, { ...world.channel, api });
    await expectUnpaid(await world.channel.book(booking({ id: 'BORROWED', payment: theirs.id })));
    const elsewhere = booking({ hotel: 'BER', payment: theirs.id });
    await expectUnpaid((await api.post('/v1/bookings', elsewhere, { headers: { prefer: 'wait=30' } })).data);
    expect((await world.channel.api.get(`/v1/payments/${theirs.id}`)).status).toBe(404);
    expect(await theirs.read()).not.toHaveProperty('booking');
  });
});

describe('inside a new booking', () => {
  async function inside(changes: object = {}) {
    await allowPayments(world, world.channel.id, { handOver: 'booking' });
    onTestFinished(() => allowPayments(world, world.channel.id));
    return pay(world, { amount: '100.00', ...changes });
  }

  it('gives every reservation its share, and the folio route nothing, also on a later revision', async () => {
    const before = await callsTo('/payments/by-authorization');
    const paid = await inside();
    const sent = await inApaleo(await paid.book(rooms('300.00', '100.00')));
    expect(sent.transactionReference).toBe(paid.answer.pspReference);
    expect(sent.reservations.map(({ prePaymentAmount }) => prePaymentAmount.amount)).toEqual([75, 25]);
    await paid.until({ status: 'captured' });
    expect((await paid.book({ revision: 2, ...rooms('300.00', '120.00', '90.00') })).sync).toBe('synced');
    await paid.refund('80.00');
    await paid.until({ status: 'partly_refunded' });
    expect(await paid.captures()).toEqual(['75 Success', '25 Success']);
    expect(await callsTo('/payments/by-authorization')).toBe(before);
  });

  it.each([['drop-response'], [UNAVAILABLE]])('captures once when the create meets %j', async (effect) => {
    const paid = await inside();
    await world.sql('update accounts set lookup_proven_at = now()');
    await world.sandbox.fault(...CREATE, effect);
    await paid.book();
    await paid.until({ status: 'captured' });
    expect(await paid.captures()).toEqual(['100 Success']);
  });

  it('takes the folio route when apaleo refuses the booking with it, or a room would get no share', async () => {
    const [refused, tiny] = [await inside(), await inside({ amount: '0.01' })];
    await world.sandbox.fault(...CREATE, REFUSAL);
    for (const paid of [refused, tiny]) {
      expect(await inApaleo(await paid.book(rooms('100.00', '100.00')))).not.toHaveProperty(
        'transactionReference',
      );
      await paid.until({ status: 'captured', captured: paid.answer.amount });
    }
  });

  it('never uses a stored card as the reference', async () => {
    const paid = await inside({ amount: 0 });
    expect(await inApaleo(await paid.book())).not.toHaveProperty('transactionReference');
    await paid.until({ cardStored: true });
  });

  it('alerts before the window closes if no capture appears, and does not try the other route', async () => {
    await world.sandbox.set({ distributionCaptures: false });
    const paid = await inside();
    await paid.book();
    await paid.age(75);
    await watch(world);
    expect([await paid.alerts(), (await paid.read()).status]).toEqual([['payment.near_expiry'], 'capturing']);
    await paid.age(45);
    await eventually(async () => {
      // The next poll is minutes away by now.
      for (const run of await paid.runs({ state: 'waiting' })) await replay(run);
      expect((await paid.read()).status).toBe('expired');
    });
    expect(await paid.captures()).toEqual([]);
  });

  it('does not call money expired that went with a booking whose outcome is unknown', async () => {
    await world.sandbox.set({ lookupDelayMs: null });
    onTestFinished(() => world.sandbox.set({ lookupDelayMs: 100 }));
    await world.sandbox.fault(...CREATE, 'no-ids');
    const paid = await inside();
    const { confirmation, problem } = await paid.book();
    expect(problem.code).toBe('accepted_without_ids');
    await paid.age(120);
    await paid.untilRun('failed', 'capture_unconfirmed');
    expect((await paid.read()).status).toBe('capturing');

    const [{ reservationId }] = await paid.inApaleo('folioPayments');
    const link = {
      action: 'link',
      apaleoBookingId: reservationId.split('-')[0],
      reservationIds: [reservationId],
    };
    await world.operator.post(`/admin/v1/bookings/${confirmation}/resolve`, link);
    await paid.until({ status: 'captured' });
    expect(await paid.captures()).toEqual(['100 Success']);
  });
});

describe('the window', () => {
  it('puts a booking first only while a payment is waiting for it', async () => {
    const priorityOf = async ({ confirmation }) =>
      (
        await world.gateway.services.db
          .selectFrom('runs')
          .select('priority')
          .where('workflow', '=', 'deliver-booking')
          .where('key', 'like', `%${confirmation}`)
          .executeTakeFirst()
      )?.priority;
    expect(await priorityOf(await (await pay(world)).book())).toBe('urgent');
    const held = await world.channel.book(
      booking({ id: 'JUMPER', payment: 'none', rooms: [room({ roomType: 'LOFT' })] }),
    );
    expect(await priorityOf(held)).toBe('live');
    await pay(world, { booking: held.confirmation });
    expect(await priorityOf(held)).toBe('urgent');
  });

  it('warns operators once, and then expires an authorisation that no booking has taken', async () => {
    const [paid, fresh] = [await pay(world), await pay(world)];
    await paid.age(75);
    await watch(world);
    await watch(world);
    expect([await paid.alerts(), await fresh.alerts()]).toEqual([['payment.near_expiry'], []]);
    expect((await paid.read()).status).toBe('authorised');
    await paid.age(41);
    await watch(world);
    expect([await paid.told(), await fresh.told()]).toEqual([['authorised', 'expired'], ['authorised']]);
  });

  it('tells the channel of a capture that apaleo keeps refusing, and ends it with the window', async () => {
    await world.sandbox.fault(...CAPTURE, REFUSAL, 1000);
    const paid = await pay(world);
    await paid.book();
    await paid.untilRun('waiting', 'authorisation_not_known_yet');
    await paid.age(3);
    await paid.untilRun('failed', 'apaleo_refused');
    await paid.settled();
    await world.sql('update payments set expires_at = now() where id = $1', [paid.id]);
    await watch(world);
    await paid.until({ status: 'expired' });
    expect(await paid.told()).toEqual(['authorised', 'capturing', 'capture_refused', 'expired']);
    await eventually(async () => expect(await paid.runs({ state: 'failed' })).toEqual([]));
  });

  it('captures nothing for a booking that is cancelled while the capture waits', async () => {
    await world.sandbox.fault(...CAPTURE, UNAVAILABLE, 1000);
    const paid = await pay(world);
    await paid.book();
    await paid.until({ status: 'capturing' });
    await paid.book({ revision: 2, status: 'cancelled' });
    await paid.until({ status: 'failed', captured: '0.00' });
    expect(await paid.captures()).toEqual([]);
  });
});

describe('after the capture', () => {
  it('shows a chargeback, tells the channel, and refunds nothing on top of it', async () => {
    const paid = await captured();
    await paid.act('chargeback');
    await paid.until({ status: 'failed', problem: { code: 'charged_back' } });
    expect([(await paid.told()).at(-1), await paid.alerts()]).toEqual(['charged_back', ['payment.failed']]);
    expect((await paid.refund('1.00')).data.code).toBe('not_captured');
  });

  it('finds a chargeback whose event was missed', async () => {
    await world.sandbox.set({ paymentEvents: false });
    const paid = await captured();
    await paid.settled();
    await paid.act('chargeback');
    await world.sql("update payments set review_at = review_at - interval '25 hours' where id = $1", [
      paid.id,
    ]);
    await watch(world);
    await paid.until({ problem: { code: 'charged_back' } });
  });

  it("goes by the transaction's journal where the folio does not show what has happened", async () => {
    await world.sandbox.set({ paymentEvents: false });
    const paid = await captured();
    const { pspReference } = paid.answer;
    async function afterReading(...codes: string[]) {
      await paid.settled();
      const journal = codes.map((eventCode) => ({ eventCode, isSuccess: true }));
      const body = { pspReference, amount: { value: 24610, currency: 'EUR' }, journal };
      await world.sandbox.fault('GET', `/transactions/${pspReference}`, {
        status: codes[0] ? 200 : 404,
        body,
      });
      await world.sql('update payments set review_at = now() where id = $1', [paid.id]);
      await watch(world);
      await paid.settled();
      const { status, problem } = await paid.read();
      return problem?.code ?? status;
    }
    expect(await afterReading('CHARGEBACK')).toBe('charged_back');
    expect(await afterReading()).toBe('charged_back');
    expect(await afterReading('CHARGEBACK', 'CHARGEBACK_REVERSED')).toBe('captured');
    expect(await afterReading('CAPTURE_FAILED')).toBe('capture_reversed');
    expect((await paid.refund('1.00')).data.code).toBe('not_captured');
  });

  it('follows each part that fails later, and refunds only what is left', async () => {
    const paid = await captured('300.00', rooms('100.00', '100.00', '100.00'));
    for (const left of ['200.00', '100.00']) {
      await paid.act('fail-capture');
      await paid.until({
        status: 'failed',
        captured: left,
        problem: { message: expect.stringContaining(`${left} of`) },
      });
    }
    expect((await paid.told()).slice(-2)).toEqual(['capture_failed', 'capture_failed']);
    expect((await paid.refund('100.01')).data.code).toBe('refund_exceeds_captured');
    await paid.refund('100.00');
    await paid.until({ status: 'failed', refunded: '100.00' });
  });
});

describe('a refund', () => {
  it('is spread over the folio payments, in part and then in full', async () => {
    const paid = await captured('300.00', rooms('200.00', '100.00'));
    const first = await paid.refund('250.00');
    expect([first.status, first.data.amount]).toEqual([202, '250.00']);
    await paid.until({ status: 'partly_refunded', refunded: '250.00' });
    await paid.refund(50);
    await paid.until({ status: 'refunded', refunds: [{ status: 'succeeded' }, { status: 'succeeded' }] });
    expect(await paid.refunds()).toEqual(['200 Success', '50 Success', '50 Success']);
    expect((await paid.told()).slice(3)).toEqual([
      'partly_refunded',
      'refund.succeeded',
      'refunded',
      'refund.succeeded',
    ]);
  });

  it('happens once for one key, and never goes above the capture, however many come at once', async () => {
    const paid = await captured('100.00');
    const atOnce = async (key?: string) =>
      (await Promise.all(Array.from({ length: 6 }, () => paid.refund('30.00', key))))
        .map(({ status }) => status)
        .sort();
    expect(await atOnce('same')).toEqual([200, 200, 200, 200, 200, 202]);
    expect((await paid.refund('31.00', 'same')).status).toBe(409);
    expect(await atOnce()).toEqual([202, 202, 422, 422, 422, 422]);
    await paid.until({ refunded: '90.00' });
    expect(await paid.refunds()).toEqual(Array(3).fill('30 Success'));
  });

  it('needs the permission and a proper amount, but a repeat is always answered', async () => {
    const paid = await captured();
    for (const amount of ['0', '0.001', '-1', 'all']) expect((await paid.refund(amount)).status).toBe(422);
    const { id } = (await paid.refund('1.00', 'early')).data;
    onTestFinished(() => allowPayments(world, world.channel.id));
    await allowPayments(world, world.channel.id, { refunds: false });
    expect((await paid.refund('1.00')).data).toMatchObject({ status: 403, code: 'refunds_not_allowed' });
    expect((await paid.refund('1.00', 'early')).data.id).toBe(id);
    await paid.settled();
  });

  it('is not repeated after a lost answer, although apaleo has forgotten the key', async () => {
    await world.sandbox.set({ paymentEvents: false });
    const paid = await captured();
    await paid.settled();
    await world.sandbox.fault(...REFUND, 'drop-response');
    // The folio can be read before the call, when it has no refund, and not after it.
    await world.sandbox.fault('GET', '/refunds', { status: 204 }, 2);
    await world.sandbox.fault('GET', '/refunds', UNAVAILABLE, 1000);
    await paid.refund('10.00');
    await eventually(async () => expect(await paid.refunds()).toHaveLength(1));
    await forgetKeys();
    await world.sandbox.clearFaults();
    await paid.until({ refunded: '10.00' });
    expect(await paid.refunds()).toEqual(['10 Success']);
  });

  it('is not called failed when a repeat is refused before the folio shows the first call', async () => {
    const paid = await captured();
    await world.restart({ APALEO_SETTLE_SECONDS: '20' });
    await world.sandbox.fault(...REFUND, 'drop-response');
    await world.sandbox.fault('GET', '/refunds', { status: 204 }, 1000);
    await world.sandbox.fault(...REFUND, REFUSAL, 1000);
    await paid.refund('10.00');
    const run = await paid.untilRun('waiting', 'settling');
    await world.sandbox.clearFaults();
    await replay(run);
    await paid.until({ refunded: '10.00', refunds: [{ status: 'succeeded' }] });
    expect(await paid.refunds()).toEqual(['10 Success']);
  });

  it('stays pending until the folio says otherwise, and frees its amount when it fails', async () => {
    const paid = await captured('100.00');
    await world.sandbox.set({ captureDelayMs: null, paymentEvents: false, refundOutcome: 'Failure' });
    await paid.refund('100.00');
    await paid.untilRun('waiting', 'refund_pending');
    expect((await paid.refund('0.01')).data.code).toBe('refund_exceeds_captured');
    await world.sandbox.set({ captureDelayMs: 0 });
    await paid.until({
      status: 'captured',
      refunds: [{ status: 'failed', problem: { code: 'refund_failed' } }],
    });
    expect([(await paid.told()).at(-1), await paid.alerts()]).toEqual(['refund.failed', ['refund.failed']]);
    await world.sandbox.set({ refundOutcome: 'Success' });
    await paid.refund('100.00');
    await paid.until({ status: 'refunded' });
  });

  it('says how much went back when apaleo refuses one of its parts', async () => {
    const paid = await captured('300.00', rooms('200.00', '100.00'));
    await world.sandbox.fault(...REFUND, REFUSAL);
    await paid.refund('300.00');
    const refunds = [{ status: 'failed', refunded: '100.00', problem: { code: 'refund_refused' } }];
    await paid.until({ status: 'partly_refunded', refunded: '100.00', refunds });
  });
});

describe('what comes late', () => {
  it('a capture after the window is still found, and can be refunded', async () => {
    await allowPayments(world, world.channel.id, { handOver: 'booking' });
    onTestFinished(() => allowPayments(world, world.channel.id));
    await world.sandbox.set({ distributionCaptures: false });
    const paid = await pay(world);
    const { apaleo } = await paid.book();
    await paid.age(116);
    await paid.until({ status: 'expired' });

    const { finance } = world.gateway.services.apaleo.clientFor('DEMO', world.gateway.services.log);
    const [folioId] = (await finance.mainFolios(apaleo.bookingId)).values();
    await finance.capture(folioId, paid.answer.pspReference, { amount: 246.1, currency: 'EUR' }, {});
    await paid.until({ status: 'captured', captured: '246.10' });
    expect((await paid.refund('1.00')).status).toBe(202);
  });

  it('a refund that waited is not sent after a chargeback, nor can its run be discarded', async () => {
    const paid = await pay(world);
    await paid.book();
    await paid.until({ status: 'captured' });
    await world.sandbox.fault('POST', '/refunds', { status: 403 });
    await paid.refund('10.00');
    const { id } = await paid.untilRun('failed', 'apaleo_forbidden');
    expect((await world.operator.post(`/admin/v1/runs/${id}/discard`)).status).toBe(409);

    await paid.act('chargeback');
    await paid.until({ status: 'failed' });
    await world.operator.post(`/admin/v1/runs/${id}/replay`);
    await paid.until({ refunds: [{ status: 'failed', problem: { code: 'charged_back' } }] });
  });

  it('a payment that fits ends the flag that an earlier one raised', async () => {
    const { confirmation } = await (await pay(world, { amount: '999.00' })).book();
    await world.channel.until(confirmation, { unpaid: true });
    await (await pay(world, { booking: confirmation })).until({ status: 'captured' });
    expect((await world.channel.read(confirmation)).unpaid).toBeUndefined();
  });
});

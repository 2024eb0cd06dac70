import { describe, expect, it, onTestFinished } from 'vitest';
import { day, eventually } from '../../support/basics.ts';
import { booking, room } from '../../support/world.ts';
import { newNumber, REFUSAL, remap } from '../bookings/support.ts';
import { allowPayments, atDesk, card, pay, sharedShop, watch } from './support.ts';

// A paid stay, with the front desk, the channel and the guest all acting on it. Tests that change nothing
// for the whole hotel run side by side.

const world = sharedShop();

const rooms = (...totals: string[]) => ({
  rooms: totals.map((total, index) => room({ id: `${index + 1}`, nights: undefined, total })),
});
const foliosOf = ({ apaleo }) => apaleo.reservations.map(({ id }) => atDesk(world, id));
const payment = (amount: string, changes: object = {}) =>
  pay(world, { amount, storeCard: false, ...changes });

async function captured(amount: string, changes: object = {}) {
  const paid = await payment(amount);
  const booked = await paid.book(changes);
  await paid.until({ status: 'captured', captured: amount });
  const reservationIds = booked.apaleo.reservations.map(({ id }) => id);
  /** The refunds so far, as the number of the room and the amount. */
  const refundedFrom = async () =>
    (await paid.inApaleo('refunds')).map(({ reservationId, amount }) => [
      reservationIds.indexOf(reservationId) + 1,
      amount.amount,
    ]);
  return { ...paid, booked, reservationIds, refundedFrom, folios: foliosOf(booked) };
}

const isUnpaid = async ({ confirmation }) => (await world.channel.read(confirmation)).unpaid === true;

describe('what the folio asks is captured', () => {
  it.concurrent('with city tax, and not a cent more', async () => {
    const booked = await world.channel.book(booking({ id: newNumber() }));
    const [folio] = foliosOf(booked);
    expect(await folio.balance()).toBe(-257.6);
    const tooMuch = await payment('257.61', { booking: booked.confirmation });
    await tooMuch.until({ problem: { code: 'amount_exceeds_total' } });
    await (await payment('257.60', { booking: booked.confirmation })).until({ status: 'captured' });
    expect([await folio.balance(), await tooMuch.captures()]).toEqual([0, []]);
  });

  it.concurrent('with the fee of a cancelled room', async () => {
    const id = newNumber();
    const booked = await world.channel.book(booking({ id, ...rooms('107.00', '107.00') }));
    await world.channel.book(booking({ id, revision: 2, ...rooms('107.00') }));
    const [kept, dropped] = foliosOf(booked);
    await dropped.post('cancellation-fee', 40);
    await (await payment('152.00', { booking: booked.confirmation })).until({ status: 'captured' });
    expect([await kept.balance(), await dropped.balance()]).toEqual([0, 0]);
  });

  it.concurrent('from two payments at once that together pay it exactly', async () => {
    const booked = await world.channel.book(booking({ id: newNumber() }));
    const both = await Promise.all(
      ['200.00', '57.60'].map((amount) => payment(amount, { booking: booked.confirmation })),
    );
    for (const paid of both) await paid.until({ status: 'captured' });
    expect(await foliosOf(booked)[0].balance()).toBe(0);
  });

  it.concurrent('but nothing after the desk has taken cash, and the booking is not called unpaid', async () => {
    const paid = await payment('246.10');
    const booked = await paid.book({ payment: undefined });
    await foliosOf(booked)[0].post('payments', 257.6);
    await paid.book({ revision: 2 });
    await paid.until({ status: 'authorised', problem: { code: 'amount_exceeds_total' } });
    expect([await paid.captures(), await isUnpaid(booked)]).toEqual([[], false]);
  });

  it('with daily extras', async () => {
    await remap(world, [], [{ code: 'BREAKFAST', serviceId: 'MUC-BRKF' }]);
    const extras = [{ code: 'BREAKFAST', count: 2, amount: '30.00' }];
    const nights = [{ amount: '112.00' }, { amount: '112.00' }];
    const paid = await captured('284.00', { rooms: [room({ nights, extras, pricingType: 'AfterTaxes' })] });
    expect(await paid.folios[0].balance()).toBe(0);
  });

  it('on the folio, when city tax keeps it out of the booking call', async () => {
    await allowPayments(world, world.channel.id, { handOver: 'booking' });
    onTestFinished(() => allowPayments(world, world.channel.id));
    expect(await (await captured('257.60')).folios[0].balance()).toBe(0);
  });
});

describe('a refund comes from the folio', () => {
  it.concurrent('of the room that was shortened, although its city tax is still open', async () => {
    const paid = await captured('400.00', rooms('200.00', '200.00'));
    const [first, second] = rooms('200.00', '100.00').rooms;
    await paid.book({ revision: 2, rooms: [first, { ...second, departure: day(11) }] });
    await paid.refund('100.00');
    await paid.until({ refunded: '100.00' });
    expect(await paid.refundedFrom()).toEqual([[2, 100]]);
  });

  it('of the room that was dropped, also when it is asked for before apaleo has the change', async () => {
    const paid = await captured('400.00', rooms('200.00', '200.00'));
    await world.sandbox.fault('PUT', '/cancel', { status: 429, headers: { 'retry-after': '0' } }, 1000);
    const revision = booking({ id: paid.id, payment: paid.id, revision: 2, ...rooms('200.00') });
    await world.channel.api.post('/v1/bookings', revision);
    await paid.refund('200.00');
    await paid.untilRun('waiting', 'booking_changed');
    await world.sandbox.clearFaults();
    await paid.until({ status: 'partly_refunded', refunded: '200.00' });
    expect(await paid.refundedFrom()).toEqual([[2, 200]]);
  });

  it('of each cancelled room, leaving its fee there, after a payment inside the booking call', async () => {
    await allowPayments(world, world.channel.id, { handOver: 'booking' });
    onTestFinished(() => allowPayments(world, world.channel.id));
    const paid = await captured('400.00', rooms('200.00', '200.00'));
    await paid.book({ revision: 2, status: 'cancelled' });
    await paid.folios[0].post('cancellation-fee', 50);
    await paid.refund('350.00');
    await paid.until({ refunded: '350.00' });
    expect(await Promise.all(paid.folios.map(({ balance }) => balance()))).toEqual([0, 0]);
  });
});

describe('the channel hears that the hotel', () => {
  const captureAgain = (paid, folio, amount: number) =>
    folio.post('payments/by-authorization', amount, { transactionReference: paid.answer.pspReference });

  it.concurrent('has captured it again after a late failure, and can refund that capture', async () => {
    const paid = await captured('100.00');
    await paid.act('fail-capture');
    await paid.until({ status: 'failed' });
    await captureAgain(paid, paid.folios[0], 100);
    await paid.until({ status: 'captured' });
    await paid.refund('100.00');
    await paid.until({ status: 'refunded' });
  });

  it.concurrent('has captured as much as fits of a payment that was too large', async () => {
    const paid = await payment('300.00');
    const booked = await paid.book();
    await paid.until({ problem: { code: 'amount_exceeds_total' } });
    await captureAgain(paid, foliosOf(booked)[0], 257.6);
    await paid.until({ status: 'failed', captured: '257.60', problem: { code: 'capture_failed' } });
    expect([await paid.captures(), await isUnpaid(booked)]).toEqual([['257.6 Success'], false]);
  });

  it.concurrent('has refunded, to the card or in cash, and can refund only the rest', async () => {
    const paid = await captured('100.00');
    await paid.folios[0].post('payments/PAYMENT-1/refunds', 30);
    await paid.until({ status: 'partly_refunded', refunded: '30.00', refundedByHotel: '30.00' });
    await paid.folios[0].post('refunds', 20);
    await paid.until({ refunded: '50.00' });
    expect((await paid.told()).slice(3)).toEqual(['partly_refunded', 'partly_refunded']);
    expect((await paid.refund('50.01')).data.code).toBe('refund_exceeds_captured');
    await paid.refund('50.00');
    await paid.until({ status: 'refunded', refunded: '100.00', refundedByHotel: '50.00' });
  });

  it.concurrent('has split the payment, which is no refund, nor is cash that went in and out', async () => {
    const paid = await captured('100.00');
    await paid.folios[0].post('payments', 40);
    await paid.folios[0].post('refunds', 40);
    await paid.split(30);
    await paid.until({ status: 'captured', refunded: '0.00', onlyHotelCanRefund: '100.00' });
    await paid.folios[0].post('payments/PAYMENT-3/refunds', 30);
    await paid.until({ status: 'partly_refunded', refunded: '30.00', onlyHotelCanRefund: '70.00' });
  });

  it.concurrent('has moved a part, and the other part can still be refunded', async () => {
    const paid = await captured('100.00', rooms('200.00', '200.00'));
    await paid.move();
    await paid.until({ status: 'captured', refunded: '0.00', onlyHotelCanRefund: '50.00' });
    expect((await paid.told()).slice(2)).toEqual(['captured', 'captured']);
    await paid.refund('10.00');
    await paid.until({ refunded: '10.00' });
    expect(await paid.refundedFrom()).toEqual([[2, 10]]);
  });

  it.concurrent('has refunded a payment after moving it to a room that was added later', async () => {
    const paid = await captured('100.00');
    const { apaleo } = await paid.book({ revision: 2, rooms: [room(), room({ id: '2' })] });
    const target = atDesk(world, apaleo.reservations.at(-1).id);
    await paid.move(await target.folioId());
    await paid.until({ onlyHotelCanRefund: '100.00' });
    await target.post('payments/PAYMENT-1/refunds', 60);
    await paid.until({ status: 'partly_refunded', refunded: '60.00', onlyHotelCanRefund: '40.00' });
  });

  it('has captured the authorisation again after a failure', async () => {
    await world.sandbox.set({ captureOutcome: 'Failure' });
    const paid = await payment('246.10');
    const booked = await paid.book();
    await paid.until({ status: 'failed' });
    await world.sandbox.set({ captureOutcome: 'Success' });
    await captureAgain(paid, foliosOf(booked)[0], 246.1);
    await paid.until({ status: 'captured', captured: '246.10' });
    expect([(await paid.told()).at(-1), await isUnpaid(booked)]).toEqual(['captured', false]);
  });

  it('has captured a payment that the gateway let expire, although no event says so', async () => {
    await world.sandbox.set({ paymentEvents: false });
    const paid = await payment('300.00');
    const booked = await paid.book();
    await paid.until({ problem: { code: 'amount_exceeds_total' } });
    await paid.settled();
    await captureAgain(paid, foliosOf(booked)[0], 200);
    await eventually(async () => expect(await paid.captures()).toEqual(['200 Success']));
    await paid.age(116);
    await watch(world);
    await paid.until({ status: 'failed', captured: '200.00' });
    expect(await isUnpaid(booked)).toBe(true);
  });

  it('has captured what apaleo refused the gateway', async () => {
    await world.sandbox.fault('POST', '/payments/by-authorization', REFUSAL, 1000);
    const paid = await payment('100.00');
    const booked = await paid.book();
    await paid.untilRun('waiting', 'authorisation_not_known_yet');
    await captureAgain(paid, foliosOf(booked)[0], 100);
    await paid.until({ status: 'captured' });
  });

  it('has refunded the dropped room at the same time, so the guest is not refunded twice', async () => {
    await world.sandbox.set({ paymentEvents: false });
    const paid = await captured('400.00', rooms('200.00', '200.00'));
    await paid.book({ revision: 2, ...rooms('200.00') });
    await world.sandbox.set({ captureDelayMs: null });
    await paid.folios[1].post('payments/PAYMENT-1/refunds', 200);
    await paid.refund('200.00');
    await paid.untilRun('waiting', 'refund_pending');
    await world.sandbox.set({ captureDelayMs: 0, paymentEvents: true });
    const refunds = [{ status: 'failed', refunded: '0.00', problem: { code: 'refunded_by_hotel' } }];
    await paid.until({ status: 'partly_refunded', refunded: '200.00', refunds });
    await paid.refund('10.00');
    await paid.until({ refunded: '210.00' });
    expect(await paid.refundedFrom()).toEqual([
      [1, 10],
      [2, 200],
    ]);
  });
});

describe('what the desk reads', () => {
  const reads = ({ apaleo }, pattern: RegExp) =>
    eventually(async () => {
      const { bookings } = await world.sandbox.state();
      expect(bookings.find(({ id }) => id === apaleo.bookingId).comment).toMatch(pattern);
    });
  const ORDINARY = /^The guest gave a card online[^\n]*$/;

  it.concurrent('is written once for an ordinary paid booking', async () => {
    const paid = await captured('246.10');
    await paid.settled();
    await reads(paid.booked, ORDINARY);
    const updates = await world.sql("select from runs where workflow = 'update-comment' and key like $1", [
      `%${paid.booked.confirmation}`,
    ]);
    expect(updates).toEqual([]);
  });

  it.concurrent('follows a declined card, a second that pays a part, and a third that pays the rest', async () => {
    const booked = await (await payment('246.10', { paymentMethod: card(undefined, 'DECLINED') })).book();
    await reads(booked, /^NOT PAID: /);
    await payment('46.10', { booking: booked.confirmation });
    await reads(booked, /^NOT PAID IN FULL: only 46.10 EUR/);
    expect(await isUnpaid(booked)).toBe(true);
    await payment('200.00', { booking: booked.confirmation });
    await reads(booked, ORDINARY);
    expect(await isUnpaid(booked)).toBe(false);
  });

  it.concurrent('says so when a pending payment is refused after delivery', async () => {
    const paid = await payment('246.10', { paymentMethod: card(undefined, 'PENDING') });
    const booked = await paid.book();
    await reads(booked, ORDINARY);
    await paid.act('resolve', { authorised: false });
    await reads(booked, /^NOT PAID: /);
    expect(await isUnpaid(booked)).toBe(true);
  });

  it.concurrent('does not take a deposit for the balance that was declined', async () => {
    const deposit = await captured('100.00', rooms('200.00'));
    const balance = await payment('100.00', { paymentMethod: card(undefined, 'DECLINED') });
    expect((await deposit.book({ revision: 2, payment: balance.id, ...rooms('200.00') })).unpaid).toBe(true);
    await reads(deposit.booked, /^NOT PAID IN FULL: only 100.00 EUR/);
  });

  it.concurrent('tells of a full refund or a chargeback while the booking stands', async () => {
    const [refunded, disputed] = await Promise.all([captured('246.10'), captured('246.10')]);
    await Promise.all([refunded.refund('246.10'), disputed.act('chargeback')]);
    await reads(refunded.booked, /^NOT PAID: .* has been refunded/);
    await reads(disputed.booked, /^NOT PAID: .*\nTAKEN BACK: .* 246.10 EUR .* may still show it/);
    expect([await isUnpaid(refunded.booked), await isUnpaid(disputed.booked)]).toEqual([true, true]);
  });

  it.concurrent('says where the money is after a cancellation and a reinstatement', async () => {
    const paid = await captured('246.10');
    const where = new RegExp(`^PAID ONLINE: 246.10 EUR .* cancelled reservation ${paid.reservationIds[0]}`);
    await paid.book({ revision: 2, status: 'cancelled' });
    await reads(paid.booked, where);
    const again = await paid.book({ revision: 3 });
    expect([again.apaleo.bookingId === paid.booked.apaleo.bookingId, again.unpaid]).toEqual([
      false,
      undefined,
    ]);
    await reads(again, where);
  });

  it.concurrent('says where the money of a dropped room is, until all of it is refunded', async () => {
    const paid = await captured('400.00', rooms('200.00', '200.00'));
    await paid.book({ revision: 2, ...rooms('200.00') });
    await reads(paid.booked, new RegExp(`^PAID ONLINE: 200.00 EUR .* ${paid.reservationIds[1]}`));
    await paid.folios[1].post('payments/PAYMENT-1/refunds', 50);
    await reads(paid.booked, /^PAID ONLINE: 150.00 EUR/);
    await paid.refund('150.00');
    await reads(paid.booked, ORDINARY);
  });
});

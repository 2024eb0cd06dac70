import { beforeAll, describe, expect, it } from 'vitest';
import { startReconciling, startRecovery } from '../../../src/operations/recovery/recovery.ts';
import { recoveryReport } from '../../../src/operations/recovery/report.ts';
import { resumeSending } from '../../../src/operations/recovery/resume.ts';
import { day, eventually } from '../../support/basics.ts';
import { booking, type HotelWorld, room } from '../../support/world.ts';
import {
  allowPayments,
  card,
  keyed,
  NATIVE_CARD,
  pay,
  payment,
  setUpPay,
  sharedShop,
  watch,
} from './support.ts';

const world = sharedShop();
let group: HotelWorld['channel'];

beforeAll(async () => {
  for (const [id, currencyCode] of [
    ['BER', 'EUR'],
    ['HAM', 'EUR'],
    ['ZRH', 'CHF'],
  ])
    await world.sandbox.control('POST', '/accounts/DEMO/properties', { id, currencyCode });
  await eventually(() => setUpPay(world, 'DEMO', ['MUC', 'BER', 'ZRH']));
  await world.idle();
  group = await world.addChannel({
    name: 'Group',
    hotels: ['MUC', 'BER', 'HAM', 'ZRH'].map((hotel) => ({ hotel })),
  });
  await allowPayments(world, group.id);
});

type Paid = Awaited<ReturnType<typeof pay>>;

const SHARES = [
  { hotel: 'MUC', amount: '200.00' },
  { hotel: 'BER', amount: '100.00' },
];

const payBoth = (changes: object = {}) =>
  pay(world, { amount: '300.00', shares: SHARES, storeCard: false, ...changes }, group);

const bookAt = (paid: Paid, hotel: string, changes: object = {}) =>
  group.book(booking({ hotel, id: `${hotel}-${paid.id}`, payment: paid.id, ...changes }));

/** What each of the booking's rooms has of the payment. */
async function onRooms(paid: Paid, { apaleo }) {
  const captures = await paid.inApaleo('folioPayments');
  return apaleo.reservations.map(({ id }) =>
    captures
      .filter(({ reservationId }) => reservationId === id)
      .reduce((sum, { amount }) => sum + amount.amount, 0),
  );
}

const deskReads = ({ apaleo }, ...lines: string[]) =>
  eventually(async () => {
    const { comment } = (await world.sandbox.state()).bookings.find(({ id }) => id === apaleo.bookingId);
    for (const line of lines) expect(comment).toContain(line);
    return comment;
  });

const roomsWith = (...prepayments: unknown[]) => ({
  rooms: prepayments.map((prepayment, index) => room({ id: String(index + 1), prepayment })),
});

// This comes first, because reconciling reads every booking in the database.
it('finds the shares after a restore, and captures only those that are still open', async () => {
  await world.sandbox.set({ capturesAcrossProperties: true });
  const [lost, half] = [await payBoth(), await payBoth()];
  const [ber] = await Promise.all([bookAt(lost, 'BER'), bookAt(lost, 'MUC'), bookAt(half, 'BER')]);
  await lost.until({ status: 'captured' });
  await half.until({ shares: [{ status: 'authorised' }, { status: 'captured' }] });
  await Promise.all([lost.settled(), half.settled()]);

  // As in a backup from before the one payment, and from before the other's booking named it.
  await world.sql('delete from payments where id = $1', [lost.id]);
  await world.sql('delete from payment_parts where payment_id = $1', [half.id]);
  await world.sql(
    "update payment_shares set confirmation = null, status = 'authorised' where payment_id = $1",
    [half.id],
  );
  await world.sql("update payments set status = 'authorised', route = null where id = $1", [half.id]);
  const { db, engine } = world.gateway.services;
  await db.transaction().execute((trx) => startRecovery(trx, 'cli:test'));
  await startReconciling(engine, 'cli:test');
  await eventually(async () => expect((await recoveryReport(db)).unreconciled).toEqual([]));
  await resumeSending(engine, 'cli:test', false);

  const { shares } = await lost.until({
    status: 'captured',
    hotel: 'MUC',
    amount: '300.00',
    captured: '300.00',
  });
  expect(shares).toContainEqual(
    expect.objectContaining({ ...SHARES[1], booking: ber.confirmation, status: 'captured' }),
  );
  await bookAt(half, 'MUC');
  await half.until({ status: 'captured', captured: '300.00' });
  expect((await half.captures()).sort()).toEqual(['100 Success', '200 Success']);
});

describe("a room's prepayment", () => {
  it.each([
    ['folio', ['200.00', undefined], [200, 0], undefined],
    ['booking', ['200.00', '0.00'], [200, 0], undefined],
    ['booking', ['150.00', undefined], [150, 50], undefined],
    ['folio', ['240.00', '80.00'], [150, 50], 'each gets less'],
    ['folio', ['50.00', '50.00'], [100, 100], 'the rest is spread'],
    ['folio', ['a lot', '200.00'], [0, 200], 'is no amount'],
  ])('on the %s route splits 200.00 by %j', async (handOver, prepayments, amounts, warning) => {
    await allowPayments(world, world.channel.id, { handOver });
    const paid = await pay(world, { amount: '200.00', storeCard: false });
    const booked = await paid.book(roomsWith(...prepayments));
    await paid.until({ status: 'captured' });
    expect(await onRooms(paid, booked)).toEqual(amounts);
    expect(booked.warnings?.map(({ message }) => message)).toEqual(
      warning && [expect.stringContaining(warning)],
    );
  });

  it('changes without a call to apaleo, and a further payment fills what is still unpaid of it', async () => {
    const first = await pay(world, { amount: '200.00', storeCard: false });
    const booked = await first.book(roomsWith('200.00', '0.00'));
    await first.until({ status: 'captured' });
    const updates = async () =>
      (await world.sandbox.requests()).filter(
        ({ method, path }) => method === 'PUT' && path.includes(booked.apaleo.bookingId),
      );
    expect(await first.book({ revision: 2, ...roomsWith('200.00', '80.00') })).toMatchObject({
      sync: 'synced',
      revision: 2,
    });
    expect(await updates()).toEqual([]);
    const second = await pay(world, { amount: '80.00', storeCard: false, booking: booked.confirmation });
    await second.until({ status: 'captured' });
    expect(await onRooms(second, booked)).toEqual([0, 80]);
  });

  it("follows the hotel's conversion of another currency", async () => {
    const paid = await pay(world, { amount: '150.00', storeCard: false });
    const { confirmation } = await paid.book({ currency: 'CHF', ...roomsWith('200.00', undefined) });
    await world.operator.post(`/admin/v1/bookings/${confirmation}/resolve`, {
      action: 'set-amount',
      amount: '246.10',
    });
    await paid.until({ status: 'captured' });
    expect(await onRooms(paid, await world.channel.read(confirmation))).toEqual([100, 50]);
  });

  it('is no change to a revision that a release before it has stored', async () => {
    const { confirmation } = await world.channel.book(booking({ id: 'OLD', ...roomsWith(undefined) }));
    await world.sql("update booking_revisions set later_hashes = '{}' where confirmation = $1", [
      confirmation,
    ]);
    expect((await world.channel.post(booking({ id: 'OLD', ...roomsWith('50.00') }))).status).toBe(200);
  });
});

describe('a payment for several hotels', () => {
  const RECEIVER = 'covers 200.00 EUR for MUC and 100.00 EUR for BER. The property MUC receives all';

  it('is refused unless the key could take each share by itself', async () => {
    const withOther = (hotel: string, amount = '100.00') => ({ shares: [SHARES[0], { hotel, amount }] });
    const cases: [object, string][] = [
      [withOther('BER', '99.00'), 'add up to 299.00'],
      [withOther('PAR'), "not one of this key's hotels"],
      [withOther('ZRH'), 'another currency'],
      [withOther('MUC'), 'has a share already'],
      [withOther('HAM'), 'pay_not_set_up'],
      [{ shares: SHARES, rooms: 1 }, 'cannot be 1'],
    ];
    for (const [changes, words] of cases) {
      const { data } = await group.api.post(
        '/v1/payments',
        payment({ amount: '300.00', ...changes }),
        keyed(),
      );
      expect(JSON.stringify(data)).toContain(words);
    }
  });

  it('gives each booking its share once, tells both desks, and refunds the cancelled one', async () => {
    await world.sandbox.set({ capturesAcrossProperties: true });
    const paid = await payBoth({ storeCard: true });
    const [ber, muc, again] = await Promise.all([
      bookAt(paid, 'BER', roomsWith('70.00', '30.00')),
      bookAt(paid, 'MUC'),
      bookAt(paid, 'MUC', { id: `again-${paid.id}` }),
    ]);
    const { shares } = await paid.until({ status: 'captured', captured: '300.00', cardStored: true });
    const [winner, loser] = shares[0].booking === muc.confirmation ? [muc, again] : [again, muc];
    expect([await onRooms(paid, winner), await onRooms(paid, loser), await onRooms(paid, ber)]).toEqual([
      [200],
      [0],
      [70, 30],
    ]);
    expect(loser.unpaid).toBe(true);
    await Promise.all([deskReads(winner, RECEIVER), deskReads(ber, RECEIVER)]);
    const listed = await world.operator.get('/admin/v1/payments', { params: { booking: ber.confirmation } });
    expect(listed.data.items).toMatchObject([{ id: paid.id }]);

    await bookAt(paid, 'BER', { revision: 2, status: 'cancelled' });
    await paid.refund('100.00');
    await paid.until({
      status: 'partly_refunded',
      shares: [
        { status: 'captured', refunded: '0.00' },
        { status: 'refunded', refunded: '100.00' },
      ],
    });
    expect((await group.read(winner.confirmation)).payments).toEqual([{ id: paid.id, status: 'captured' }]);

    await paid.act('chargeback');
    await paid.until({
      status: 'failed',
      shares: [{ status: 'failed', problem: { code: 'charged_back' } }, {}],
    });
    await deskReads(winner, "TAKEN BACK: the guest's bank has taken back all or part of the 200.00 EUR");
  });

  it("tells both desks and the site when apaleo refuses the other property's share", async () => {
    await world.sandbox.set({ capturesAcrossProperties: false });
    const paid = await payBoth();
    const ber = await bookAt(paid, 'BER');
    await paid.untilRun('waiting', 'authorisation_not_known_yet');
    const muc = await bookAt(paid, 'MUC');
    await paid.until({
      status: 'failed',
      captured: '200.00',
      problem: { code: 'capture_failed' },
      shares: [{ status: 'captured' }, { status: 'failed', problem: { code: 'capture_refused' } }],
    });
    expect(await group.read(ber.confirmation)).toMatchObject({
      unpaid: true,
      payments: [{ status: 'failed' }],
    });
    expect((await group.read(muc.confirmation)).unpaid).toBeUndefined();
    await deskReads(ber, 'NOT PAID', 'the share for BER was not captured');
    expect(await deskReads(muc, 'the share for BER was not captured')).not.toContain('NOT PAID');
    expect([(await paid.told()).at(-1), await paid.alerts()]).toEqual(['capture_failed', ['payment.failed']]);
  });

  it('can be refunded while a share waits, and lets that share expire', async () => {
    const paid = await payBoth();
    const muc = await bookAt(paid, 'MUC');
    await paid.until({
      status: 'capturing',
      captured: '200.00',
      shares: [{ status: 'captured' }, { status: 'authorised' }],
    });
    expect((await group.api.post(`/v1/payments/${paid.id}/cancel`)).data.code).toBe('capture_begun');
    await paid.refund('50.00');
    await paid.until({ status: 'capturing', refunded: '50.00' });
    await paid.settled();
    await paid.age(116);
    await watch(world);
    await paid.until({ status: 'failed', shares: [{ status: 'partly_refunded' }, { status: 'expired' }] });
    expect((await group.read(muc.confirmation)).unpaid).toBeUndefined();
    expect((await bookAt(paid, 'BER')).unpaid).toBe(true);
    await paid.settled();
    expect(await paid.captures()).toEqual(['200 Success']);
  });

  it('cannot be taken whole by the statement of an earlier release', async () => {
    const [paid, { confirmation }] = [await payBoth(), await group.book(booking({ id: 'EARLIER' }))];
    const claim = 'update payments set confirmation = $2 where id = $1 and confirmation is null returning id';
    expect(await world.sql(claim, [paid.id, confirmation])).toEqual([]);
  });
});

describe('a site', () => {
  const cancel = ({ id }: Paid) => world.channel.api.post(`/v1/payments/${id}/cancel`);
  const GIVEN_UP = { status: 'refused', problem: { code: 'cancelled' } };

  it('finds its reference again, and is warned of what was left out', async () => {
    const send = (changes: object) =>
      world.channel.api.post('/v1/payments', payment(changes), keyed('order-7'));
    const { data } = await send({ reference: 'order-7', storecard: true, '4111 1111 1111 1111': 1 });
    expect(data.warnings.map(({ path }) => path)).toEqual(['storecard', '[card withheld]']);
    expect(await send({ reference: 'other' })).toMatchObject({
      status: 200,
      data: { id: data.id, reference: 'order-7' },
    });
    const found = await world.operator.get('/admin/v1/payments', { params: { reference: 'order-7' } });
    expect(found.data.items).toMatchObject([{ id: data.id }]);
    for (const [reference, kept] of [
      ['4111111111111111', '[card withheld]'],
      [{ order: 7 }, undefined],
    ]) {
      const { answer } = await pay(world, { reference });
      expect([answer.status, answer.reference, answer.warnings[0].path]).toEqual([
        'authorised',
        kept,
        'reference',
      ]);
    }
  });

  it("is warned when the payment's arrival is not the booking's, and is paid all the same", async () => {
    const warnings = [{ path: 'arrival', message: expect.stringContaining(day(10)) }];
    const paid = await pay(world, { amount: '10.00', arrival: day(11), storeCard: false });
    const booked = await paid.book();
    expect(booked).toMatchObject({ sync: 'synced', warnings });
    await paid.until({ status: 'captured', warnings });
    const later = await pay(world, { amount: '10.00', arrival: day(11), booking: booked.confirmation });
    expect(later.answer).toMatchObject({ warnings });
  });

  it('gives a payment up, which is then never captured and alerts nobody', async () => {
    const paid = await pay(world);
    for (const _ of [1, 2]) expect(await cancel(paid)).toMatchObject({ status: 200, data: GIVEN_UP });
    expect((await paid.book()).unpaid).toBe(true);
    await paid.age(80);
    await watch(world);
    await paid.settled();
    expect([await paid.captures(), await paid.alerts(), await paid.told()]).toEqual([
      [],
      [],
      ['authorised', 'cancelled'],
    ]);

    const atBank = await pay(world, { paymentMethod: card(NATIVE_CARD), threeDS: 'native' });
    await cancel(atBank);
    expect((await atBank.details({ threeDSResult: 'late' })).data).toMatchObject(GIVEN_UP);
    await atBank.settled();
  });

  it('either gives a payment up or has it captured, when its booking comes at the same time', async () => {
    const paid = await pay(world, { storeCard: false });
    const [, { status }] = await Promise.all([paid.book(), cancel(paid)]);
    await paid.until(status === 200 ? GIVEN_UP : { status: 'captured' });
    await paid.settled();
    expect(await paid.captures()).toEqual(status === 200 ? [] : ['246.1 Success']);
  });

  it.each(['folio', 'booking'])(
    'hears at once that apaleo has cancelled the authorisation (%s)',
    async (handOver) => {
      await allowPayments(world, world.channel.id, { handOver });
      await world.sandbox.set({ distributionCaptures: false });
      const paid = await pay(world, { storeCard: false });
      await paid.act('expire');
      const { confirmation } = await paid.book();
      await paid.until({ status: 'expired' });
      expect((await world.channel.read(confirmation)).unpaid).toBe(true);
    },
  );
});

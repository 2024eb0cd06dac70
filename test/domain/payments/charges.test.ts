import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { wakeCharges } from '../../../src/domain/payments/booking-runs.ts';
import { startReconciling, startRecovery } from '../../../src/operations/recovery/recovery.ts';
import { recoveryReport } from '../../../src/operations/recovery/report.ts';
import { resumeSending } from '../../../src/operations/recovery/resume.ts';
import { requestViolations, responseViolations } from '../../sandbox/schemas.ts';
import { day, eventually, httpClient } from '../../support/basics.ts';
import { booking, room } from '../../support/world.ts';
import { REFUSAL, UNAVAILABLE } from '../bookings/support.ts';
import { allowPayments, atDesk, keyed, pay, sharedShop, track } from './support.ts';

const world = sharedShop(
  { APALEO_REQUESTS_PER_MINUTE: '60000' },
  { requestsPerMinute: 60_000, writesPerResource: 100 },
);
beforeAll(() => allowPayments(world, world.channel.id, { charges: true }));

const CHARGE = ['POST', '/by-payment-account'] as const;
const TWO_ROOMS = { rooms: [room(), room({ id: '2' })] };
const CANCELLED = { revision: 2, status: 'cancelled', rooms: undefined };

const refusal = (status: number, code: string, words = '') => ({
  status,
  data: { code, detail: expect.stringContaining(words) },
});

function stayOf({ confirmation, apaleo }) {
  const { api } = world.channel;
  const path = `/v1/bookings/${confirmation}`;
  const ids: string[] = apaleo?.reservations.map(({ id }) => id) ?? [];
  const ask = (what: string, body: object, key?: string) => api.post(`${path}/${what}`, body, keyed(key));
  async function accepted(what: string, body: object, key?: string) {
    const { status, data } = await ask(what, body, key);
    expect(status, JSON.stringify(data)).toBe(201);
    return { ...track(world, data.id), answer: data };
  }
  const postings = async () =>
    (await world.sandbox.state()).folioPayments.filter(
      ({ reservationId, type }) => type && ids.includes(reservationId),
    );
  return {
    confirmation,
    path,
    ids,
    ask,
    postings,
    desk: atDesk(world, ids[0] ?? ''),
    balance: async () => (await api.get(`${path}/balance`)).data,
    charge: (amount: string, key?: string) => accepted('charges', { amount }, key),
    link: (amount: string, more: object = {}, key?: string) =>
      accepted('payment-links', { amount, ...more }, key),
    taken: async () => (await postings()).map(({ amount, status }) => `${amount.amount} ${status}`),
  };
}

/** Each room asks for 257.60 with city tax. */
async function withCard(amount = '0', changes: object = {}) {
  const deposit = await pay(world, { amount });
  const booked = await deposit.book(changes);
  await deposit.until({ cardStored: true, status: amount === '0' ? 'authorised' : 'captured' });
  return { ...stayOf(booked), deposit };
}

const withoutCard = async (id: string, changes: object = {}) =>
  stayOf(await world.channel.book(booking({ id, ...changes })));

async function withoutWorker(act: () => Promise<unknown>) {
  await world.gateway.setRoles(['api']);
  await act().finally(() => world.gateway.setRoles(['api', 'worker']));
}

const forgetKeys = () => world.sandbox.control('POST', '/accounts/DEMO/forget-idempotency-keys');

describe('the balance', () => {
  it('says what is paid and open, and what cancelling would cost, for the booking and each room', async () => {
    const stay = await withCard('200.00', { rooms: [room(), room({ id: '2', ratePlan: 'NONREF' })] });
    await stay.desk.post('payments', 20);
    expect(await stay.balance()).toMatchObject({
      ...{ total: '515.20', paid: '220.00', pending: '0.00', open: '295.20', overpaid: '0.00' },
      ifCancelled: { fee: '246.10', refund: '0.00', open: '26.10' },
      rooms: [
        { roomId: '1', paid: '120.00', open: '137.60', ifCancelled: { fee: '0.00', refund: '120.00' } },
        {
          roomId: '2',
          paid: '100.00',
          ifCancelled: { fee: '246.10', open: '146.10' },
          cancellation: { fee: '246.10' },
        },
      ],
    });

    await stay.deposit.book(CANCELLED);
    const after = await stay.balance();
    expect(after).toMatchObject({ status: 'cancelled', total: '246.10', paid: '220.00', open: '26.10' });
    expect(after.ifCancelled).toBeUndefined();
    expect(await stay.ask('charges', { amount: '146.10' })).toMatchObject(
      refusal(422, 'amount_exceeds_open', '26.10 EUR'),
    );
    await (await stay.charge('26.10')).until({ status: 'captured' });
    expect(await stay.deposit.refunds()).toEqual([]);
  });

  it('does not promise a refund that is under way, or money that the bank has taken back', async () => {
    const stay = await withCard('257.60');
    await stay.deposit.book(CANCELLED);
    await withoutWorker(async () => {
      await stay.deposit.refund('57.60');
      expect(await stay.balance()).toMatchObject({ paid: '257.60', refunding: '57.60', overpaid: '200.00' });
    });
    await stay.deposit.until({ status: 'partly_refunded' });
    expect(await stay.balance()).toMatchObject({ paid: '200.00', refunding: '0.00', overpaid: '200.00' });

    const disputed = await withCard('100.00');
    await disputed.deposit.act('chargeback');
    await disputed.deposit.until({ problem: { code: 'charged_back' } });
    expect(await disputed.balance()).toMatchObject({ takenBack: '100.00', ifCancelled: { refund: '0.00' } });
  });

  it('has no fee to charge where the property does not post it, and has one after a no-show', async () => {
    const fees = (collect: boolean) =>
      world.sandbox.control('POST', '/accounts/DEMO/properties/MUC/fees', { collect });
    const stay = await withCard('0', { rooms: [room({ ratePlan: 'NONREF' })] });
    await fees(false);
    await stay.deposit.book(CANCELLED);
    await fees(true);
    expect(await stay.ask('charges', { amount: '1' })).toMatchObject(
      refusal(422, 'amount_exceeds_open', ' 0.00 EUR'),
    );

    const absent = await withoutCard('NO-SHOW');
    await world.sandbox.control('PATCH', `/accounts/DEMO/reservations/${absent.ids[0]}`, {
      status: 'NoShow',
    });
    expect(await absent.balance()).toMatchObject({ open: '246.10', rooms: [{ status: 'NoShow' }] });
  });

  it('is refused for a booking that apaleo lacks, and is zero once that is cancelled', async () => {
    const stay = await withoutCard('HELD', { rooms: [room({ roomType: 'UNMAPPED' })] });
    expect(await stay.balance()).toMatchObject({ status: 409, code: 'not_in_apaleo' });
    expect(await stay.ask('charges', { amount: '1' })).toMatchObject(refusal(409, 'not_in_apaleo'));
    await world.channel.book(booking({ id: 'HELD', ...CANCELLED }));
    expect(await stay.balance()).toMatchObject({ open: '0.00', rooms: [] });
  });

  it("is no other partner's business, and says when apaleo is down", async () => {
    const stay = await withoutCard('OWN');
    const other = { account: 'DEMO', name: 'Other', hotels: [{ hotel: 'MUC' }] };
    const api = httpClient(world.url, (await world.operator.post('/admin/v1/channels', other)).data.apiKey);
    expect((await api.get(`${stay.path}/balance`)).status).toBe(404);
    expect((await api.post(`${stay.path}/charges`, { amount: '1' }, keyed())).status).toBe(404);
    const own = (await api.post('/v1/bookings', booking())).data.confirmation;
    expect(await api.get(`/v1/bookings/${own}/balance`)).toMatchObject(refusal(403, 'payments_not_allowed'));

    await world.sandbox.fault('GET', '/finance/v1/folios', UNAVAILABLE);
    expect((await stay.balance()).status).toBe(503);
  });
});

describe('a charge', () => {
  it('is made once for a key, is told to the channel, and can be refunded', async () => {
    const stay = await withCard('50.00');
    const charge = await stay.charge('207.60', 'rest');
    expect(charge.answer).toMatchObject({ kind: 'charge', booking: stay.confirmation });
    await charge.until({ status: 'captured', captured: '207.60' });
    expect(await stay.ask('charges', { amount: 207.6 }, 'rest')).toMatchObject({
      status: 200,
      data: { id: charge.id },
    });
    expect(await stay.ask('charges', { amount: '1' }, 'rest')).toMatchObject(
      refusal(409, 'idempotency_conflict'),
    );
    expect(await stay.ask('payment-links', { amount: '207.60' }, 'rest')).toMatchObject({ status: 409 });
    await charge.refund('7.60');
    await charge.until({ status: 'partly_refunded' });
    expect(await stay.balance()).toMatchObject({ paid: '250.00', open: '7.60' });
    expect([await stay.taken(), (await charge.told())[0]]).toEqual([['207.6 Success'], 'captured']);
  });

  it("needs the permission, an amount, and a card that the channel's guest has stored", async () => {
    const bare = await withoutCard('BARE');
    expect(await bare.ask('charges', { amount: '10' })).toMatchObject(refusal(409, 'no_stored_card'));
    for (const body of [
      { amount: '0' },
      { amount: '1.001' },
      { amount: '1', currency: 'USD' },
      { amount: '1', reservation: 'X-1' },
    ])
      expect(await bare.ask('charges', body)).toMatchObject(refusal(422, 'invalid_input'));

    await world.sandbox.set({ paymentAccountDelayMs: 600_000 });
    await pay(world, { amount: '0', booking: bare.confirmation });
    expect(await bare.ask('charges', { amount: '10' })).toMatchObject(refusal(409, 'card_pending'));

    await allowPayments(world, world.channel.id);
    onTestFinished(() => allowPayments(world, world.channel.id, { charges: true }));
    for (const what of ['charges', 'payment-links'])
      expect(await bare.ask(what, { amount: '10' })).toMatchObject(refusal(403, 'charges_not_allowed'));
  });

  it('never exceeds the folio when two processes are asked at once', async () => {
    const stay = await withCard();
    const apis = [world.channel.api, httpClient((await world.join(['api'])).url, world.channel.apiKey)];
    const answers = await Promise.all(
      [...apis, ...apis, ...apis].map((api) => api.post(`${stay.path}/charges`, { amount: '100' }, keyed())),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 201, 422, 422, 422, 422]);
    expect(answers.find(({ status }) => status === 422)).toMatchObject(
      refusal(422, 'amount_exceeds_open', '57.60 EUR'),
    );
    await eventually(async () => expect(await stay.taken()).toEqual(['100 Success', '100 Success']));
  });

  it('counts a payment that is authorised and not captured yet, and gives way to the desk', async () => {
    const stay = await withCard();
    let charge: ReturnType<typeof track>;
    await withoutWorker(async () => {
      await pay(world, { amount: '200.00', booking: stay.confirmation, storeCard: false });
      expect(await stay.ask('charges', { amount: '60' })).toMatchObject(
        refusal(422, 'amount_exceeds_open', '57.60 EUR'),
      );
      charge = await stay.charge('50');
      expect((await world.channel.api.post(`/v1/payments/${charge.id}/cancel`)).status).toBe(409);
      await stay.desk.post('payments', 250);
    });
    await charge.until({ status: 'failed', problem: { code: 'amount_exceeds_open' } });
    expect(await stay.taken()).toEqual([]);
  });

  it("is not sent once the desk has taken the money on another room's folio", async () => {
    const stay = await withCard('0', TWO_ROOMS);
    let charge: ReturnType<typeof track>;
    await withoutWorker(async () => {
      charge = track(
        world,
        (await stay.ask('charges', { amount: '257.60', reservation: stay.ids[1] })).data.id,
      );
      await stay.desk.post('payments', 515.2);
    });
    await charge.until({ status: 'failed', problem: { code: 'amount_exceeds_open' } });
    expect(await stay.taken()).toEqual([]);
  });

  it('does not use a card that the site gave up while apaleo was storing it', async () => {
    const calls = async () =>
      (await world.sandbox.requests()).filter(({ path }) => path.endsWith('/by-authorization')).length;
    const before = await calls();
    await world.sandbox.fault('POST', '/by-authorization', { delayMs: 1500 });
    const card = await pay(world, { amount: '0' });
    const stay = stayOf(await card.book());
    await eventually(async () => expect(await calls()).toBeGreaterThan(before));
    expect((await world.channel.api.post(`/v1/payments/${card.id}/cancel`)).data.status).toBe('refused');
    await eventually(async () =>
      expect(await world.sql(`select card_state from payments where id = '${card.id}'`)).toEqual([
        { card_state: 'stored' },
      ]),
    );
    expect(await stay.ask('charges', { amount: '10' })).toMatchObject(refusal(409, 'no_stored_card'));
  });

  it('frees its amount when the card is declined or apaleo refuses', async () => {
    const stay = await withCard();
    await world.sandbox.set({ chargeOutcome: 'Failure' });
    await (await stay.charge('257.60')).until({ status: 'refused', captured: '0.00' });
    await world.sandbox.fault(...CHARGE, REFUSAL);
    await (await stay.charge('257.60')).until({ status: 'failed', problem: { code: 'charge_refused' } });
    expect((await stay.balance()).open).toBe('257.60');
  });

  it('spans rooms, and follows a chargeback of its second part', async () => {
    const stay = await withCard('0', TWO_ROOMS);
    const charge = await stay.charge('300');
    await charge.until({ status: 'captured' });
    expect(await stay.taken()).toEqual(['257.6 Success', '42.4 Success']);
    const [, { pspReference }] = await stay.postings();
    await world.sandbox.control('POST', `/accounts/DEMO/authorisations/${pspReference}/chargeback`);
    await charge.until({ status: 'failed', problem: { code: 'charged_back' } });
  });

  it('is found on the folio after a lost answer, and sent again after a 503, without relying on the key', async () => {
    const stay = await withCard();
    await world.sandbox.fault(...CHARGE, 'drop-response');
    const lost = await stay.charge('40');
    await eventually(async () => expect(await stay.taken()).toHaveLength(1));
    await forgetKeys();
    await world.sandbox.fault(...CHARGE, UNAVAILABLE);
    const failed = await stay.charge('40');
    for (const charge of [lost, failed]) await charge.until({ status: 'captured' });
    expect(await stay.taken()).toEqual(['40 Success', '40 Success']);
  });

  it('is not sent again by the worker that follows one which died during the call', async () => {
    const stay = await withCard();
    let charge: ReturnType<typeof track>;
    await withoutWorker(async () => {
      charge = await stay.charge('40');
      const [{ charged_account_id: paymentAccountId }] = await world.sql(
        "update payment_parts set state = 'sending', settle_by = now() where payment_id = $1 returning charged_account_id",
        [charge.id],
      );
      await stay.desk.post('payments/by-payment-account', 40, { paymentAccountId });
    });
    await charge.until({ status: 'captured' });
    expect(await stay.taken()).toEqual(['40 Success']);
  });
});

describe('the card of a reinstated booking', () => {
  async function reinstate({ deposit }: Awaited<ReturnType<typeof withCard>>) {
    await deposit.book(CANCELLED);
    return stayOf(await deposit.book({ revision: 3 }));
  }

  it('follows it, and the money on the old folio counts', async () => {
    const stay = await reinstate(await withCard('57.60'));
    expect(await stay.balance()).toMatchObject({
      open: '200.00',
      rooms: [{ overpaid: '57.60' }, { open: '257.60' }],
    });
    await (await eventually(() => stay.charge('200', 'reinstated'))).until({ status: 'captured' });
    expect(await stay.taken()).toEqual(['200 Success']);
  });

  it('is reported to the site and the desk if it cannot follow', async () => {
    const first = await withCard();
    await world.sandbox.set({ paymentAccountOutcome: 'Failure' });
    const stay = await reinstate(first);
    await first.deposit.until({ cardStored: false, cardProblem: { code: 'card_not_copied' } });
    expect(await stay.ask('charges', { amount: '1' })).toMatchObject(refusal(409, 'no_stored_card'));
    await eventually(async () =>
      expect((await world.sandbox.state()).bookings.at(-1).comment).toContain('NO CARD'),
    );
  });
});

describe('a payment link', () => {
  const payAt = async (url: string) => (await world.anyone.post(url)).status;

  it('keeps its amount from being charged, and is captured when the guest pays', async () => {
    const stay = await withCard();
    await world.sandbox.fault('POST', '/by-link', 'drop-response');
    const link = await stay.link('200');
    expect(link.answer).toMatchObject({ kind: 'link', status: 'pending' });
    expect(await stay.ask('charges', { amount: '58' })).toMatchObject(
      refusal(422, 'amount_exceeds_open', '57.60 EUR'),
    );
    expect(await world.channel.api.post(`/v1/payments/${link.id}/cancel`)).toMatchObject(
      refusal(409, 'capture_begun'),
    );
    await (await pay(world, { amount: '57.60', booking: stay.confirmation })).until({ status: 'captured' });

    expect((await world.anyone.get(link.answer.url)).data).toContain('€200.00');
    await payAt(link.answer.url);
    expect(await link.until({ status: 'captured' })).not.toHaveProperty('url');
    await link.refund('200');
    await link.until({ status: 'refunded' });
    expect(await stay.taken()).toEqual(['200 Success']);
  });

  it('belongs to one room, and ends when the desk cancels it or the site withdraws it', async () => {
    const stay = await withoutCard('LINKS', TWO_ROOMS);
    expect(await stay.ask('payment-links', { amount: '300' })).toMatchObject(
      refusal(422, 'amount_exceeds_room', stay.ids[1]),
    );
    expect((await stay.ask('payment-links', { amount: '1', expiresAt: `${day(20)}T00:00:00Z` })).status).toBe(
      422,
    );
    const [second, first] = [await stay.link('100', { reservation: stay.ids[1] }), await stay.link('257.60')];
    await world.sandbox.control(
      'POST',
      `/accounts/DEMO/folios/${await stay.desk.folioId()}/payments/PAYMENT-1/cancel`,
    );
    await first.until({ status: 'refused', problem: { code: 'link_cancelled' } });
    expect((await world.channel.api.delete(`${stay.path}/payment-links/${second.id}`)).data.status).toBe(
      'expired',
    );
    expect([await payAt(second.answer.url), (await stay.balance()).open]).toEqual([410, '515.20']);
    expect(await second.told()).toEqual(['pending', 'expired']);
  });

  it.each([
    ['the guest pays at the desk', ({ desk }) => desk.post('payments', 100)],
    ['the site cancels', (_, id: string) => world.channel.book(booking({ id, ...CANCELLED }))],
    [
      'the desk cancels',
      ({ ids }) =>
        world.sandbox.control('PATCH', `/accounts/DEMO/reservations/${ids[0]}`, { status: 'Canceled' }),
    ],
  ])('is cancelled when %s', async (id, act) => {
    const stay = await withoutCard(id);
    const link = await stay.link('200');
    await act(stay, id);
    await link.until({ status: 'failed', problem: { code: 'amount_exceeds_open' } });
    expect(await payAt(link.answer.url)).toBe(410);
  });

  it("is cancelled when a dropped room's money pays for its own", async () => {
    const rooms = [room({ prepayment: '246.10' }), room({ id: '2', prepayment: '0' })];
    const stay = await withCard('246.10', { rooms });
    const link = await stay.link('257.60', { reservation: stay.ids[1] });
    await stay.deposit.book({ revision: 2, rooms: [rooms[1]] });
    await link.until({ status: 'failed', problem: { code: 'amount_exceeds_open' } });
    expect((await stay.balance()).open).toBe('11.50');
  });

  it('gives way to an authorisation that waits for its amount, once it is withdrawn', async () => {
    const stay = await withoutCard('WITHDRAWN');
    const link = await stay.link('257.60');
    const payment = await pay(world, { amount: '257.60', booking: stay.confirmation });
    await payment.until({ status: 'authorised', problem: { code: 'amount_exceeds_total' } });
    await world.channel.api.delete(`${stay.path}/payment-links/${link.id}`);
    await payment.until({ status: 'captured' });
  });

  it('cannot be expired or handed over by an older version, which takes it for an authorisation', async () => {
    const link = await (await withoutCard('OLDER')).link('10');
    for (const change of ["status = 'authorised'", 'expires_at = now()'])
      await expect(world.sql(`update payments set ${change} where id = $1`, [link.id])).rejects.toThrow(
        'only_authorisations',
      );
  });
});

it('keeps to the published schemas, as does the sandbox', async () => {
  const exchanges = (await world.sandbox.control('GET', '/exchanges')).items;
  const ofFinance = exchanges.filter(({ route }) => route?.startsWith('/finance'));
  expect(ofFinance.map(({ route }) => route).join()).toMatch(/by-payment-account.*by-link/);
  expect([...ofFinance.flatMap(requestViolations), ...ofFinance.flatMap(responseViolations)]).toEqual([]);
});

it('charges nothing twice after a restore, although apaleo has forgotten the keys', async () => {
  const { db, engine } = world.gateway.services;
  const stay = await withCard();
  const [unsent, lost] = [await stay.charge('30'), await stay.charge('40', 'lost')];
  const link = await stay.link('50', {}, 'lost link');
  for (const charge of [unsent, lost]) await charge.until({ status: 'captured' });
  await forgetKeys();
  await withoutWorker(async () => {
    // The backup has the first charge as not sent yet, and lacks the others.
    await world.sql('delete from payments where id = any($1)', [[lost.id, link.id]]);
    await world.sql("delete from runs where workflow = 'follow-payment' and state <> 'succeeded'");
    await world.sql(
      "update payments set status = 'pending', route = null, psp_reference = null where id = $1",
      [unsent.id],
    );
    await world.sql("update payment_parts set state = 'planned', apaleo_id = null where payment_id = $1", [
      unsent.id,
    ]);
    await world.sql("update bookings set last_departure = '2000-01-01' where confirmation <> $1", [
      stay.confirmation,
    ]);
    await db.transaction().execute((db) => startRecovery(db, 'cli:test'));
    await engine.commit((work) => wakeCharges(work, { account: 'DEMO', confirmation: stay.confirmation }));
  });
  expect(await stay.ask('charges', { amount: '40' }, 'lost')).toMatchObject(refusal(503, 'sending_paused'));
  await startReconciling(engine, 'cli:test');
  await eventually(async () =>
    expect(JSON.stringify(await recoveryReport(db))).toContain('a charge of 40.00 EUR'),
  );
  await resumeSending(engine, 'cli:test', true);

  await unsent.until({ status: 'captured' });
  expect(await stay.ask('charges', { amount: '40' }, 'lost')).toMatchObject(
    refusal(409, 'charge_may_be_repeat'),
  );
  expect((await stay.link('50', {}, 'lost link')).answer).toMatchObject({
    id: link.id,
    url: link.answer.url,
  });
  expect(await stay.taken()).toEqual(['30 Success', '40 Success', '50 Pending']);
});

it('answers 429 to balances beyond their part of the limit, while bookings and charges go on', async () => {
  const stay = await withCard();
  const api = httpClient(
    (await world.join(['api'], { APALEO_REQUESTS_PER_MINUTE: '600' })).url,
    world.channel.apiKey,
  );
  await world.sql("update rate_limits set next_call_at = now() where name like 'apaleo-balances:%'");
  const read = () => api.get(`${stay.path}/balance`);
  expect((await read()).status).toBe(200);
  const refused = await read();
  expect([refused.status, Number(refused.headers['retry-after']) > 0]).toEqual([429, true]);
  expect((await world.channel.book(booking({ id: 'BESIDE' }))).sync).toBe('synced');
  await stay.charge('10');
});

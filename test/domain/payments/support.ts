import { randomUUID } from 'node:crypto';
import { afterEach, expect } from 'vitest';
import { paymentKey } from '../../../src/domain/payments/status.ts';
import { listRuns } from '../../../src/engine/find-runs.ts';
import type { RunState } from '../../../src/engine/model/tables.ts';
import { SANDBOX_ADYEN } from '../../../src/sandbox/sandbox.ts';
import { card } from '../../sandbox/pay-support.ts';
import { day, eventually } from '../../support/basics.ts';
import {
  booking,
  type HotelWorld,
  openHotel,
  shared,
  type World,
  type WorldOptions,
} from '../../support/world.ts';

export { card };

export const PAYMENTS_ON = { PAYMENTS: 'on' };

export const keyed = (key: string = randomUUID()) => ({ headers: { 'idempotency-key': key } });

/** For the price of one `room()`. */
export const payment = (changes: object = {}) => ({
  hotel: 'MUC',
  amount: '246.10',
  currency: 'EUR',
  arrival: day(10),
  returnUrl: 'https://shop.example/done',
  paymentMethod: card(),
  ...changes,
});

export function accountSetUp(properties = ['MUC']) {
  const { apiKey, clientKey, merchantAccount, subMerchantId } = SANDBOX_ADYEN;
  return {
    apiKey,
    clientKey,
    properties: properties.map((property) => ({ property, merchantAccount, subMerchantId })),
  };
}

export async function setUpPay({ operator }: World, account = 'DEMO', properties = ['MUC']) {
  const { status, data } = await operator.put(`/admin/v1/accounts/${account}/pay`, accountSetUp(properties));
  expect(status, JSON.stringify(data)).toBe(200);
}

export async function allowPayments({ operator }: World, channelId: string, changes: object = {}) {
  const pay = { payments: true, refunds: true, returnOrigins: ['https://shop.example'], ...changes };
  const { status, data } = await operator.put(`/admin/v1/channels/${channelId}/pay`, pay);
  expect(status, JSON.stringify(data)).toBe(200);
}

export const REDIRECT_CARD = '4212345678901237';
export const NATIVE_CARD = '4035501428146300';

const PROMPT = {
  captureDelayMs: 0,
  transactionDelayMs: 0,
  captureOutcome: 'Success',
  chargeOutcome: 'Success',
  refundOutcome: 'Success',
  paymentEvents: true,
  distributionCaptures: true,
  detailsEchoReference: false,
  transactionSearch: 'refused',
  splitKeepsReference: false,
  paymentAccountDelayMs: 0,
  paymentAccountOutcome: 'Success',
  transactionAmountsInMinorUnits: true,
} as const;

async function openShop(options: WorldOptions) {
  const world = await openHotel(options);
  await setUpPay(world);
  await allowPayments(world, world.channel.id);
  return world;
}

/** A hotel whose channel takes payments. Faults and switches last for one test. */
export function sharedShop(env: WorldOptions['env'] = {}, sandbox: WorldOptions['sandbox'] = {}) {
  const world = shared(openShop, {
    env: { ...PAYMENTS_ON, ARI_DAYS: '2', ...env },
    sandbox: { ...PROMPT, ...sandbox },
  });
  afterEach(async () => {
    await world.sandbox.clearFaults();
    await world.sandbox.set(PROMPT);
  });
  return world;
}

/** Makes the watch's turn come now. Unlike `tick`, it does not wait for payments that are still being polled. */
export async function watch({ runs, sql }: World) {
  const turns = () => runs({ workflow: 'watch-payments', limit: 1 });
  const [last] = await turns();
  await sql("update schedules set next_at = now() where workflow = 'watch-payments'");
  await eventually(async () => {
    const [turn] = await turns();
    expect([turn.id === last?.id, turn.state]).toEqual([false, 'succeeded']);
  });
}

/** One payment, as the channel, the sandbox's records and an operator see it. */
export function track(world: HotelWorld, id: string, channel = world.channel) {
  const { sandbox, operator, sql } = world;
  const path = `/v1/payments/${id}`;
  const read = async () => (await channel.api.get(path)).data;
  const authorisations = async () =>
    (await sandbox.state()).authorisations.filter(({ request }) => request.reference === id);
  async function inApaleo(list: string) {
    const state = await sandbox.state();
    const ours = state.authorisations.find(({ request }) => request.reference === id);
    return state[list].filter(({ pspReference }) => pspReference === ours?.pspReference);
  }
  const summary = async (list: string) =>
    (await inApaleo(list)).map(({ amount, status }) => `${amount.amount} ${status}`);
  /** Read directly, since an operator's list of runs cannot be narrowed to one payment. */
  const runs = (filter: { state?: RunState } = {}) =>
    listRuns(world.gateway.services.db, { ...filter, key: paymentKey(id) }, 100);

  return {
    id,
    read,
    authorisations,
    inApaleo,
    runs,
    captures: () => summary('folioPayments'),
    refunds: () => summary('refunds'),
    until: (fields: object) =>
      eventually(async () => {
        const current = await read();
        expect(current).toMatchObject(fields);
        return current;
      }),
    untilRun: (state: RunState, code: string) =>
      eventually(async () => {
        const run = (await runs({ state })).find(({ problem }) => problem?.code === code);
        expect(run, `a ${state} run with ${code}`).toBeDefined();
        return run;
      }),
    /** Waits until none of its runs has anything left to do by itself. */
    settled: () =>
      eventually(async () => {
        const busy = (await runs()).filter(({ state }) => ['queued', 'running', 'waiting'].includes(state));
        expect(busy).toEqual([]);
      }),
    /** Books with it, under its id as the booking's number. */
    book: (changes: object = {}) => channel.book(booking({ id, payment: id, ...changes })),
    details: (details: object) => channel.api.post(`${path}/details`, { details }),
    refund: (amount: unknown, key?: string) => channel.api.post(`${path}/refunds`, { amount }, keyed(key)),
    /** One of the sandbox's controls for its authorisation. */
    async act(action: string, body?: object) {
      const { pspReference } = await read();
      await sandbox.control('POST', `/accounts/DEMO/authorisations/${pspReference}/${action}`, body);
    },
    /** The desk splits this much off one of its folio payments. */
    async split(amount: number, paymentId = 'PAYMENT-1') {
      const [{ folioId }] = await inApaleo('folioPayments');
      const body = { type: 'ByAmount', amount: { amount, currency: 'EUR' } };
      await sandbox.control('POST', `/accounts/DEMO/folios/${folioId}/payments/${paymentId}/split`, body);
    },
    /** The desk moves its first folio payment to this folio, or else to that of its second. */
    async move(to?: string) {
      const [{ folioId, id }, second] = await inApaleo('folioPayments');
      const targetFolioId = to ?? second.folioId;
      const body = { targetFolioId, reason: 'One bill', paymentIds: [id] };
      await sandbox.control('POST', `/accounts/DEMO/folios/${folioId}/move-payments`, body);
    },
    /** The refunds that reach the guest's card. */
    paidBack: async () =>
      (await inApaleo('refunds')).flatMap(({ isManual, status, amount }) =>
        isManual || status === 'Failure' ? [] : amount.amount,
      ),
    age: (minutes: number) =>
      sql(
        'update payments set expires_at = expires_at - $2::interval, updated_at = updated_at - $2::interval where id = $1',
        [id, `${minutes} minutes`],
      ),
    /** The channel's events about it. */
    async told() {
      const { items, more } = (await channel.api.get('/v1/events', { params: { hotel: 'MUC', limit: 1000 } }))
        .data;
      expect(more).toBe(false);
      return items.flatMap(({ type, data }) => {
        if (type === 'payment.changed' && data.id === id) return [data.problem?.code ?? data.status];
        return data.payment?.id === id ? [type] : [];
      });
    },
    /** The operators' events about it. */
    async alerts() {
      const { items } = (await operator.get('/admin/v1/events', { params: { limit: 200 } })).data;
      return items
        .filter(({ data }) => data.payment === id)
        .map(({ type }) => type)
        .reverse();
    },
  };
}

/** A reservation's folio, as the front desk has it. */
export function atDesk({ gateway, sandbox }: HotelWorld, reservationId: string) {
  const { finance } = gateway.services.apaleo.clientFor('DEMO', gateway.services.log);
  const folioId = async () => (await finance.mainFolios(reservationId.split('-')[0])).get(reservationId);
  return {
    folioId,
    balance: async () => (await finance.folio(await folioId())).balance,
    /** One of the sandbox's controls for a folio. */
    post: async (action: string, amount: number, more: object = {}) =>
      sandbox.control('POST', `/accounts/DEMO/folios/${await folioId()}/${action}`, {
        amount: { amount, currency: 'EUR' },
        ...more,
      }),
  };
}

export async function pay(world: HotelWorld, changes: object = {}, channel = world.channel) {
  const { status, data } = await channel.api.post('/v1/payments', payment(changes), keyed());
  expect(status, JSON.stringify(data)).toBe(201);
  return { ...track(world, data.id, channel), answer: data };
}

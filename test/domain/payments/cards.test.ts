import { describe, expect, it } from 'vitest';
import { eventually } from '../../support/basics.ts';
import { REFUSAL, UNAVAILABLE } from '../bookings/support.ts';
import { pay, sharedShop, watch } from './support.ts';

const world = sharedShop();
const STORE = ['POST', '/payment-accounts/by-authorization'] as const;
const REASON = 'The payment provider refused.';

const accountsOf = async ({ answer }) =>
  (await world.sandbox.state()).paymentAccounts.filter(
    ({ transactionReference }) => transactionReference === answer.pspReference,
  );

/** Books with a payment, and returns once apaleo has its card as Pending. */
async function pending(amount: string) {
  await world.sandbox.set({ paymentAccountDelayMs: 600_000 });
  const paid = await pay(world, { amount });
  const { confirmation } = await paid.book();
  await paid.untilRun('waiting', 'card_pending');
  const [{ id: accountId }] = await accountsOf(paid);
  return { ...paid, confirmation, accountId };
}

describe('a card for an amount of zero', () => {
  it('is not called stored while apaleo says Pending, nor expired', async () => {
    const paid = await pending('0');
    await paid.age(120);
    await watch(world);
    expect(await paid.read()).toMatchObject({ status: 'authorised', cardStored: false });
    await world.sandbox.set({ paymentAccountDelayMs: 0 });
    await world.sql('update payments set review_at = now() where id = $1', [paid.id]);
    await watch(world);
    await paid.until({ status: 'authorised', cardStored: true });
    expect(await paid.told()).toEqual(['authorised', 'authorised']);
  });

  it("fails with apaleo's reason, and flags its booking", async () => {
    await world.sandbox.set({ paymentAccountOutcome: 'Failure' });
    const paid = await pay(world, { amount: '0' });
    const { confirmation } = await paid.book();
    const problem = { code: 'card_not_stored', message: expect.stringContaining(REASON) };
    await paid.until({ status: 'failed', cardStored: false, problem, cardProblem: problem });
    expect([await paid.told(), await paid.alerts()]).toEqual([
      ['authorised', 'card_not_stored'],
      ['payment.failed'],
    ]);
    expect((await world.channel.read(confirmation)).unpaid).toBe(true);
  });

  it('is neither called stored nor failed when the grant may not read it', async () => {
    const paid = await pending('0');
    await world.sandbox.fault('GET', `/payment-accounts/${paid.accountId}`, { status: 403 });
    await paid.until({ status: 'authorised', cardStored: false, cardProblem: { code: 'card_unconfirmed' } });
    await paid.settled();
    expect((await world.channel.read(paid.confirmation)).unpaid).toBeUndefined();
  });

  it('is left to a person when it stays Pending for hours', async () => {
    const paid = await pending('0');
    await paid.age(200);
    await paid.until({ cardStored: false, cardProblem: { code: 'card_unconfirmed' } });
    await paid.settled();
  });

  it('is stored if version 0.3.0 only authorised it', async () => {
    const paid = await pay(world, { amount: '0' });
    await world.sql('update payments set store_card = default where id = $1', [paid.id]);
    await paid.book();
    await paid.until({ cardStored: true });
  });

  it('stays stored if version 0.3.0 stored it', async () => {
    const paid = await pay(world, { amount: '0' });
    await world.sql('update payments set card_stored = true where id = $1', [paid.id]);
    await paid.book();
    await paid.settled();
    expect([(await paid.read()).cardStored, await accountsOf(paid)]).toEqual([true, []]);
  });
});

describe('the card of a deposit', () => {
  const deposit = async (changes: object = {}) => {
    const paid = await pay(world, { amount: '50.00', ...changes });
    return { ...paid, booked: await paid.book() };
  };

  it('is stored on the booking once, also after a lost answer', async () => {
    await world.sandbox.fault(...STORE, 'drop-response');
    const paid = await deposit();
    await paid.until({ status: 'captured', cardStored: true });
    expect(await accountsOf(paid)).toMatchObject([
      { target: { id: paid.booked.apaleo.bookingId }, status: 'Success' },
    ]);
    expect(await paid.told()).toEqual(['authorised', 'capturing', 'captured']);
  });

  it('is stored once apaleo has heard of the authorisation, although apaleo replays its refusals', async () => {
    await world.sandbox.set({ transactionDelayMs: 600_000 });
    const paid = await deposit();
    await paid.untilRun('waiting', 'authorisation_not_known_yet');
    await world.sandbox.set({ transactionDelayMs: 0 });
    await paid.until({ status: 'captured', cardStored: true });
  });

  it('is not kept when the site says so, and no other method is unless it asks', async () => {
    const paid = await deposit({ storeCard: false });
    expect(await paid.until({ status: 'captured' })).not.toHaveProperty('cardStored');
    expect((await paid.authorisations())[0].request).not.toHaveProperty('storePaymentMethod');
    const paymentMethod = { type: 'paypal' };
    expect((await pay(world, { paymentMethod })).answer).not.toHaveProperty('cardStored');
    expect((await pay(world, { paymentMethod, storeCard: true })).answer.cardStored).toBe(false);
  });

  it('does not hold up the capture, and a failure leaves the money alone', async () => {
    const paid = await pending('50.00');
    expect(await paid.read()).toMatchObject({ status: 'captured', cardStored: false });
    await world.sandbox.set({ paymentAccountDelayMs: 0, paymentAccountOutcome: 'Failure' });
    const cardProblem = { code: 'card_not_stored', message: expect.stringContaining(REASON) };
    expect(await paid.until({ status: 'captured', cardProblem })).not.toHaveProperty('problem');
    const { items } = (await world.channel.api.get('/v1/events', { params: { hotel: 'MUC', limit: 1000 } }))
      .data;
    expect(items.findLast(({ data }) => data.id === paid.id && data.amount).data).toMatchObject({
      cardProblem,
    });
    expect((await world.channel.read(paid.confirmation)).unpaid).toBeUndefined();
  });

  it.each([
    ['is forbidden', { status: 403 }, 0],
    ['stays refused', REFUSAL, 3],
    ['gets no answer within the window', UNAVAILABLE, 120],
  ])('is reported, and the money captured, when the call %s', async (_, effect, minutes) => {
    await world.sandbox.fault(...STORE, effect, 1000);
    const paid = await deposit();
    await paid.until({ status: 'captured' });
    await paid.age(minutes);
    await paid.until({ status: 'captured', cardStored: false, cardProblem: { code: 'card_not_stored' } });
    await eventually(async () => expect(await paid.runs({ state: 'failed' })).toEqual([]));
  });
});

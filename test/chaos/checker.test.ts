import { beforeAll, describe, expect, it } from 'vitest';
import { client } from '../../bench/support/http.mjs';
import { openChannel } from '../../chaos/channel.mjs';
import { check } from '../../chaos/check.mjs';
import { openEndpoint } from '../../chaos/endpoint.mjs';
import { gatherEvidence, watchAri } from '../../chaos/evidence.mjs';
import { openNetwork } from '../../chaos/network.mjs';
import { planOrder } from '../../chaos/plan.mjs';
import { seeded } from '../../chaos/random.mjs';
import { allowPayments, PAYMENTS_ON, setUpPay } from '../domain/payments/support.ts';
import { eventually } from '../support/basics.ts';
import { booking, openHotel, shared, type WorldOptions } from '../support/world.ts';

const order = (number: string, more: object = {}) => ({
  account: 'DEMO',
  number,
  revisions: [
    booking({ id: number, rooms: [{ ...booking().rooms[0], primaryGuest: { lastName: 'Guest' } }] }),
  ],
  posts: [{ afterMs: 0, revision: 1 }],
  ...more,
});

/** The chaos run's channel and sources of evidence, around a gateway in this process. */
async function openWatched(options: WorldOptions) {
  const { later } = options;
  const world = await openHotel(options);
  const operator = client(world.url, world.operatorToken);
  const hotel = { account: 'DEMO', channelId: world.channel.id, apiKey: world.channel.apiKey };
  await setUpPay(world);
  await allowPayments(world, hotel.channelId);
  const { inboxes, register } = await openEndpoint(later);
  await register(operator, hotel);
  const { take, receipts } = openChannel(later, { urls: [world.url], hotels: [hotel], inboxes });
  const sandbox = client(`${world.sandbox.url}/_sandbox`);
  const ariInApaleo = await watchAri(later, world.sandbox.url, ['DEMO']);
  const gather = () => gatherEvidence({ sandbox, operator, receipts, inboxes, ariInApaleo });
  const network = await openNetwork(later, { random: seeded(1), note: () => {} });
  network.sandboxUrl = world.sandbox.url;
  return Object.assign(world, { take, gather, network });
}

const world = shared(openWatched, {
  env: { ...PAYMENTS_ON, ARI_DAYS: '40', APALEO_AVAILABILITY_DELAY_SECONDS: '1' },
  sandbox: { captureDelayMs: 0, transactionDelayMs: 0, availabilityDelayMs: 0 },
});

const found = (evidence: object) => check(evidence).map(({ kind, subject }) => `${kind}: ${subject}`);

describe('the chaos checker', () => {
  let sound: Awaited<ReturnType<typeof gatherEvidence>>;

  beforeAll(async () => {
    await world.sandbox.fault('POST', '/v1/bookings', 'drop-response');
    world.take(
      order('PAID', {
        payment: { amount: '246.10', arrival: booking().rooms[0]?.arrival, refunds: ['20.00'] },
      }),
    );
    sound = await eventually(async () => {
      const evidence = await world.gather();
      expect(check(evidence)).toEqual([]);
      return structuredClone(evidence);
    });
  });

  it('passes a paid booking whose answer was lost', () => {
    const { bookings, folioPayments, refunds } = sound.hotels[0].apaleo;
    expect([bookings.length, folioPayments.length, refunds.length]).toEqual([1, 1, 1]);
  });

  it('finds a second capture or refund that only apaleo prevented', async () => {
    const grant = await client(world.sandbox.url).post('/connect/token', 'grant_type=client_credentials', {
      auth: { username: 'DEMO-SP-GATEWAY', password: 'sandbox-secret' },
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    });
    const apaleo = client(world.network.settingsFor('worker').APALEO_API_URL, grant.access_token);
    const { id, folioId, pspReference, amount } = sound.hotels[0].apaleo.folioPayments[0];
    const payments = `/finance/v1/folios/${folioId}/payments`;
    await expect(
      apaleo.post(`${payments}/by-authorization`, { transactionReference: pspReference, amount }),
    ).rejects.toThrow('422');
    await expect(apaleo.post(`${payments}/${id}/refunds`, { amount })).rejects.toThrow('422');

    const findings = check({ ...sound, refusals: world.network.refusals });
    expect(findings.map(({ kind }) => kind)).toEqual(['captured twice', 'refunded twice']);
  });

  it('finds the second room when the gateway takes a lost answer for a call that was never made', async () => {
    await world.sql(`
      create function close_as_absent() returns trigger language plpgsql as 'begin new.state = ''absent''; return new; end';
      create trigger no_settling before update on booking_intents for each row
        when (new.state = 'open' and new.problem is not null) execute function close_as_absent()`);
    await world.sandbox.fault('POST', '/v1/bookings', 'drop-response');
    world.take(order('TWICE'));

    await eventually(async () =>
      expect(found(await world.gather())).toEqual(['booked twice: DEMO TWICE', 'room too many: DEMO TWICE']),
    );
  });

  type Hotel = (typeof sound.hotels)[0];
  const reservation = ({ apaleo }: Hotel) => apaleo.bookings[0].reservations[0];
  const night = ({ inbox, apaleo }: Hotel) => inbox.ari[Object.keys(apaleo.ari)[0]];
  const twice = (list: object[]) => list.push(list[0]);
  function hold(hotel: Hotel, problem?: object) {
    hotel.held.push({ id: 'PAID', problem });
    hotel.inbox.bookings.PAID.sync = 'held';
  }
  function kindsAfter(spoil: (hotel: Hotel) => unknown) {
    const evidence = structuredClone(sound);
    spoil(evidence.hotels[0]);
    return check(evidence).map(({ kind }) => kind);
  }

  it.each<[string, (hotel: Hotel) => unknown]>([
    ['room lost', (hotel) => Object.assign(reservation(hotel), { status: 'Canceled' })],
    [
      'room differs',
      (hotel) => Object.assign(reservation(hotel).timeSlices[1].totalAmount, { amount: 128.41 }),
    ],
    ['room too many', ({ receipts }) => receipts[0].revisions.push({ revision: 2, status: 'cancelled' })],
    ['room too many', ({ apaleo }) => apaleo.bookings.push({ reservations: [{ externalId: 'OTHER-1' }] })],
    [
      'booked twice',
      (hotel) =>
        hotel.apaleo.bookings.push({ reservations: [{ ...reservation(hotel), status: 'Canceled' }] }),
    ],
    [
      'booked twice',
      (hotel) =>
        hotel.apaleo.bookings.push({
          reservations: [{ ...reservation(hotel), externalId: 'PAID-OTHER-2', status: 'Canceled' }],
        }),
    ],
    ['confirmed twice', ({ receipts }) => receipts[0].acknowledged.push({ confirmation: 'OTHER' })],
    ['unanswered', ({ receipts }) => receipts[0].acknowledged.pop()],
    ['refused', ({ receipts }) => Object.assign(receipts[0], { refusal: '409' })],
    ['channel not told', ({ inbox }) => delete inbox.bookings.PAID],
    [
      'channel not told',
      ({ inbox, receipts }) => Object.assign(inbox.payments[receipts[0].paymentId], { refunded: '0.00' }),
    ],
    ['edit invented', ({ inbox }) => Object.assign(inbox.hotelEdits, { 1: { data: { id: 'PAID' } } })],
    ['authorised wrongly', ({ apaleo }) => twice(apaleo.authorisations)],
    ['authorised wrongly', ({ apaleo }) => apaleo.authorisations.push({ request: { reference: 'other' } })],
    ['captured twice', ({ apaleo }) => twice(apaleo.folioPayments)],
    ['not captured', ({ apaleo }) => Object.assign(apaleo.folioPayments[0], { status: 'Failure' })],
    [
      'captured on another booking',
      ({ apaleo }) => Object.assign(apaleo.folioPayments[0], { reservationId: 'X' }),
    ],
    ['refunded twice', ({ apaleo }) => twice(apaleo.refunds)],
    ['refunded twice', ({ apaleo }) => apaleo.refunds.push({ ...apaleo.refunds[0], status: 'Pending' })],
    ['not refunded', ({ apaleo }) => apaleo.refunds.pop()],
    ['ARI differs', (hotel) => Object.assign(night(hotel), { closed: true })],
    ['ARI differs', (hotel) => Object.assign(night(hotel).prices[0], { gross: '1.00' })],
    ['ARI differs', (hotel) => Object.assign(night(hotel), { maxLengthOfStay: 7 })],
    ['ARI differs', (hotel) => Object.assign(night(hotel), { closedOnDeparture: true })],
    ['too many rooms on sale', (hotel) => night(hotel).available++],
    ['too few rooms on sale', (hotel) => night(hotel).available--],
    ['ARI missing', ({ inbox, apaleo }) => delete inbox.ari[Object.keys(apaleo.ari)[0]]],
    [
      'too much for a person',
      (hotel) => hold(hotel, { code: 'outcome_unknown', message: 'Look in apaleo.' }),
    ],
  ])('finds "%s" in spoilt evidence', (kind, spoil) => {
    expect(kindsAfter(spoil)).toEqual([kind]);
  });

  it('accepts neither a hold without a reason, nor one that should have ended by itself', () => {
    expect(kindsAfter(hold)).toContain('held without a reason');
    expect(kindsAfter((hotel) => hold(hotel, { code: 'must_reconnect', message: 'Reconnect.' }))).toContain(
      'still held',
    );
  });

  it('is given the same traffic by the same seed', () => {
    const plan = (seed: number) =>
      planOrder(seeded(seed), { number: 'BK1', isPaid: true, changesWithinMs: 1000 });
    expect(plan(7)).toEqual(plan(7));
    expect(plan(7)).not.toEqual(plan(8));
  });
});

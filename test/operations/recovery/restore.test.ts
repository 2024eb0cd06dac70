import { beforeAll, describe, expect, inject, test } from 'vitest';
import { checkPause } from '../../../src/app/commands/doctor/database.ts';
import { findWhatIsWrong } from '../../../src/operations/monitoring/findings.ts';
import { startReconciling, startRecovery } from '../../../src/operations/recovery/recovery.ts';
import { type RecoveryReport, recoveryReport } from '../../../src/operations/recovery/report.ts';
import { resumeSending } from '../../../src/operations/recovery/resume.ts';
import { openStorage } from '../../../src/platform/database/storage.ts';
import { createLogger } from '../../../src/platform/log.ts';
import { readStorageSettings } from '../../../src/platform/settings.ts';
import { roomFor, stay, track, UNAVAILABLE } from '../../domain/bookings/support.ts';
import { allowPayments, PAYMENTS_ON, pay, setUpPay } from '../../domain/payments/support.ts';
import { day, eventually, httpClient, query } from '../../support/basics.ts';
import { booking, openHotel, shared, type World, type WorldOptions } from '../../support/world.ts';

const ACTOR = 'cli:test';
const CANCELLED = { status: 'cancelled', rooms: undefined };
const LONG_NUMBER = 'L'.repeat(50);

const WAIT = { headers: { prefer: 'wait=30' } };

async function newChannel({ operator, url }: World) {
  const channel = { account: 'DEMO', name: 'Newer than the backup', hotels: [{ hotel: 'MUC' }] };
  return httpClient(url, (await operator.post('/admin/v1/channels', channel)).data.apiKey);
}

/** Takes a copy of the database, lets the gateway carry on, and then starts it on the copy. */
async function openRestored(options: WorldOptions) {
  const world = await openHotel(options);
  const { channel, sandbox } = world;
  await setUpPay(world);
  await allowPayments(world, channel.id);
  await world.connect('ALPS');
  const alps = await world.addChannel({ account: 'ALPS' });
  const named = (id: string) => track(world, { id });
  const [unsent, overtaken, cancelled, grown] = ['UNSENT', 'OVERTAKEN', 'CANCELLED', 'GROWN'].map(named);
  const [reverted, lost, lostCancelled] = ['REVERTED', 'LOST', 'LOSTCANCELLED'].map(named);
  const [ann, bob] = [roomFor('Ann'), roomFor('Bob')];

  const [refunded, captured, unclaimed] = await Promise.all([pay(world), pay(world), pay(world)]);
  await Promise.all([grown.sync({ rooms: [ann] }), reverted.sync(), refunded.book()]);
  await refunded.until({ status: 'captured' });
  await eventually(async () =>
    expect(await world.sql('select from accounts where lookup_proven_at is not null')).toHaveLength(1),
  );
  // The copy gets a call in doubt, which the gateway then settles and makes again.
  const doubted = named('DOUBTED');
  await sandbox.fault('POST', '/v1/bookings', UNAVAILABLE);
  await sandbox.fault('GET', '/v1/reservations', UNAVAILABLE, 100);
  await doubted.post();
  await eventually(async () =>
    expect(
      await world.sql("select from booking_intents where state = 'open' and problem is not null"),
    ).toHaveLength(1),
  );
  await world.gateway.setRoles(['api']);
  await sandbox.clearFaults();
  await Promise.all([
    unsent.post(),
    overtaken.post(),
    cancelled.post(),
    alps.post(booking({ id: 'ALPINE' })),
  ]);
  await channel.post(booking({ id: captured.id, payment: captured.id }));
  await refunded.refund('10.00', 'before');

  await world.gateway.stop();
  const [server, original] = [inject('postgresUrl'), new URL(world.env.DATABASE_URL).pathname.slice(1)];
  await eventually(() => query(server, `create database ${original}_copy template ${original}`));
  options.later?.(() =>
    world.gateway.stop().then(() => query(server, `drop database ${original}_copy with (force)`)),
  );
  await world.restart();

  const lostPayment = await pay(world);
  await Promise.all([
    ...[unsent, doubted].map((one) => one.until({ sync: 'synced' })),
    newChannel(world).then((api) => api.post('/v1/bookings', booking({ id: 'ORPHAN' }), WAIT)),
    overtaken.sync({ rooms: [roomFor('1', stay(14, 90))] }),
    cancelled.until({ sync: 'synced' }).then(() => cancelled.sync(CANCELLED)),
    grown.sync({ rooms: [ann, bob] }),
    reverted.sync({ rooms: [{ ...booking().rooms[0], adults: 1 }] }),
    lost.sync(),
    lostCancelled.sync().then(() => lostCancelled.sync(CANCELLED)),
    channel.book(booking({ id: LONG_NUMBER })),
    alps.book(booking({ id: 'ALPINE' })),
    ...[unclaimed, lostPayment].map((payment) => payment.book()),
    refunded.refund('20.00', 'after'),
  ]);
  for (const payment of [captured, unclaimed, lostPayment]) await payment.until({ status: 'captured' });
  await refunded.until({ refunded: '30.00' });
  // ALPS spends the refresh token that the copy holds.
  await sandbox.control('POST', '/accounts/ALPS/expire-tokens');
  await alps.book(booking({ id: 'ROTATES' }));
  const feed = async (path: string, cursor?: string) =>
    (await channel.api.get(path, { params: { hotel: 'MUC', cursor, limit: 1000 } })).data;
  const cursors = { events: (await feed('/v1/events')).next, ari: (await feed('/v1/ari/changes')).next };

  await world.gateway.stop();
  await sandbox.control('POST', '/accounts/DEMO/forget-idempotency-keys');
  await sandbox.control('POST', '/accounts/DEMO/ari', {
    ratePlanId: 'MUC-FLEX-DBL',
    from: day(1),
    to: day(1),
    price: 777,
  });
  const DATABASE_URL = `${world.env.DATABASE_URL}_copy`;
  const copy = await openStorage(readStorageSettings({ DATABASE_URL }), createLogger('silent'), 'upgrade');
  await copy.db.transaction().execute((db) => startRecovery(db, ACTOR));
  await copy.close();
  const before = await sandbox.state();
  await world.restart({ DATABASE_URL });

  const bookings = { unsent, doubted, overtaken, cancelled, grown, reverted, lost, lostCancelled };
  const payments = { refunded, captured, unclaimed, lostPayment };
  return Object.assign(world, { ...bookings, ...payments, alps, ann, bob, before, cursors, feed });
}

const world = shared(openRestored, {
  env: { ...PAYMENTS_ON, ARI_DAYS: '2' },
  sandbox: { captureDelayMs: 0, transactionDelayMs: 0, lookupDelayMs: 0, repeatEvents: false },
});

const services = () => world.gateway.services;
const alerts = async () => (await findWhatIsWrong(services().db)).map(({ cause }) => cause);
const PAUSED = { sync: 'held', problem: { code: 'sending_paused' } };

describe('until it is reconciled, a restored gateway', () => {
  test('takes bookings, holds them with the reason, and calls nobody', async () => {
    const fresh = await world.channel.book(booking({ id: 'FRESH' }));
    expect(fresh).toMatchObject(PAUSED);
    await world.lostPayment.book();
    await world.unsent.until(PAUSED);
    const { runId } = await world.unsent.detail();
    expect((await world.operator.get(`/admin/v1/runs/${runId}`)).data).toMatchObject({ state: 'waiting' });
    const run = await services().db.selectFrom('runs').select('failures').where('id', '=', runId).execute();
    expect(run).toEqual([{ failures: 0 }]);
    expect((await world.sandbox.state()).counters).toEqual(world.before.counters);
  });

  test('says so to the doctor and in its alerts', async () => {
    expect(await checkPause(services().db)).toMatchObject([{ name: 'sending', status: 'failed' }]);
    expect(await alerts()).toContain('sending_paused');
  });

  test('will not resume', async () => {
    await expect(resumeSending(services().engine, ACTOR, false)).rejects.toThrow(
      '"recovery reconcile" first',
    );
  });
});

describe('reconciling', () => {
  let report: RecoveryReport;
  async function reconcile() {
    await startReconciling(services().engine, ACTOR);
    return eventually(async () => {
      const current = await recoveryReport(services().db);
      expect(current.unreconciled).toMatchObject([{ account: 'ALPS', problem: { code: 'must_reconnect' } }]);
      return current;
    });
  }
  beforeAll(async () => {
    report = await reconcile();
  });

  test('reports what became of each booking, payment and refund', () => {
    const kindOf = (text: string) =>
      report.findings
        .filter(({ subject, message }) => subject === text || message.startsWith(`${text} `))
        .map(({ kind }) => kind)
        .sort();
    expect(
      ['FRESH', 'UNSENT', 'OVERTAKEN', 'CANCELLED', 'GROWN', 'REVERTED', 'LOST'].flatMap(kindOf),
    ).toEqual([
      'booking_unsent',
      'booking_found',
      'booking_held',
      'booking_held',
      'booking_changed',
      'booking_changed',
      'booking_recovered',
    ]);
    for (const { id } of [world.captured, world.unclaimed, world.lostPayment])
      expect(kindOf(id)).toContain('payment_found');
    expect(['10.00', '20.00'].flatMap(kindOf)).toEqual(['refund_found', 'refund_found']);
    expect(report.findings.filter(({ needsPerson }) => needsPerson)).toHaveLength(4);
  });

  test('changes nothing at apaleo, and can be repeated', async () => {
    const kinds = ({ findings }: RecoveryReport) => findings.map(({ subject, kind }) => [subject, kind]);
    expect(kinds(await reconcile())).toEqual(kinds(report));
    const { bookings, folioPayments, refunds } = world.before;
    expect(await world.sandbox.state()).toMatchObject({ bookings, folioPayments, refunds });
  });
});

describe('once sending is resumed', () => {
  beforeAll(() => resumeSending(services().engine, ACTOR, false));
  const resend = (id: string, changes: object = {}) => world.channel.book(booking({ id, ...changes }));

  test('a new booking is delivered, and one that apaleo has is not booked again', async () => {
    for (const one of [track(world, { id: 'FRESH' }), world.unsent, world.doubted]) {
      await one.until({ sync: 'synced' });
      expect(await one.rooms()).toHaveLength(1);
    }
  });

  test("the backup's revision does not undo a later one", async () => {
    const { overtaken, cancelled } = world;
    for (const one of [overtaken, cancelled]) await one.until({ problem: { code: 'restore_conflict' } });
    expect(await overtaken.rooms()).toMatchObject([{ arrival: day(14) }]);
    await overtaken.resolve('keep-apaleo');
    await overtaken.until({ sync: 'synced' });
    expect(await overtaken.rooms()).toMatchObject([{ arrival: day(14) }]);

    expect(await resend('CANCELLED', { revision: 2, ...CANCELLED })).toMatchObject({ sync: 'synced' });
    expect(await cancelled.rooms()).toMatchObject([{ status: 'Canceled' }]);
  });

  test('the next revision starts from what a lost one did', async () => {
    await world.grown.sync({ rooms: [world.ann, { ...world.bob, adults: 1 }] });
    expect(await world.grown.rooms()).toMatchObject([{ adults: 2 }, { adults: 1 }]);
    await world.reverted.sync();
    expect(await world.reverted.rooms()).toMatchObject([{ adults: 2 }]);
  });

  test('a booking that the backup lacks is not booked again when the channel resends it', async () => {
    for (const id of ['LOST', LONG_NUMBER]) expect(await resend(id)).toMatchObject({ sync: 'synced' });
    expect(await resend('LOSTCANCELLED')).toMatchObject({ problem: { code: 'reinstatement_unclear' } });
    expect(await resend('LOSTCANCELLED', { revision: 2, ...CANCELLED })).toMatchObject({ sync: 'synced' });
    const again = await (await newChannel(world)).post('/v1/bookings', booking({ id: 'ORPHAN' }), WAIT);
    expect(again.data).toMatchObject({ sync: 'synced' });
    // FRESH is the only one more.
    expect((await world.sandbox.state()).bookings).toHaveLength(world.before.bookings.length + 1);
  });

  test('nothing is captured or refunded again', async () => {
    const { captured, unclaimed, lostPayment, refunded } = world;
    for (const payment of [captured, unclaimed, lostPayment]) {
      expect(await payment.book()).not.toHaveProperty('unpaid');
      await payment.until({ status: 'captured' });
      await payment.settled();
      expect(await payment.captures()).toEqual(['246.1 Success']);
    }
    expect((await refunded.refund('20.00', 'after')).status).toBe(200);
    await refunded.until({ status: 'partly_refunded', refunded: '30.00' });
    await refunded.settled();
    expect((await refunded.refunds()).sort()).toEqual(['10 Success', '20 Success']);
  });

  test('cursors from after the backup miss nothing', async () => {
    const events = (await world.feed('/v1/events', world.cursors.events)).items;
    expect(events[0]).toMatchObject({ type: 'booking.held' });
    expect(events.filter(({ data }) => data.id === 'FRESH').map(({ type }) => type)).toEqual([
      'booking.held',
      'booking.synced',
    ]);
    const { items } = await world.feed('/v1/ari/changes', world.cursors.ari);
    expect(items).toEqual((await world.feed('/v1/ari/changes')).items);
    expect(items.flatMap(({ prices }) => prices).map(({ gross }) => gross)).toContain('777.00');
  });

  test('an account whose token was spent stays paused until it has reconnected and is reconciled', async () => {
    const alpine = track(world, { id: 'ALPINE', channel: world.alps });
    await alpine.until(PAUSED);
    await world.connect('ALPS');
    await alpine.until({ sync: 'synced' });
    expect((await world.sandbox.state('ALPS')).bookings).toHaveLength(2);
    expect(await checkPause(services().db)).toEqual([]);
    expect(await alerts()).not.toContain('sending_paused');
  });
});

test('where the look-up has never worked, a booking from the backup is held, not sent', async () => {
  const { db, engine } = services();
  const blind = track(world, { id: 'BLIND' });
  await world.gateway.setRoles(['api']);
  await blind.post();
  await world.sandbox.set({ lookupDelayMs: null });
  await db.updateTable('accounts').set({ lookupProvenAt: null }).execute();
  await db.transaction().execute((trx) => startRecovery(trx, ACTOR));
  await world.gateway.setRoles(['api', 'worker']);
  await startReconciling(engine, ACTOR);
  await resumeSending(engine, ACTOR, false);
  await blind.until({ problem: { code: 'outcome_unknown' } });
  expect(await blind.rooms()).toEqual([]);
  await blind.resolve('send-again');
  await blind.until({ sync: 'synced' });
});

import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  RECONCILE_WORKFLOW,
  startReconciling,
  startRecovery,
} from '../../../src/operations/recovery/recovery.ts';
import { recoveryReport } from '../../../src/operations/recovery/report.ts';
import { resumeSending } from '../../../src/operations/recovery/resume.ts';
import { roomFor, track, UNAVAILABLE } from '../../domain/bookings/support.ts';
import {
  allowPayments,
  keyed,
  PAYMENTS_ON,
  pay,
  payment,
  setUpPay,
  track as trackPayment,
} from '../../domain/payments/support.ts';
import { day, eventually, freshDatabase, httpClient, query, scratchFolder } from '../../support/basics.ts';
import { booking, openHotel, shared, type World, type WorldOptions } from '../../support/world.ts';
import { backUp, restore } from '../../upgrade/support.ts';

const ACTOR = 'cli:test';
const TWO_ROOMS = { rooms: [roomFor('Ann'), roomFor('Bob')] };
const LONG_NUMBER = 'L'.repeat(50);
const DEPOSIT = payment({ amount: '100.00' });

/** The same booking each time, through a new channel. */
async function bookInAlps({ operator, url }: World) {
  const channel = { account: 'ALPS', name: 'Newer than the backup', hotels: [{ hotel: 'MUC' }] };
  const api = httpClient(url, (await operator.post('/admin/v1/channels', channel)).data.apiKey);
  const { data } = await api.post('/v1/bookings', booking(), { headers: { prefer: 'wait=30' } });
  expect(data).toMatchObject({ sync: 'synced' });
}

/** Takes a backup while captures and a refund are under way, lets the gateway carry on, and restores it. */
async function openInterrupted(options: WorldOptions) {
  const world = await openHotel(options);
  const { channel, sandbox } = world;
  const shop = await world.addChannel({ name: 'Takes no payments on the day of the backup' });
  await setUpPay(world);
  for (const { id } of [channel, shop]) await allowPayments(world, id);
  const forTwoRooms = () => pay(world, { amount: '492.20' });
  const [finished, halfway] = [await forTwoRooms(), await forTwoRooms()];
  const [refunded, elsewhere] = [await pay(world), await pay(world)];
  const first = await pay(world, { amount: '100.00' }, shop);
  // An event would make the gateway read the refunds, and use up the faults below.
  await sandbox.set({ paymentEvents: false });
  const [twicePaid, paidLater] = await Promise.all([first.book(), track(world).sync(), refunded.book()]);
  for (const one of [first, refunded]) await one.until({ status: 'captured' }).then(one.settled);
  await allowPayments(world, shop.id, { payments: false });

  // Each call is processed, and the gateway learns of it neither from the answer nor from the folio.
  await sandbox.fault('GET', '/refunds', { status: 204 }, 2);
  await sandbox.fault('GET', '/refunds', UNAVAILABLE, 1000);
  await sandbox.fault('POST', '/refunds', 'drop-response');
  await refunded.refund('10.00');
  await eventually(async () => expect(await refunded.refunds()).toHaveLength(1));
  await sandbox.set({ paymentEvents: true });
  await sandbox.fault('GET', '/payments', UNAVAILABLE, 1000);
  await sandbox.fault('POST', '/payments/by-authorization', 'drop-response', 2);
  await Promise.all([finished.book(TWO_ROOMS), halfway.book(TWO_ROOMS)]);
  await eventually(async () => {
    const posted = [finished.captures(), halfway.captures(), refunded.refunds()];
    expect((await Promise.all(posted)).flat()).toHaveLength(3);
  });
  await world.gateway.setRoles(['api']);
  const waiting = track(world);
  await waiting.post();
  const file = join(await scratchFolder(options.later), 'gateway.backup');
  await backUp(world.env.DATABASE_URL, file);

  await sandbox.clearFaults();
  const [{ folioId }] = await halfway.inApaleo('folioPayments');
  await sandbox.fault('GET', `/${folioId}/payments`, UNAVAILABLE, 1000);
  await allowPayments(world, shop.id);
  await world.gateway.setRoles(['api', 'worker']);
  const payWith = async (key: string) =>
    trackPayment(world, (await channel.api.post('/v1/payments', DEPOSIT, keyed(key))).data.id);
  const [lost, unused] = [await payWith('lost'), await payWith('unused')];
  const second = await pay(world, { amount: '50.00', booking: twicePaid.confirmation }, shop);
  const balance = await pay(world, { booking: paidLater.confirmation });
  await Promise.all([lost.book(), elsewhere.book({ id: LONG_NUMBER }), waiting.until({ sync: 'synced' })]);
  for (const one of [finished, lost, elsewhere, second, balance]) await one.until({ status: 'captured' });
  await second.refund('20.00');
  await Promise.all([second.until({ refunded: '20.00' }), refunded.until({ refunded: '10.00' })]);
  await world.connect('ALPS');
  await bookInAlps(world);

  async function restartOnBackup(prepare = 'select') {
    await world.gateway.stop();
    const DATABASE_URL = await freshDatabase({ migrated: false, later: options.later });
    options.later?.(() => world.gateway.stop());
    await restore(DATABASE_URL, file, (db) => startRecovery(db, ACTOR));
    await query(DATABASE_URL, prepare);
    await sandbox.clearFaults();
    await sandbox.control('POST', '/accounts/DEMO/forget-idempotency-keys');
    await world.restart({ DATABASE_URL });
    return DATABASE_URL;
  }
  const restored = await restartOnBackup("update ari_subscriptions set last_push_at = now() - interval '1h'");
  const payments = { finished, halfway, refunded, elsewhere, first, second, balance, lost, unused };
  return Object.assign(world, { ...payments, waiting, restored, restartOnBackup });
}

const world = shared(openInterrupted, {
  env: { ...PAYMENTS_ON, ARI_DAYS: '2' },
  sandbox: {
    captureDelayMs: 0,
    transactionDelayMs: 0,
    lookupDelayMs: 0,
    repeatEvents: false,
    ariDeltaIntervalMs: 3_600_000,
  },
  timing: { retry: { attempts: 300, minBackoffMs: 50, maxBackoffMs: 300 } },
});

const services = () => world.gateway.services;
const reconciled = () =>
  eventually(async () => {
    const { unreconciled, findings } = await recoveryReport(services().db);
    expect(unreconciled).toEqual([]);
    return findings;
  });

describe('a backup that was taken in the middle of captures and a refund', () => {
  let findings: Awaited<ReturnType<typeof reconciled>>;
  const kindOf = ({ id }: { id: string }) => findings.find(({ subject }) => subject === id)?.kind;

  beforeAll(async () => {
    const parts = await query(world.restored, "select state from payment_parts where state <> 'success'");
    expect(parts.map(({ state }) => state).sort()).toEqual(['planned', 'planned', 'sending', 'sending']);
    await world.sandbox.fault('GET', '/refunds', UNAVAILABLE);
    await world.sandbox.fault('PUT', '/trigger-full-sync', { status: 204 });
    await startReconciling(services().engine, ACTOR);
    const aMinuteEarlier =
      "update run_steps set result = to_jsonb(result::bigint - 60000) where name = 'ask for all ARI' returning 1";
    await eventually(async () => expect(await query(world.restored, aMinuteEarlier)).toHaveLength(1));
    findings = await reconciled();
    await world.connect('ALPS');
    await resumeSending(services().engine, ACTOR, false);
  });

  test('ends with each room captured once, whether or not the old gateway got there', async () => {
    for (const one of [world.finished, world.halfway]) {
      expect(kindOf(one)).toBe('payment_found');
      await one.until({ status: 'captured', captured: '492.20' });
      expect(await one.captures()).toEqual(['246.1 Success', '246.1 Success']);
    }
  });

  test('ends with the refund made once', async () => {
    await world.refunded.until({ refunded: '10.00' });
    expect(await world.refunded.refunds()).toEqual(['10 Success']);
  });

  test('is reconciled without starting over when one folio cannot be read', async () => {
    const attempts = await query(
      world.restored,
      'select distinct outcome from run_attempts join runs on id = run_id where workflow = $1 order by 1',
      [RECONCILE_WORKFLOW],
    );
    expect(attempts).toEqual([{ outcome: 'succeeded' }, { outcome: 'waiting' }]);
  });

  test('takes back later payments before the channel has said anything, also for earlier bookings', async () => {
    await world.lost.until({ status: 'captured', captured: '100.00' });
    await world.balance.until({ status: 'captured', captured: '246.10' });
  });

  test('does not authorise or capture a payment again that the channel repeats', async () => {
    const { authorisations } = await world.sandbox.state();
    for (const key of ['lost', 'unused'] as const) {
      const { data } = await world.channel.api.post('/v1/payments', DEPOSIT, keyed(key));
      expect(data.id).toBe(world[key].id);
      expect(await world[key].book()).not.toHaveProperty('unpaid');
      await world[key].until({ status: 'captured' });
      expect(await world[key].captures()).toEqual(['100 Success']);
    }
    expect((await world.sandbox.state()).authorisations).toEqual(authorisations);
  });

  test("does not take an unknown payment's refund for that of the known one on its folio", async () => {
    expect(findings.filter(({ kind }) => kind === 'refund_unplaced')).toMatchObject([
      { needsPerson: true, message: expect.stringContaining('20.00 EUR') },
    ]);
    expect(await world.first.read()).toMatchObject({ status: 'captured', refunds: [] });
  });

  test('says when no ARI comes, and goes on without it', () => {
    expect(findings.filter(({ kind }) => kind === 'ari_stale')).toMatchObject([
      { needsPerson: true, subject: 'MUC/ChannelManager' },
    ]);
  });

  test('does not book again for a hotel that it lacks, which has connected again', async () => {
    await reconciled();
    await bookInAlps(world);
    expect((await world.sandbox.state('ALPS')).bookings).toHaveLength(1);
  });

  test('fails a payment that was captured on an unknown folio, until a further recovery finds it', async () => {
    const { elsewhere } = world;
    expect(kindOf(elsewhere)).toBe('payment_unplaced');
    await elsewhere.until({ status: 'failed', problem: { code: 'captured_elsewhere' } });
    expect(await elsewhere.book({ id: LONG_NUMBER })).toMatchObject({ sync: 'synced' });

    const { db, engine } = services();
    await db.transaction().execute((trx) => startRecovery(trx, ACTOR));
    await startReconciling(engine, ACTOR);
    await reconciled();
    await elsewhere.until({ status: 'captured', captured: '246.10' });
    expect(await elsewhere.captures()).toEqual(['246.1 Success']);
  });
});

test('a forced resume sends at once, looks before it books, and gives channels all ARI anew', async () => {
  const { channel, sandbox, waiting } = world;
  const changes = async (cursor?: string) =>
    (await channel.api.get('/v1/ari/changes', { params: { hotel: 'MUC', cursor, limit: 1000 } })).data;
  const { next } = await changes();
  await world.restartOnBackup();
  await sandbox.control('POST', '/accounts/DEMO/ari', {
    ratePlanId: 'MUC-FLEX-DBL',
    from: day(1),
    to: day(1),
    price: 777,
  });
  const fresh = track(world);
  expect(await fresh.send()).toMatchObject({ problem: { code: 'sending_paused' } });

  await resumeSending(services().engine, ACTOR, true);
  expect(await recoveryReport(services().db)).toMatchObject({
    paused: false,
    unreconciled: [],
    findings: [],
  });
  for (const one of [fresh, waiting]) {
    await one.until({ sync: 'synced' });
    expect(await one.rooms()).toHaveLength(1);
  }
  await eventually(async () => {
    const { items } = await changes(next);
    expect(items).toEqual((await changes()).items);
    expect(items.flatMap(({ prices }) => prices).map(({ gross }) => gross)).toContain('777.00');
  });
  await expect(resumeSending(services().engine, ACTOR, true)).rejects.toThrow('not paused');
});

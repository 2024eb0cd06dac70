import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ApaleoError } from '../../../src/clients/apaleo/errors.ts';
import { publishRooms } from '../../../src/domain/ari/availability/on-sale.ts';
import { readAvailability } from '../../../src/domain/ari/availability/read.ts';
import { requestReads } from '../../../src/domain/ari/availability/requests.ts';
import { setReservedRooms } from '../../../src/domain/ari/availability/reserved-rooms.ts';
import { askAboutUnpushedRooms, releasePushedRooms } from '../../../src/domain/ari/availability/watch.ts';
import { applyPush, oldestPush } from '../../../src/domain/ari/pushes/apply-push.ts';
import { day } from '../../support/basics.ts';
import { openHotel } from '../../support/world.ts';
import { ageAvailability, follow, night, send, slice } from './support.ts';

// No worker runs here. The test does each run's work itself, so that it decides the order, and plays a late apaleo.

const ROOMS = 12;
const DATE = day(5);
const PROPERTY = { account: 'DEMO', propertyId: 'MUC' };
const SECONDS = { read: 10, delta: 300, exactByReads: 20, exactByPushes: 15 * 60 };

const pick = fc.nat(5);
const move = fc.oneof(
  { weight: 4, arbitrary: fc.record({ accept: fc.integer({ min: 1, max: 2 }) }) },
  { weight: 4, arbitrary: fc.record({ send: pick, isAnswered: fc.boolean() }) },
  { weight: 2, arbitrary: fc.record({ learn: pick }) },
  { weight: 1, arbitrary: fc.record({ cancel: pick }) },
  { weight: 2, arbitrary: fc.record({ desk: fc.constantFrom(1, 1, -1) }) },
  { weight: 2, arbitrary: fc.record({ pushAgeSeconds: fc.constantFrom(0, 4, 60) }) },
  { weight: 1, arbitrary: fc.record({ readsFail: fc.boolean() }) },
  { weight: 6, arbitrary: fc.record({ waitSeconds: fc.constantFrom(3, 5, 5, 11, 30, 400) }) },
);

const sold = [{ accept: 2 }, { send: 0, isAnswered: true }];
/** Orders that chance seldom finds, each with apaleo's lag in seconds. */
const KNOWN = [
  // A read comes after a delivery, but before apaleo counts it.
  [[{ waitSeconds: 11 }, { desk: -1 }, { waitSeconds: 5 }, ...sold, { waitSeconds: 5 }], 9],
  // A read counts a room, reads then fail, and a push from before the sale arrives.
  [
    [
      ...sold,
      { waitSeconds: 11 },
      { readsFail: true },
      { desk: -1 },
      { waitSeconds: 30 },
      { pushAgeSeconds: 60 },
    ],
    0,
  ],
];

type Sale = { id: string; rooms: number; state: 'accepted' | 'sent' | 'known' | 'cancelled' };

it('never puts a sold room back on sale, and ends exact, in any order of reads, pushes, deliveries and desk changes', async () => {
  const world = await openHotel({
    env: { APALEO_AVAILABILITY_DELAY_SECONDS: String(SECONDS.read), ARI_DAYS: '7' },
    sandbox: { ariDeltaIntervalMs: 3_600_000 },
  });
  await world.gateway.setRoles(['api']);
  const { db, engine, settings } = world.gateway.services;
  const attempt = { engine, commit: (write) => engine.commit(write), signal: new AbortController().signal };
  const changes = follow(world.channel);
  let [skipped, inFeed, serial, fallbacks] = [0, 0, 0, 0];
  const clock = () => performance.now() / 1000 + skipped;

  async function play(moves, lagSeconds: number) {
    const history = [{ at: Number.NEGATIVE_INFINITY, ours: 0, desk: 0 }];
    const sales: Sale[] = [];
    const apaleoAt = (time: number) => history.findLast(({ at }) => at <= time);
    const freeAt = (time: number) => ROOMS - apaleoAt(time).ours - apaleoAt(time).desk;
    let [readsFail, readsFailedAt, pushedAsOf, deltaAt] = [false, Number.NEGATIVE_INFINITY, clock(), clock()];

    async function inApaleo(ours: number, desk: number) {
      const last = history.at(-1);
      history.push({ at: clock(), ours: last.ours + ours, desk: Math.max(last.desk + desk, 0) });
      await engine.commit((work) => requestReads(work, [PROPERTY], SECONDS.read * 1000));
    }
    const hold = ({ id, rooms, state }: Sale) =>
      engine.commit(async (work) => {
        const taken = {
          unitGroupId: 'MUC-DBL',
          date: DATE,
          wanted: rooms,
          delivered: state === 'known' ? rooms : 0,
        };
        await setReservedRooms(work, [
          { ...PROPERTY, confirmation: id, nights: state === 'cancelled' ? [] : [taken] },
        ]);
        if (state === 'known') await requestReads(work, [PROPERTY], SECONDS.read * 1000);
      });
    /** Pushes arrive in order, but may be old. */
    async function push(ageSeconds: number) {
      pushedAsOf = Math.max(pushedAsOf, clock() - ageSeconds);
      await send(world, slice(DATE, { available: freeAt(pushedAsOf) }));
      await applyPush(attempt, await oldestPush(db, PROPERTY), settings);
    }
    const apaleo = {
      async availability() {
        if (readsFail) throw new ApaleoError('unclear', 'apaleo_unavailable', 'It is down.', { status: 503 });
        const count = freeAt(clock() - lagSeconds);
        const counts = { unitGroup: { id: 'MUC-DBL' }, availableCount: count, sellableCount: count };
        return [{ from: `${DATE}T14:00:00Z`, unitGroups: [counts] }];
      },
    };

    async function work() {
      await readAvailability({ db, apaleo, attempt, settings, account: 'DEMO' });
      await askAboutUnpushedRooms(db, attempt);
      const asked = await world.sql("delete from runs where workflow = 'request-full-ari' returning id");
      const isDeltaDue = clock() - deltaAt >= SECONDS.delta - 60;
      if (asked.length > 0 || (isDeltaDue && history.at(-1).at > pushedAsOf)) await push(0);
      if (isDeltaDue) deltaAt = clock();
      await releasePushedRooms(db, attempt);
      await engine.commit((work) => publishRooms(work, PROPERTY));
    }

    async function published() {
      const { available } = await night(world.channel, DATE);
      const told = (await changes()).findLast(
        ({ roomType, from, to }) => roomType === 'DBL' && from <= DATE && DATE <= to,
      );
      inFeed = told?.available ?? inFeed;
      expect(inFeed).toBe(available);
      return available;
    }

    async function expectNotTooHigh() {
      if (readsFail) readsFailedAt = clock();
      const byPushes = clock() - readsFailedAt < SECONDS.exactByPushes;
      const since = clock() - (byPushes ? SECONDS.exactByPushes : SECONDS.exactByReads);
      // The desk's latest sales may not be known yet. Every room that we have accepted is.
      const desk = Math.min(
        ...[apaleoAt(since), ...history.filter(({ at }) => at > since)].map(({ desk }) => desk),
      );
      const ours = sales.reduce((sum, { rooms, state }) => sum + (state === 'cancelled' ? 0 : rooms), 0);
      expect(await published()).toBeLessThanOrEqual(Math.max(ROOMS - desk - ours, 0));
    }

    async function wait(seconds: number) {
      for (let passed = 0; passed < seconds; ) {
        const step = Math.min(passed < 25 ? 5 : 60, seconds - passed);
        await ageAvailability(world, step);
        [skipped, passed] = [skipped + step, passed + step];
        await work();
        await expectNotTooHigh();
      }
    }
    async function learn(sale: Sale) {
      sale.state = 'known';
      await hold(sale);
    }

    await world.sql(`delete from room_holds; delete from room_counts; delete from availability_requests;
      update availability_reads set fallback = null, failures = 0, tried_at = null, share_used_until = null, next_at = now()`);
    await push(0);
    await work();
    for (const step of moves) {
      const among = (state: string, index: number) =>
        sales.filter((sale) => sale.state === state).at(-1 - (index % 2));
      if ('accept' in step) {
        sales.push({ id: `SALE${++serial}`, rooms: step.accept, state: 'accepted' });
        await hold(sales.at(-1));
      } else if ('send' in step && among('accepted', step.send)) {
        const sale = among('accepted', step.send);
        sale.state = 'sent';
        await inApaleo(sale.rooms, 0);
        if (step.isAnswered) await learn(sale);
      } else if ('learn' in step && among('sent', step.learn)) await learn(among('sent', step.learn));
      else if ('cancel' in step) {
        const sale = sales.filter(({ state }) => state !== 'cancelled').at(step.cancel);
        if (sale && sale.state !== 'accepted') await inApaleo(-sale.rooms, 0);
        if (sale) await hold(Object.assign(sale, { state: 'cancelled' }));
      } else if ('desk' in step) await inApaleo(0, step.desk);
      else if ('pushAgeSeconds' in step) await push(step.pushAgeSeconds);
      else if ('readsFail' in step) readsFail = step.readsFail;
      else if ('waitSeconds' in step) await wait(step.waitSeconds);
      await work();
      await expectNotTooHigh();
    }

    for (const sale of sales.filter(({ state }) => state === 'sent')) await learn(sale);
    await wait(readsFailedAt > Number.NEGATIVE_INFINITY ? SECONDS.exactByPushes : SECONDS.exactByReads);
    const waiting = sales.reduce((sum, { rooms, state }) => sum + (state === 'accepted' ? rooms : 0), 0);
    expect(await published()).toBe(Math.max(freeAt(clock()) - waiting, 0));
    fallbacks += (await world.sql('select from availability_reads where fallback is not null')).length;
  }

  await fc.assert(
    fc.asyncProperty(fc.array(move, { minLength: 8, maxLength: 16 }), fc.constantFrom(0, 4, 9), play),
    {
      seed: Number(process.env.SEED ?? 20_270_309),
      numRuns: Number(process.env.RUNS ?? 12) + KNOWN.length,
      examples: KNOWN,
    },
  );
  expect(fallbacks).toBeGreaterThan(0);
});

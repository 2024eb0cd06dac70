import fc from 'fast-check';
import { expect, it } from 'vitest';
import { setRoomHolds } from '../../src/ari/room-holds.ts';
import { hastenRuns } from '../../src/engine/runs.ts';
import type { Work } from '../../src/engine/work.ts';
import { untilHeldUp } from '../accounts/support.ts';
import { day } from '../support/basics.ts';
import { openHotel, shared } from '../support/world.ts';
import { ModelNight, type Move, type Sale } from './model-night.ts';
import { expectInStep, follow, night, push, send, slice, snapshot, whileAriWaits } from './support.ts';

// These tests write what intake and delivery would, so that they decide the order of events and who shares a transaction.
const world = shared(openHotel);

const commit = <Result>(write: (work: Work) => Promise<Result>) =>
  world.gateway.services.engine.commit(write);
const ids = (sales: Sale[]) => sales.map(({ id }) => id);

/** Returns the runs that it starts. */
async function hold(work: Work, sales: Sale[], state: 'accepted' | 'delivered' | 'cancelled') {
  const taken = sales.map(({ id, date, rooms }) => {
    const held = {
      unitGroupId: 'MUC-DBL',
      date,
      wanted: rooms,
      delivered: state === 'delivered' ? rooms : 0,
    };
    return {
      account: 'DEMO',
      propertyId: 'MUC',
      confirmation: id,
      nights: state === 'cancelled' ? [] : [held],
    };
  });
  await setRoomHolds(work, taken, state === 'delivered');
  return work.tickets;
}

async function accept(sales: Sale[]) {
  await world.sql(
    `insert into bookings (confirmation, account, channel_id, hotel, property_id, number, status, last_seq, current_seq, may_exist)
    select id, 'DEMO', $2, 'MUC', 'MUC', id, 'confirmed', 0, 0, false from unnest($1::text[]) id`,
    [ids(sales), world.channel.id],
  );
  return commit((work) => hold(work, sales, 'accepted'));
}

const beginCalls = (sales: Sale[]) =>
  world.sql(
    `insert into booking_intents (confirmation, seq, idempotency_key, state, send_by, settle_by)
    select id, 0, id, 'open', now(), now() from unnest($1::text[]) id`,
    [ids(sales)],
  );

async function learnOf(sales: Sale[]) {
  await world.sql("update booking_intents set state = 'confirmed' where confirmation = any($1)", [
    ids(sales),
  ]);
  return commit((work) => hold(work, sales, 'delivered'));
}

async function recounted() {
  await commit((work) => hastenRuns(work, 'apply-ari'));
  await world.idle();
}

it('puts off the recounts of a flood, and publishes the same before and after them', async () => {
  const dates = [day(31), day(32)];
  const free = () => Promise.all(dates.map(async (date) => (await night(world.channel, date)).available));
  const [pushed, quiet] = dates.map((date) =>
    Array.from({ length: 8 }, (_, index) => ({ id: `${date}-${index}`, date, rooms: 1 })),
  );
  await push(world, ...dates.map((date) => slice(date, { available: 20 })));
  const next = follow(world.channel);
  await next();

  expect(await accept([...pushed, ...quiet])).toMatchObject([{ workflow: 'apply-ari', delayMs: 1000 }]);
  expect(await free()).toEqual([12, 12]);
  await world.idle();
  expect(await next()).toMatchObject([{ from: dates[0], to: dates[1], available: 12 }]);

  await beginCalls([...pushed, ...quiet]);
  expect(await learnOf(pushed)).toMatchObject([{ workflow: 'apply-ari', delayMs: 10_000 }]);
  await send(world, slice(dates[0], { available: 15 }));
  await recounted();
  expect(await free()).toEqual([12, 12]);

  // No push comes for these, so it is the run that was put off which makes their cap.
  expect(await learnOf(quiet)).toMatchObject([{ workflow: 'apply-ari', delayMs: 10_000 }]);
  expect(await free()).toEqual([12, 12]);
  await recounted();
  expect(await world.sql('select cap, held from ari_nights where date = $1', [dates[1]])).toEqual([
    { cap: 12, held: 0 },
  ]);
  expect(await next()).toEqual([]);
});

it('recounts a hold that a recount had to skip, although its writer changed nothing', async () => {
  const sale = { id: 'locked', date: day(33), rooms: 1 };
  await push(world, slice(sale.date, { available: 5 }));
  const next = follow(world.channel);
  await next();

  await commit(async (writer) => {
    await whileAriWaits(world, async () => {
      await accept([sale]);
      await untilHeldUp(world, '');
      await hold(writer, [sale], 'accepted');
    });
    await world.idle();
    expect(await next()).toEqual([]);
  });
  await world.idle();
  expect(await next()).toMatchObject([{ from: sale.date, available: 4 }]);
});

it('lets no room use up the fall of one that has since been cancelled', async () => {
  const date = day(34);
  const [cancelled, slow] = ['cancelled', 'slow'].map((id) => ({ id, date, rooms: 1 }));
  await push(world, slice(date, { available: 5 }));
  await accept([cancelled, slow]);
  await beginCalls([cancelled, slow]);
  await push(world, slice(date, { available: 4 }));
  await commit((work) => hold(work, [cancelled], 'cancelled'));
  await push(world, slice(date, { available: 5 }));
  await learnOf([slow]);
  await world.idle();
  expect(await night(world.channel, date)).toMatchObject({ available: 4 });
});

it('keeps no more falls than rooms are held, and rewrites no row for a push that repeats itself', async () => {
  const sale = { id: 'bounded', date: day(35), rooms: 2 };
  const stored = () =>
    world.sql('select cardinality(falls) as falls, xmin::text from ari_nights where date = $1', [sale.date]);
  await push(world, slice(sale.date, { available: 2 ** 31 - 1 }));
  await accept([sale]);
  await push(world, slice(sale.date, { available: -3 }));
  const before = await stored();
  expect(before).toMatchObject([{ falls: 2 }]);
  await push(world, slice(sale.date, { available: -3 }));
  expect(await stored()).toEqual(before);

  await commit((work) => hold(work, [sale], 'cancelled'));
  await world.idle();
  expect(await stored()).toMatchObject([{ falls: null }]);
});

/** Tells the gateway of the moves, each on another night. It does not hear of what happens within apaleo. */
async function tell(moves: Move[]) {
  const sales = (kind: Move['kind']) => moves.flatMap((move) => (move.kind === kind && move.sale) || []);
  const slices = moves.flatMap(({ kind, date, figure }) =>
    kind === 'push' ? slice(date, { available: figure }) : [],
  );
  await accept(sales('accept'));
  await beginCalls(sales('send'));
  await commit((work) => hold(work, sales('cancel'), 'cancelled'));
  await learnOf(sales('learn').filter(({ isCancelled }) => !isCancelled));
  if (slices.length > 0) await send(world, ...slices);
}

it('never publishes more than is free, and just that once all is known, in any order of events', async () => {
  // Each night has a series of its own, and they go in step. On every other one, no room is freed.
  const nights = Array.from({ length: 300 }, (_, index) => new ModelNight(day(40 + index), index % 2 === 1));
  const picks = fc.array(fc.noBias(fc.nat()), { minLength: nights.length, maxLength: nights.length });
  const seed = Number(process.env.SEED ?? 20_270_309);
  const series = fc.sample(picks, { seed, numRuns: 28 });

  async function check(isRecounted: boolean) {
    const published = await snapshot(world.channel, { from: nights[0].date });
    expect(published).toHaveLength(nights.length);
    const wrong = nights.flatMap((model, index) => {
      const excess = published[index].available - model.free();
      const isWrong = excess > 0 || (excess < 0 && isRecounted && model.canBeKnown());
      return isWrong ? `Off by ${excess} after ${model.story.join(', ')}` : [];
    });
    expect(wrong).toEqual([]);
  }
  const pushAll = () =>
    push(world, ...nights.map((model) => slice(model.date, { available: model.figure() })));

  await pushAll();
  const next = follow(world.channel);
  const received = await next();
  // So many moves pass between one recount and the next.
  for (const lag of [4, 3, 1, 4, 2, 1, 3, 2, 4, 1, 3]) {
    await whileAriWaits(world, async () => {
      for (const picks of series.splice(0, lag)) {
        await tell(nights.map((model, index) => model.move(picks[index])));
        await check(false);
      }
    });
    await recounted();
    await check(true);
    received.push(...(await next()));
  }
  await tell(nights.flatMap((model) => model.learnAll()));
  await recounted();
  await check(true);
  await expectInStep(world.channel, [...received, ...(await next())]);

  // What a freed room has hidden shows once the caps have run out.
  await world.sql("update ari_nights set last_capped_at = last_capped_at - interval '10 minutes'");
  for (const model of nights) model.carryOutCancellations();
  await pushAll();
  const published = await snapshot(world.channel, { from: nights[0].date });
  expect(published.map(({ available }) => available)).toEqual(nights.map((model) => model.free()));
});

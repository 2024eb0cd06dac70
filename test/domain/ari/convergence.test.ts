import fc from 'fast-check';
import { expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { booking, openHotel, room, shared } from '../../support/world.ts';
import { type Answer, linkPartner } from '../channels/partner.ts';
import { expectInStep, follow, night, ON_PUSHES, pricesAt, send, slice } from './support.ts';

// apaleo's own deltas are kept back, so that the last figure pushed here is the one that counts.
const world = shared(openHotel, { sandbox: { ...ON_PUSHES, ariDeltaIntervalMs: 3_600_000 } });

const PLANS = ['MUC-FLEX-DBL', 'MUC-NONREF-DBL'];
const maybe = <Value>(value: fc.Arbitrary<Value>) => fc.option(value, { nil: undefined, freq: 3 });

const stretch = fc.record({
  first: fc.integer({ min: 1, max: 12 }),
  nights: fc.integer({ min: 1, max: 8 }),
  ratePlanId: fc.constantFrom(...PLANS),
  available: maybe(fc.integer({ min: -1, max: 4 })),
  prices: maybe(fc.constantFrom(pricesAt(90), pricesAt(120), [])),
  restrictions: maybe(
    fc.constantFrom({}, { closed: true }, { minLengthOfStay: 2 }, { minAdvanceBookingPeriod: 'P6D' }),
  ),
});
/** Faults pile up while nothing is sent, and each doubles the backoff of the push that then meets them all. */
const MOST_FAULTS_IN_A_ROW = 4;
const fault = fc.constantFrom<Answer>(500, 400, 'drop', 'drop', {
  status: 503,
  headers: { 'retry-after': '0' },
});

const action = fc.oneof(
  { weight: 6, arbitrary: fc.record({ push: fc.array(stretch, { minLength: 1, maxLength: 3 }) }) },
  { weight: 2, arbitrary: fc.record({ fault }) },
  { weight: 2, arbitrary: fc.record({ options: fc.record({ paused: fc.boolean() }) }) },
  {
    weight: 1,
    arbitrary: fc.record({ options: fc.record({ advanceBooking: fc.constantFrom('pass', 'close') }) }),
  },
  { weight: 1, arbitrary: fc.record({ map: fc.subarray(PLANS), swapped: fc.boolean() }) },
  { weight: 1, arbitrary: fc.record({ book: fc.integer({ min: 1, max: 8 }), cancel: fc.boolean() }) },
  { weight: 2, arbitrary: fc.constant({ poll: true }) },
);

it('leaves a channel that applies what it received equal to /v1/ari, after any pushes, faults and pauses', async () => {
  const { partner, channel } = await linkPartner(world, { maxBytes: 4096, events: false });
  const next = follow(channel, 25);
  const polled = await next();
  let bookings = 0;

  await fc.assert(
    fc.asyncProperty(fc.array(action, { minLength: 5, maxLength: 12 }), async (actions) => {
      // No booking reaches this night, so it must end on the figure that was pushed last.
      let lastPushed: number | undefined;
      for (const step of actions) {
        if ('push' in step) {
          const slices = step.push.flatMap(({ first, nights, ...values }) =>
            Array.from({ length: nights }, (_, index) => slice(day(first + index), values)),
          );
          lastPushed = (lastPushed ?? 0) + 1;
          await send(world, ...slices, slice(day(25), { available: lastPushed }));
        } else if ('fault' in step) {
          if (partner.answers.length < MOST_FAULTS_IN_A_ROW) partner.answers.push(step.fault);
        } else if ('options' in step) {
          await channel.admin('PATCH', '', step.options);
        } else if ('map' in step) {
          const codes = step.swapped ? ['B', 'A'] : ['A', 'B'];
          const mappings = step.map.map((ratePlanId, index) => ({
            roomType: 'DBL',
            ratePlan: codes[index],
            ratePlanId,
          }));
          await channel.admin('PUT', '/hotels/MUC', { mappings });
        } else if ('book' in step) {
          const id = `BK-${++bookings}`;
          await world.channel.post(
            booking({ id, rooms: [room({ arrival: day(step.book), departure: day(step.book + 2) })] }),
          );
          if (step.cancel) await world.channel.post({ hotel: 'MUC', id, status: 'cancelled' });
        } else {
          polled.push(...(await next()));
        }
      }
      await channel.admin('PATCH', '', { paused: false });
      await world.idle();

      polled.push(...(await next()));
      await expectInStep(channel, partner.items());
      await expectInStep(channel, polled);
      if (lastPushed) expect(await night(world.channel, day(25))).toMatchObject({ available: lastPushed });
    }),
    // Each series goes on from the state that the last one left, so a failure is not shrunk.
    { seed: Number(process.env.SEED ?? 20_270_309), numRuns: 15, endOnFailure: true },
  );
  expect(partner.calls.some(({ taken }) => !taken)).toBe(true);
});

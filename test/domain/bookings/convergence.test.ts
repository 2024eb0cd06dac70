import fc from 'fast-check';
import { beforeAll, expect, it } from 'vitest';
import { grossOf } from '../../../src/sandbox/models/hotel/prices.ts';
import { day } from '../../support/basics.ts';
import { CREATE, proveLookup, sharedHotel, stay, track, UNAVAILABLE } from './support.ts';

const SEED = Number(process.env.BOOKINGS_SEED ?? 20_270_309);
const ROUNDS = Number(process.env.BOOKINGS_ROUNDS ?? 3);
/** Settling an unclear call takes a second, so each round plays several bookings side by side. */
const BOOKINGS_A_ROUND = 12;
const SERVICES = { BREAKFAST: 'MUC-BRKF', PARKING: 'MUC-PARK' };

const world = sharedHotel();
beforeAll(() => proveLookup(world));

// Few values for each field, so that revisions often keep a room as it is or go back to an earlier one.
const anyRoom = fc.record({
  from: fc.constantFrom(10, 11),
  amounts: fc.constantFrom(['80.00'], ['80.00', '90.50'], ['99.99', '90.50']),
  ratePlan: fc.constantFrom('FLEX', 'NONREF'),
  pricingType: fc.constantFrom('BeforeTaxesWithVat', 'AfterTaxes'),
  adults: fc.constantFrom(1, 2),
  childrenAges: fc.constantFrom([], [5]),
  lastName: fc.constantFrom('Ahl', 'Berg'),
  extras: fc.subarray(['BREAKFAST', 'PARKING'] as const),
});
type AnyRoom = typeof anyRoom extends fc.Arbitrary<infer Value> ? Value : never;

/** Each of three rooms is absent, as it first was, or has some fields changed. No rooms: a cancellation. */
const anyRevision = fc.array(
  fc.option(
    fc.subarray(
      ['from', 'amounts', 'ratePlan', 'pricingType', 'adults', 'childrenAges', 'lastName', 'extras'],
      { maxLength: 3 },
    ),
    { freq: 3 },
  ),
  { minLength: 3, maxLength: 3 },
);

const anyFault = fc.constantFrom(
  undefined,
  'drop-response',
  'no-ids',
  UNAVAILABLE,
  { status: 401 },
  { status: 429, headers: { 'retry-after': '0' } },
  { delayMs: 100 },
);

const anyBooking = fc
  .record({
    withIds: fc.boolean(),
    first: fc.array(anyRoom, { minLength: 3, maxLength: 3 }),
    other: anyRoom,
    revisions: fc.array(fc.option(anyRevision, { freq: 6 }), { minLength: 2, maxLength: 6 }),
  })
  .chain(({ withIds, first, other, revisions }) => {
    const contents = revisions.map((slots) =>
      (slots ?? []).flatMap((fields, slot) =>
        fields
          ? {
              ...first[slot],
              ...Object.fromEntries(fields.map((name) => [name, other[name]])),
              id: withIds ? `${slot}` : undefined,
            }
          : [],
      ),
    );
    // Every revision goes out once or twice, up to three places late, so some but not all are overtaken.
    const copy = fc.record({ lateBy: fc.nat(3), fault: anyFault, waits: fc.boolean() });
    const copies = contents.map(() => fc.array(copy, { minLength: 1, maxLength: 2 }));
    return fc.tuple(...copies).map((sent) => ({
      contents,
      messages: sent
        .flatMap((list, index) => list.map((message) => ({ ...message, index })))
        .sort((a, b) => a.index + a.lateBy - b.index - b.lateBy),
    }));
  });

const roomBody = ({ from, amounts, lastName, extras, ...fields }: AnyRoom) => ({
  ...fields,
  ...stay(from, ...amounts),
  roomType: 'DBL',
  primaryGuest: { lastName },
  extras: extras.map((code) => ({ code })),
});

const wanted = (room: AnyRoom) =>
  JSON.stringify([
    day(room.from),
    room.amounts.map((amount) => [
      `MUC-${room.ratePlan}-DBL`,
      grossOf(Number(amount), room.pricingType).toFixed(2),
    ]),
    room.adults,
    room.childrenAges,
    room.lastName,
    room.extras.map((code) => SERVICES[code]),
  ]);

const recorded = ({ services = [], ...room }) =>
  JSON.stringify([
    room.arrival,
    room.timeSlices.map(({ ratePlanId, totalAmount }) => [
      ratePlanId,
      grossOf(totalAmount.amount, room.pricingType).toFixed(2),
    ]),
    room.adults,
    room.childrenAges,
    room.primaryGuest.lastName,
    services.map(({ serviceId }) => serviceId).sort(),
  ]);

async function play({ contents, messages }) {
  const booking = track(world);
  for (const { index, fault, waits } of messages) {
    const { apaleo } = (await booking.view()) ?? {};
    if (fault && apaleo) {
      await world.sandbox.fault('PUT', `/bookings/${apaleo.bookingId}`, fault);
      await world.sandbox.fault('PUT', `${apaleo.reservations.at(-1).id}/cancel`, fault);
    } else if (fault) await world.sandbox.fault(...CREATE, fault);

    const rooms = contents[index].map(roomBody);
    const body = {
      revision: index + 1,
      rooms,
      comment: `Revision ${index + 1}`,
      status: rooms.length > 0 ? 'confirmed' : 'cancelled',
    };
    await (waits ? booking.send(body) : booking.post(body));
  }
  await booking.until({ sync: 'synced', revision: contents.length });
  return booking;
}

it('leaves apaleo with the newest revision, whatever the order, the duplicates and the faults', {
  timeout: ROUNDS * 120_000,
}, async () => {
  const round = fc.array(anyBooking, { minLength: BOOKINGS_A_ROUND, maxLength: BOOKINGS_A_ROUND });
  const converges = fc.asyncProperty(round, async (scripts) => {
    const played = await Promise.all(scripts.map(play));
    await world.idle();
    await world.sandbox.clearFaults();
    for (const [index, { contents }] of scripts.entries()) {
      const { live, bookings, eventTypes } = played[index];
      const script = JSON.stringify(scripts[index]);
      expect((await live()).map(recorded).sort(), script).toEqual(contents.at(-1).map(wanted).sort());
      const open = (await bookings()).filter(({ reservations }) =>
        reservations.some(({ status }) => status !== 'Canceled'),
      );
      expect(
        open.map(({ comment }) => comment),
        script,
      ).toEqual(contents.at(-1).length > 0 ? [`Revision ${contents.length}`] : []);
      expect(new Set(await eventTypes()), script).toEqual(new Set(['booking.synced']));
    }
  });
  await fc.assert(converges, { seed: SEED, numRuns: ROUNDS, endOnFailure: true });
});

import fc from 'fast-check';
import { expect } from 'vitest';
import { addDays, daysBetween } from '../../../src/platform/fields.ts';
import { eventually } from '../../support/basics.ts';
import type { HotelWorld } from '../../support/world.ts';
import { amountsOf, roomFor, stay, track, UNAVAILABLE } from './support.ts';

// The channel and the front desk take turns to edit a booking of two rooms.

const NAMES = [
  'Ahl',
  'Berg',
  'Cruz',
  'Dorn',
  'Falk',
  'Gold',
  'Horn',
  'Kern',
  'Lund',
  'Moss',
  'Nagel',
  'Pohl',
];

const serviceOf = (reservation, id: string) =>
  reservation.services?.find(({ serviceId }) => serviceId === id);
const withService = (reservation, service) => ({
  services: [
    ...(reservation.services ?? []).filter(({ serviceId }) => serviceId !== service.serviceId),
    service,
  ],
});
const ofGuest = (field: string, value: (turn: number) => string) => ({
  path: 'primaryGuest',
  value,
  channel: (room, value) => ({ primaryGuest: { ...room.primaryGuest, [field]: value } }),
  desk: (_, value) => ({ primaryGuest: { [field]: value } }),
  shows: (reservation, value) => reservation.primaryGuest[field] === value,
});

/**
 * How each side edits a field, and how the edit shows in apaleo. `path` is that of a warning about it, and
 * `isReported` marks the fields whose edits at the desk the channel must hear of.
 */
const FIELDS = {
  lastName: { ...ofGuest('lastName', (turn) => NAMES[turn]), isReported: true },
  phone: ofGuest('phone', (turn) => `555010${turn}`),
  email: ofGuest('email', (turn) => `guest${turn}@guest.example`),
  adults: {
    isReported: true,
    value: (turn) => turn + 3,
    channel: (_, adults) => ({ adults }),
    desk: (_, adults) => ({ adults }),
    shows: ({ adults }, value) => adults === value,
  },
  price: {
    isReported: true,
    value: (turn) => 50 + turn,
    channel: ({ nights }, amount) => ({ nights: nights.with(0, { amount }) }),
    desk: (_, price) => ({ price }),
    shows: (reservation, value) => amountsOf(reservation)[0] === value,
  },
  length: {
    isReported: true,
    value: (turn) => [1, 3, 4][turn % 3],
    channel: ({ arrival, nights }, length) => ({
      departure: addDays(arrival, length),
      nights: Array.from({ length }, (_, night) => nights[night] ?? { amount: 100 }),
    }),
    desk: ({ arrival }, length) => ({ departure: addDays(arrival, length) }),
    shows: ({ arrival, departure }, value) => daysBetween(arrival, departure) === value,
  },
  move: {
    value: (turn) => stay(20 + 5 * turn).arrival,
    channel: ({ nights }, arrival) => ({ arrival, departure: addDays(arrival, nights.length) }),
    shows: ({ arrival }, value) => arrival === value,
  },
  breakfasts: {
    path: 'extras',
    value: (turn) => turn + 2,
    channel: (_, count) => ({ extras: [{ code: 'BREAKFAST', count }] }),
    desk: (reservation, count) => withService(reservation, { serviceId: 'MUC-BRKF', count }),
    shows: (reservation, value) => {
      const { dates, ...whole } = serviceOf(reservation, 'MUC-BRKF') ?? {};
      return (dates?.[0] ?? whole).count === value;
    },
  },
  parking: {
    path: 'extras',
    value: () => 'MUC-PARK',
    desk: (reservation, serviceId) => withService(reservation, { serviceId }),
    shows: (reservation, value) => serviceOf(reservation, value) !== undefined,
  },
  wish: {
    path: 'comment',
    value: (turn) => `Wish ${turn}!`,
    channel: (_, comment) => ({ comment }),
    desk: ({ guestComment = '' }, line) => ({ guestComment: `${guestComment}\n${line}`.trim() }),
    shows: ({ guestComment = '' }, value) => guestComment.includes(value),
  },
  companion: {
    path: 'additionalGuests',
    value: (turn) => NAMES[turn],
    channel: (_, lastName) => ({ additionalGuests: [{ lastName }] }),
    desk: ({ additionalGuests = [] }, lastName) => ({
      additionalGuests: [...additionalGuests, { lastName }],
    }),
    shows: ({ additionalGuests = [] }, value) => additionalGuests.some(({ lastName }) => lastName === value),
  },
};

const anyTurn = (side: 'channel' | 'desk') =>
  fc.record({
    side: fc.constant(side),
    index: fc.constantFrom(0, 0, 0, 1),
    field: fc.constantFrom(...Object.keys(FIELDS).filter((field) => side in FIELDS[field])),
    ruling: fc.constantFrom('use-channel', 'keep-apaleo'),
    fault: fc.oneof(
      { arbitrary: fc.constant(undefined), weight: 8 },
      fc.constantFrom('drop-response', UNAVAILABLE),
    ),
  });

export const anyTurns = fc.array(fc.oneof(anyTurn('channel'), anyTurn('desk')), {
  minLength: 8,
  maxLength: NAMES.length,
});

export async function playTurns(world: HotelWorld, turns) {
  const booking = track(world);
  const rooms = ['A', 'B'].map((id) =>
    roomFor(id, { ...stay(10, 100, 100), extras: [{ code: 'BREAKFAST', count: 1 }] }),
  );
  const { apaleo } = await booking.sync({ rooms });
  /** The desk's edits that apaleo must still have, by room and field. */
  const deskEdits = new Map();

  for (const [turn, { side, index, field, ruling, fault }] of turns.entries()) {
    const { value: valueFor, shows, isReported, ...edit } = FIELDS[field];
    const made = { index, field, value: valueFor(turn) };
    const context = `turn ${turn} of ${JSON.stringify(turns.slice(0, turn + 1))}`;
    const before = await booking.rooms();
    if (side === 'desk') {
      if (shows(before[index], made.value)) continue;
      await booking.atDesk(edit.desk(before[index], made.value), index);
      deskEdits.set(`${index} ${field}`, made);
      const isChannels =
        JSON.stringify(edit.channel?.(rooms[index], made.value).departure) ===
        JSON.stringify(rooms[index].departure);
      if (isReported && !isChannels)
        await eventually(async () => expect((await booking.view()).differs, context).toBe(true));
      continue;
    }

    const changed = { ...rooms[index], ...edit.channel(rooms[index], made.value) };
    if (JSON.stringify(changed) === JSON.stringify(rooms[index])) continue;
    rooms[index] = changed;
    const commentBefore = await booking.comment();
    if (fault) await world.sandbox.fault('PUT', `/bookings/${apaleo.bookingId}`, fault);
    const { problem } = await booking.send({ rooms });
    if (problem) {
      expect(problem.code, context).toBe('front_desk_conflict');
      expect(await booking.rooms(), context).toEqual(before);
      await booking.resolve(ruling);
    }
    const { warnings = [], differs } = await booking.until({ sync: 'synced' });
    const [after, comment] = [await booking.rooms(), await booking.comment()];
    const isNoted = ({ index, field }) =>
      comment !== commentBefore &&
      warnings.some(({ path }) => path.startsWith(`rooms.${index}.${FIELDS[field].path}`));

    if (!shows(after[index], made.value))
      expect(
        isNoted(made) || (problem && ruling === 'keep-apaleo' && differs),
        `the channel's edit at ${context}`,
      ).toBe(true);
    for (const [key, kept] of deskEdits) {
      if (FIELDS[kept.field].shows(after[kept.index], kept.value)) continue;
      const wasOverruled =
        problem && ruling === 'use-channel' && kept.index === index && FIELDS[kept.field].isReported;
      expect(isNoted(kept) || wasOverruled, `the desk's ${key} at ${context}`).toBe(true);
      deskEdits.delete(key);
    }
  }
}

import { expect, it } from 'vitest';
import { snapshot } from '../domain/ari/support.ts';
import { eventually } from '../support/basics.ts';
import { movableClock } from '../support/clock.ts';
import { booking, openHotel, room } from '../support/world.ts';

const inMunich = (time: string) => new Date(`${time}+01:00`);

it('sells and books a night across midnight, and ends it in the morning', async () => {
  const clock = movableClock(inMunich('2031-12-31T23:30:00'));
  const world = await openHotel({ clock, sandbox: { availabilityOfPastNights: true } });
  const firstNight = async () => (await snapshot(world.channel))[0];
  const evening = await firstNight();
  expect(evening).toMatchObject({ date: '2031-12-31', closed: false });

  await clock.moveTo(inMunich('2032-01-01T00:30:00'));
  const late = room({ arrival: '2031-12-31', departure: '2032-01-01', nights: [{ amount: '100.00' }] });
  const { sync, confirmation } = await world.channel.book(booking({ rooms: [late] }));
  expect(sync).toBe('synced');
  await eventually(async () =>
    expect(await firstNight()).toMatchObject({ date: '2031-12-31', available: evening.available - 1 }),
  );
  const [stored] = await world.sql('select received_at from booking_revisions where confirmation = $1', [
    confirmation,
  ]);
  expect(stored.received_at.toISOString()).toMatch(/^2031-12-31T23:3/);

  await clock.moveTo(inMunich('2032-01-01T06:00:00'));
  expect(await firstNight()).toMatchObject({ date: '2032-01-01' });
});

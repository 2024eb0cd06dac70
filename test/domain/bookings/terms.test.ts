import { expect, test } from 'vitest';
import { day } from '../../support/basics.ts';
import { room } from '../../support/world.ts';
import { pathsOf, roomFor, roomyHotel, track, withRoom, writesDuring } from './support.ts';

const world = roomyHotel();

test('terms reach apaleo where it has a field, and the front desk as notes', async () => {
  const booking = track(world);
  const cancellation = { from: '2031-03-07T17:00:00Z', fee: 80, description: 'One night.\nAfter that, all.' };
  const answer = await booking.sync({
    arrivalTime: '9:05:00',
    guarantee: 'credit_card',
    promoCode: 'SPRING',
    taxes: [{ type: 'City', amount: '12.004', included: false }],
    rooms: [
      roomFor('A', { cancellation }),
      roomFor('B', { cancellation }),
      roomFor('C', {
        guarantee: 'Company',
        taxes: [{ type: 'vat', amount: 16.1, percent: 7, included: true }],
      }),
    ],
  });

  expect(answer.warnings).toBeUndefined();
  expect((await booking.rooms()).map((one) => [one.guaranteeType, one.promoCode])).toEqual([
    ['CreditCard', 'SPRING'],
    ['CreditCard', 'SPRING'],
    ['Company', 'SPRING'],
  ]);
  expect((await booking.comment()).split('\n')).toEqual([
    'Arrival time: 09:05.',
    'Promotion code: SPRING.',
    'Each of rooms 1, 2: Guarantee: credit card.',
    'Room 3: Guarantee: company.',
    'Taxes stated by the channel: city tax 12.00 EUR, on top of the price.',
    'Each of rooms 1, 2: Cancellation terms at the channel: a fee of 80.00 EUR from 2031-03-07 18:00. One night. After that, all.',
    'Room 3: Taxes stated by the channel: VAT 16.10 EUR at 7%, in the price.',
  ]);
});

test("a changed term replaces its line, and the front desk's own edits stay", async () => {
  const booking = track(world);
  await booking.sync({ arrivalTime: '15:00', guarantee: 'CreditCard', promoCode: 'ONE' });
  await booking.atDesk({
    guaranteeType: 'Company',
    comment: `${await booking.comment()}\nCalled the guest.`,
  });

  await booking.sync({ arrivalTime: '23:30', guarantee: 'CreditCard', promoCode: 'TWO' });
  expect(await booking.rooms()).toMatchObject([{ guaranteeType: 'Company', promoCode: 'TWO' }]);
  expect(await booking.comment()).toBe(
    'Arrival time: 23:30.\nPromotion code: TWO.\nGuarantee: credit card.\nCalled the guest.',
  );

  const { warnings } = await booking.sync({ guarantee: 'Prepayment' });
  expect(await booking.rooms()).toMatchObject([{ guaranteeType: 'Prepayment' }]);
  expect(pathsOf(warnings)).toEqual(['rooms.0.guarantee', 'rooms.0.promoCode']);
  expect(await booking.comment()).toMatch(/The hotel had Company.*\n.*withdrawn the promotion code/);
  expect(await booking.comment()).not.toContain('Arrival');
  expect(await writesDuring(world, () => booking.sync({ guarantee: 'Prepayment' }))).toEqual([]);
});

test('a guarantee that apaleo refuses is left out', async () => {
  const booking = track(world);
  const { warnings } = await booking.sync(withRoom({ ratePlan: 'NONREF', guarantee: 'CreditCard' }));

  expect(pathsOf(warnings)).toEqual(['rooms.0.guarantee']);
  expect((await booking.rooms()).map((one) => one.guaranteeType)).toEqual([undefined]);
  expect(await booking.comment()).toContain('Guarantee: credit card.');
});

test('terms of another shape give warnings, and never cost the booking', async () => {
  const booking = track(world);
  const { warnings } = await booking.sync({
    arrivalTime: 'after lunch',
    guarantee: { token: 'kept-by-the-channel' },
    promoCode: ['A'],
    rooms: [room({ cancellation: 'Free until noon', taxes: 12.5, guarantee: true })],
  });

  expect(pathsOf(warnings)).toEqual([
    'arrivalTime',
    'guarantee',
    'promoCode',
    'rooms.0.guarantee',
    'rooms.0.cancellation',
    'rooms.0.taxes',
  ]);
  expect(await booking.comment()).toMatch(/arrival time as "after lunch".*"Free until noon"/s);
  expect(await booking.comment()).not.toContain('kept-by');
});

test('a cancellation may state its fee', async () => {
  const booking = track(world);
  await booking.sync({ cancellation: { from: day(8) } });
  expect(await booking.comment()).toBe(`Cancellation terms at the channel: free until ${day(8)}.`);

  await booking.sync({ status: 'cancelled', cancellation: { fee: '117.70' } });
  await world.idle();
  expect(await booking.comment()).toBe('Cancellation terms at the channel: a fee of 117.70 EUR.');
});

import { describe, expect, it } from 'vitest';
import { gross, net, night, notif, rate, read, reservation, stay, tax, taxed, total } from './support.ts';

type Fields = Parameters<typeof reservation>[0];
const booked = (fields: Fields, changes: Parameters<typeof read>[1] = {}) =>
  read(notif(reservation(fields)), changes);

describe('a price after tax', () => {
  const netNights = (more: string, inRate = '') => stay({ rates: rate(0, 2, net(80), inRate), more });
  const inAll = (amounts: string, amount: number) => `<Total ${amounts}><Taxes Amount="${amount}"/></Total>`;
  const vat = (attributes: string) => tax(19, 'Exclusive', attributes);
  const both = (after: number, before: number) => `${gross(after)} AmountBeforeTax="${before}"`;

  it.each<[string, Fields, string]>([
    ['a sum of taxes', { stays: netNights(inAll(gross(200), 16)) }, '16.00 EUR leave 24.00 EUR'],
    ['a percentage', { stays: netNights(taxed(gross(200), vat('Percent="10"'))) }, 'leave 24.00 EUR'],
    ['more tax than there is', { stays: netNights(inAll(gross(165), 16)) }, 'leave 11.00 EUR'],
    [
      "the rates' taxes",
      { stays: netNights(total(gross(200)), `<Taxes>${vat('Amount="8"')}</Taxes>`) },
      'leave 24.00',
    ],
    [
      "the booking's taxes",
      { stays: netNights('').repeat(2), overall: inAll(gross(400), 32) },
      'leave 48.00 EUR',
    ],
    ['a total with both amounts', { stays: stay({ more: inAll(both(200, 160), 16) }) }, 'leave 24.00 EUR'],
    ['no tax at all', { stays: netNights(total(gross(230))) }, 'difference of 70.00 EUR'],
  ])('is doubted where %s does not explain it', async (_, fields, words) => {
    expect((await booked(fields)).doubts).toEqual([expect.stringContaining(words)]);
  });

  it.each<[string, Fields]>([
    ['a usual share that is not stated', { stays: netNights(total(gross(190))) }],
    ['a high tax that is stated', { stays: netNights(inAll(gross(230), 70)) }],
    ['a tax for each night', { stays: netNights(total(gross(176)), `<Taxes>${vat('Amount="8"')}</Taxes>`) }],
    [
      'VAT on a service charge',
      { stays: netNights(taxed(gross(193.6), vat('Percent="10"'), tax(14, 'Exclusive', 'Percent="10"'))) },
    ],
    [
      'a city tax that comes on top',
      { stays: netNights(taxed(gross(176), vat('Amount="16"'), tax(3, 'Exclusive', 'Amount="6"'))) },
    ],
    [
      'only the city tax being named',
      { stays: netNights(taxed(gross(182), tax(3, 'Inclusive', 'Amount="6"'))) },
    ],
    [
      'the taxes of all rooms',
      { stays: netNights(total(gross(230))).repeat(2), overall: inAll(gross(460), 140) },
    ],
  ])('is explained by %s', async (_, fields) => {
    expect((await booked(fields)).doubts).toEqual([]);
  });
});

describe('one amount for several nights', () => {
  const spanned = (inner: string, more = '') => ({
    stays: stay({
      nights: 4,
      more,
      rates: `<Rate EffectiveDate="${night(0)}" ExpireDate="${night(4)}">${inner}</Rate>`,
    }),
  });
  const base = (amount: number) => `<Base ${gross(amount)}/>`;

  it.each<[string, Fields, 'unknown' | 'per-night' | 'per-span', number, number]>([
    ['a Total', spanned(total(gross(360))), 'unknown', 360, 1],
    ['a Total', spanned(total(gross(360))), 'per-span', 90, 0],
    ['a Base', spanned(base(360)), 'unknown', 360, 0],
    ['a Base', spanned(base(360)), 'per-span', 90, 0],
    ['a Base beside its Total', spanned(base(90) + total(gross(360))), 'per-span', 90, 0],
    ["a stay's total", spanned(total(gross(360)), total(gross(360))), 'per-night', 90, 0],
    ["a stay's total", spanned(total(gross(90)), total(gross(360))), 'per-span', 90, 0],
  ])('is read from %s (%#)', async (_, fields, rateAmounts, amount, count) => {
    const { amounts, doubts } = await booked(fields, { rateAmounts });
    expect([amounts, doubts.length]).toEqual([[Array(4).fill(amount)], count]);
  });
});

it.each([
  ['T22:30:00Z', 'Europe/Athens', 2],
  ['T02:00:00+00:00', 'America/New_York', 2],
  ['T14:00:00Z', 'Europe/Berlin', 0],
  ['T23:30:00', 'Asia/Tokyo', 0],
  ['Z', 'America/New_York', 0],
])('doubts dates with %s in %s %i times, and books them as written', async (time, timeZone, count) => {
  const timeSpan = `<TimeSpan Start="${night(0)}${time}" End="${night(2)}${time}"/>`;
  const { rooms, doubts } = await booked({ stays: stay({ timeSpan }) }, { timeZone });
  expect([rooms[0].arrival, doubts.length]).toEqual([night(0), count]);
});

describe('rates outside their RoomRate', () => {
  const roomRate = (plan: string) => `<RoomRate RoomTypeCode="DBL" RatePlanCode="${plan}"/>`;
  const rates = (from: number, until: number, amount: number | string) =>
    `<Rates>${rate(from, until, gross(amount))}</Rates>`;
  const stayOf = (inner: string) => ({
    stays: `<RoomStay>${inner}<TimeSpan Start="${night(0)}" End="${night(3)}"/>${total(gross(330))}</RoomStay>`,
  });

  it('belong to the RoomRate before them', async () => {
    const inner = roomRate('FLEX') + rates(0, 2, 90) + roomRate('NONREF') + rates(2, 3, 150);
    expect(await booked(stayOf(`<RoomRates>${inner}</RoomRates>`))).toMatchObject({
      amounts: [[90, 90, 150]],
      rooms: [{ ratePlan: 'FLEX', nights: [{}, {}, { ratePlan: 'NONREF' }] }],
    });
  });

  it('are read under the RoomStay too, and leave the total if they are faulty', async () => {
    const under = (last: number | string) =>
      booked(stayOf(`<RoomRates>${roomRate('FLEX')}</RoomRates>${rates(0, 2, 90)}${rates(2, 3, last)}`));
    expect(await under(150)).toMatchObject({ amounts: [[90, 90, 150]], doubts: [] });
    expect(await under('n/a')).toMatchObject({
      amounts: [[110, 110, 110]],
      doubts: [expect.stringContaining('n/a')],
    });
  });
});

it('gives the front desk the meal plan, and each request with its name', async () => {
  const requests = [
    '<SpecialRequest Name="cot"><Text>Yes</Text></SpecialRequest>',
    '<SpecialRequest Name="dog"><Text>Yes</Text></SpecialRequest>',
    '<SpecialRequest Name="pillow" NumberOfUnits="2"/>',
    '<SpecialRequest RequestCode="SMOKING"><Text>No</Text></SpecialRequest>',
  ];
  const roomRate =
    'RoomTypeCode="DBL" RatePlanCode="FLEX" MealPlanCode="HB" MealPlanDescription="Half board"';
  const { rooms } = await booked({
    stays: stay({ roomRate, more: `<SpecialRequests>${requests.join('')}</SpecialRequests>` }),
  });
  expect(rooms[0].comment).toBe(
    'Meal plan: Half board (code HB)\ncot: Yes\ndog: Yes\n2 × pillow\nSMOKING: No',
  );
});

it('adds services that are said not to be in the rate, where the booking has no total', async () => {
  const service = (code: string, attributes: string, amount: number) =>
    `<Service Inclusive="false" ServiceInventoryCode="${code}" ${attributes}><ServiceDetails>${total(gross(amount))}</ServiceDetails></Service>`;
  const { amounts, rooms, comment } = await booked({
    stays: stay({ rates: '', more: total(gross(220)) }),
    services:
      service('BREAKFAST', 'Quantity="4" ServicePricingType="Per person per night"', 60) +
      service('WINE', '', 25),
  });
  expect([amounts, rooms[0].extras]).toEqual([
    [[122.5, 122.5]],
    [{ code: 'BREAKFAST', count: 2, amount: '30.00' }],
  ]);
  expect(comment).toMatch(/^ADDED TO THE ROOM'S PRICE.*WINE.*25\.00 EUR.*Do not charge it again\.$/);
});

it('names a meal plan that is given only as a type of OpenTravel', async () => {
  const more =
    '<RatePlans><RatePlan RatePlanCode="FLEX"><MealsIncluded MealPlanCodes="10"/></RatePlan></RatePlans>';
  expect((await booked({ stays: stay({ more }) })).rooms[0].comment).toBe('Meal plan: Full board (code 10)');
});

it('notes every child of unknown age', async () => {
  const counts = ['10" Count="2', '8" Count="2', '8', '7'].map(
    (code) => `<GuestCount AgeQualifyingCode="${code}"/>`,
  );
  const { rooms, comment } = await booked({
    stays: stay({ counts: `<GuestCounts>${counts.join('')}</GuestCounts>` }),
  });
  expect(rooms[0].childrenAges).toEqual([8, 8, 8, 1]);
  expect(comment).toMatch(/^3 children in room 1 are of unknown age.*\nAn infant in room 1/);
});

import iconv from 'iconv-lite';
import { describe, expect, it, vi } from 'vitest';
import { commentsIn } from '../../../src/adapters/opentravel/reader/comments.ts';
import { toBooking } from '../../../src/adapters/opentravel/reader/to-booking.ts';
import { all, parseXml } from '../../../src/adapters/opentravel/xml/xml.ts';
import {
  asModifyNotif,
  cancelRq,
  DEMO,
  fixture,
  gross,
  guest,
  net,
  night,
  noticesIn,
  notif,
  rate,
  read,
  reservation,
  soap,
  stay,
  total,
} from './support.ts';

const booked = (fields: Parameters<typeof reservation>[0], connection = {}) =>
  read(notif(reservation(fields)), connection);
const counts = (inner: string, attributes = '') => `<GuestCounts ${attributes}>${inner}</GuestCounts>`;
const TWO_ROOMS = 'RoomTypeCode="DBL" RatePlanCode="FLEX" NumberOfUnits="2"';

describe('a whole message', () => {
  it('gives rooms, guests, extras and what the desk must know', async () => {
    const booking = await read(fixture('family-soap'));
    expect(booking).toMatchObject({
      id: '007/FAM',
      hotel: 'MUC',
      action: 'create',
      source: 'Booking.com',
      cardWithheld: true,
    });
    expect(booking.prepaid).toBeUndefined();
    expect(booking.amounts).toEqual([
      [128.4, 128.4, 96.3],
      [83.34, 83.33, 83.33],
    ]);
    expect(booking.booker).toMatchObject({
      title: 'Ms',
      firstName: 'First',
      phone: '+1 202 5550100',
      address: { addressLine1: 'Teststraße 1', postalCode: '01234', countryCode: 'DE' },
    });
    expect(booking.rooms).toMatchObject([
      {
        roomType: 'DBL',
        ratePlan: 'FLEX',
        nights: [{}, {}, { ratePlan: 'NONREF' }],
        adults: 2,
        childrenAges: [6],
        primaryGuest: { firstName: 'First' },
        additionalGuests: [{ firstName: 'Second' }],
        extras: [{ code: 'BREAKFAST', count: 2, amount: '30.00' }],
        comment: 'Ruhiges Zimmer, Frühstück <glutenfrei>',
        arrivalTime: '18:30',
      },
      { roomType: 'SGL', departure: '2027-03-30', adults: 1, primaryGuest: { firstName: 'Third' } },
    ]);
    expect(booking.comment?.split('\n')).toEqual([
      'NOT ON THE FOLIO: 1 × "FLOWERS" for room 1 was sold for 35.00 EUR on top of the room. Add it by hand.',
      'The channel states a deposit of 100.00 EUR, and not whether it was collected.',
      'Second card [card withheld]',
    ]);
  });

  it('may have prefixes, no TimeSpan, several units and net amounts', async () => {
    const room = {
      arrival: '2027-05-01',
      departure: '2027-05-03',
      adults: 2,
      pricingType: 'BeforeTaxes',
      primaryGuest: { lastName: 'Bookér' },
    };
    expect(await read(fixture('net-change'))).toMatchObject({
      id: '550123',
      action: 'change',
      source: 'Expedia',
      comment: undefined,
      amounts: [
        [100, 50],
        [100, 50],
      ],
      rooms: [room, room],
    });
  });

  it('is parsed into a tree without cards or passwords', async () => {
    const tree = JSON.stringify(
      await Promise.all([fixture('family-soap'), fixture('net-change')].map(parseXml)),
    );
    expect(tree).toContain('007/FAM');
    expect(tree).not.toMatch(/THE-KEY|4111|737|Card Holder|0330/);
  });
});

describe('prices', () => {
  const service = (code: string, amount: number, attributes = '') =>
    `<Service ServiceInventoryCode="${code}" ${attributes}><Price>${total(gross(amount))}</Price></Service>`;
  const linked = '<ServiceRPHs><ServiceRPH RPH="1"/></ServiceRPHs>';
  const extraGuest = `<AdditionalGuestAmounts><AdditionalGuestAmount><Amount ${gross(20)}/></AdditionalGuestAmount></AdditionalGuestAmounts>`;

  it.each<[string, Parameters<typeof stay>[0], string, number[][]]>([
    ['a rate for each night', { more: total(gross(200)) }, '', [[100, 100]]],
    ['a rate for its whole span', { more: total(gross(100)) }, '', [[50, 50]]],
    ["a span that only the booking's total shows", {}, total(gross(100)), [[50, 50]]],
    [
      'a span that says so',
      { rates: rate(0, 2, gross(100), '', 'RateTimeUnit="FullDuration"') },
      '',
      [[50, 50]],
    ],
    [
      'a weekly rate',
      { nights: 7, rates: rate(0, 7, gross(70), '', 'RateTimeUnit="Week"') },
      '',
      [Array(7).fill(10)],
    ],
    [
      'a nightly Base beside a Total for the span',
      { rates: rate(0, 2, gross(100), total(gross(220))) },
      '',
      [[110, 110]],
    ],
    [
      'a nightly Total that adds to the Base',
      { rates: rate(0, 2, gross(100), total(gross(110))), more: total(gross(220)) },
      '',
      [[110, 110]],
    ],
    [
      'an extra person',
      { rates: rate(0, 2, gross(100), extraGuest), more: total(gross(240)) },
      '',
      [[120, 120]],
    ],
    [
      "a rate's discount",
      { rates: rate(0, 2, gross(100), `<Discount ${gross(10)}/>`), more: total(gross(180)) },
      '',
      [[90, 90]],
    ],
    ["a stay's discount", { more: `<Discount Percent="25"/>${total(gross(150))}` }, '', [[75, 75]]],
    [
      'an ExpireDate that is the last night',
      { nights: 3, rates: rate(0, 1, gross(100)) + rate(2, 2, gross(80)) },
      '',
      [[100, 100, 80]],
    ],
    [
      'rates out of order, with no ExpireDate',
      { rates: rate(1, undefined, gross(0)) + rate(0, undefined, gross(90)) },
      '',
      [[90, 0]],
    ],
    [
      'a length by UnitMultiplier',
      { rates: rate(0, undefined, gross(90), '', 'UnitMultiplier="2"') },
      '',
      [[90, 90]],
    ],
    [
      'undated rates',
      { rates: `<Rate><Base ${gross(70)}/></Rate><Rate><Base ${gross(80)}/></Rate>` },
      '',
      [[70, 80]],
    ],
    ['minor units', { rates: rate(0, 2, `${gross(12950)} DecimalPlaces="2"`) }, '', [[129.5, 129.5]]],
    [
      'DecimalPlaces beside a point',
      { rates: rate(0, 2, `${gross('129.50')} DecimalPlaces="2"`) },
      '',
      [[129.5, 129.5]],
    ],
    ['a decimal comma', { rates: rate(0, 2, gross('1.129,50')) }, '', [[1129.5, 1129.5]]],
    ['four decimals', { nights: 3, rates: rate(0, 3, gross('33.3333')) }, '', [[33.33, 33.34, 33.33]]],
    [
      'nights averaged from the total',
      { nights: 3, rates: rate(0, 3, gross(33.33)), more: total(gross(100)) },
      '',
      [[33.33, 33.34, 33.33]],
    ],
    ['a total alone', { nights: 3, rates: '', more: total(gross(100)) }, '', [[33.34, 33.33, 33.33]]],
    ["the booking's total alone", { rates: '' }, total(gross(99)), [[49.5, 49.5]]],
    [
      'a net Base beside a gross Total for the span',
      { rates: rate(0, 2, net(100), total(gross(214))) },
      '',
      [[107, 107]],
    ],
    [
      'a free night that is given before tax',
      { rates: rate(0, 1, gross(100)) + rate(1, 2, net(0)) },
      '',
      [[100, 0]],
    ],
    ['a free stay', { rates: rate(0, 2, gross(0)), more: total(gross(0)) }, '', [[0, 0]]],
    [
      'net nights under a gross total',
      { rates: rate(0, 1, net(100)) + rate(1, 2, net(50)), more: total(gross(160.51)) },
      '',
      [[107.01, 53.5]],
    ],
    [
      "a net span under the booking's gross total",
      { rates: rate(0, 2, net(100)) },
      total(gross(107)),
      [[53.5, 53.5]],
    ],
    [
      "net nights and total under the booking's gross",
      { rates: rate(0, 2, net(100)), more: total(net(200)) },
      total(gross(214)),
      [[107, 107]],
    ],
    [
      'gross nights over a net total',
      { rates: rate(0, 2, gross(107)), more: total(net(200)) },
      '',
      [[107, 107]],
    ],
    [
      'two units with a total for both',
      { roomRate: TWO_ROOMS, more: total(gross(400)) },
      '',
      [
        [100, 100],
        [100, 100],
      ],
    ],
    [
      'two units with a total for each',
      { roomRate: TWO_ROOMS, more: total(gross(200)) },
      total(gross(400)),
      [
        [100, 100],
        [100, 100],
      ],
    ],
    [
      'two units with rates for both',
      { roomRate: TWO_ROOMS, more: total(gross(200)) },
      total(gross(200)),
      [
        [50, 50],
        [50, 50],
      ],
    ],
  ])('add up from %s', async (_, fields, overall, amounts) => {
    const booking = await booked({ stays: stay(fields), overall });
    expect(booking).toMatchObject({ amounts, comment: undefined, warnings: [] });
    expect(booking.rooms[0].pricingType).toBe('BeforeTaxesWithVat');
  });

  it.each([
    [
      'a stay',
      stay({ more: total(gross(230)) }),
      total(gross(230)),
      /room 1 is 230.00 EUR.*200.00 EUR.*30.00 EUR/,
    ],
    ['a total that no reading comes near', stay({ more: total(gross(0)) }), '', /is 0.00 EUR.*200.00 EUR/],
    [
      'a booking',
      stay({ more: total(gross(200)) }),
      total(gross(190)),
      /booking is 190.00 EUR.*200.00 EUR.*10.00 EUR/,
    ],
    [
      'net nights that no tax explains',
      stay({ rates: rate(0, 2, net(100)), more: total(gross(900)) }),
      '',
      /900.00 EUR after tax.*200.00 EUR before tax/,
    ],
  ])('show the gap of %s once, to the sender and the desk', async (_, stays, overall, words) => {
    const { amounts, comment, warnings } = await booked({ stays, overall });
    expect(amounts).toEqual([[100, 100]]);
    expect(comment).toMatch(words);
    expect(warnings.filter(({ message }) => message.startsWith('CHECK THE PRICE'))).toMatchObject([
      { message: comment },
    ]);
  });

  it.each([
    ['net', net(100), 'AfterTaxes', 'BeforeTaxes'],
    ['net beside a zero gross', `${net(100)} AmountAfterTax="0"`, 'BeforeTaxesWithVat', 'BeforeTaxes'],
    ['gross', gross(100), 'BeforeTaxes', 'BeforeTaxesWithVat'],
    ['gross', gross(100), 'AfterTaxes', 'AfterTaxes'],
  ])('keep %s (%s) as it is on a channel set to %s', async (_, amounts, pricingType, expected) => {
    const booking = await booked({ stays: stay({ rates: rate(0, 2, amounts) }) }, { pricingType });
    expect(booking).toMatchObject({ amounts: [[100, 100]], rooms: [{ pricingType: expected }] });
  });

  it.each([
    ['miss a night', rate(0, 1, gross(100)), 'split evenly'],
    ['are partly net and partly gross', rate(0, 2, gross(90)) + rate(2, 4, net(80)), 'split evenly'],
    ['are all zero', rate(0, 4, gross(0)), 'split evenly'],
    ['are dated by their season', rate(-5, 30, gross(90)), 'outside the stay'],
  ])('come with a warning when the rates %s', async (_, rates, words) => {
    const booking = await booked({ stays: stay({ nights: 4, rates, more: total(gross(360)) }) });
    expect(booking).toMatchObject({
      amounts: [[90, 90, 90, 90]],
      warnings: [{ message: expect.stringContaining(words) }],
    });
  });

  it("give a room without a price what the others leave of the booking's total", async () => {
    const booking = await booked({ stays: stay() + stay({ rates: '' }), overall: total(gross(360)) });
    expect(booking).toMatchObject({
      amounts: [
        [100, 100],
        [80, 80],
      ],
      warnings: [],
    });
  });

  it.each(['', rate(0, 2, gross(100))])(
    "add up to a RoomRate's Total, if there is no other",
    async (rates) => {
      const stays = stay({ rates }).replace('</Rates>', `$&${total(gross(100))}`);
      expect(await booked({ stays })).toMatchObject({ amounts: [[50, 50]], warnings: [] });
    },
  );

  it('are not made free by a Total that was not filled', async () => {
    const booking = await booked({ stays: stay({ rates: rate(0, 2, net(100), total(gross(0))) }) });
    expect(booking).toMatchObject({ amounts: [[100, 100]], rooms: [{ pricingType: 'BeforeTaxes' }] });
  });

  it.each([
    [{ roomRate: TWO_ROOMS, rates: rate(0, 2, net(100)), more: total(gross(214)) }, 'covering all of them'],
    [
      { more: '<RoomTypes><RoomType RoomTypeCode="DBL"/><RoomType RoomTypeCode="SGL"/></RoomTypes>' },
      'several room types',
    ],
  ])('tell the desk when they may leave a room out', async (fields, words) => {
    expect((await booked({ stays: stay(fields) })).comment).toContain(words);
  });

  it('can ignore DecimalPlaces, for a sender that misuses it', async () => {
    const stays = stay({ rates: rate(0, 2, `${gross(120)} DecimalPlaces="2"`) });
    expect((await booked({ stays }, { ignoresDecimalPlaces: true })).amounts).toEqual([[120, 120]]);
  });

  it.each([
    [
      'on top, though it claims to be inclusive',
      230,
      [{ code: 'PARKING', amount: '30.00', dates: [night(1)] }],
    ],
    ['inside the rate', 200, undefined],
  ])('let the total tell that a service is %s', async (_, stated, extras) => {
    const stays = stay({ more: total(gross(stated)) + linked });
    const booking = await booked({
      stays,
      services: service('PARKING', 30, 'ServiceRPH="1" Inclusive="true"'),
    });
    expect(booking).toMatchObject({ amounts: [[100, 100]], rooms: [{ extras }], warnings: [] });
  });

  it('do not charge a service again that is inside the only total', async () => {
    const stays = stay({ rates: '', more: total(gross(230)) + linked });
    const booking = await booked({
      stays,
      services: service('PARKING', 30, 'ServiceRPH="1"'),
      overall: total(gross(230)),
    });
    expect(booking).toMatchObject({
      amounts: [[115, 115]],
      rooms: [{ extras: undefined }],
      comment: expect.stringContaining('PARKING'),
    });
  });
});

describe('a side value', () => {
  const commission = (attributes: string) =>
    stay({
      more: `<RatePlans><RatePlan><Commission><CommissionPayableAmount ${attributes}/></Commission></RatePlan></RatePlans>`,
    });
  const service = (attributes: string, inner: string) =>
    `<Service ServiceInventoryCode="PARKING" ${attributes}>${inner}</Service>`;

  it.each<[string, Parameters<typeof reservation>[0], RegExp]>([
    ['a commission that is no amount', { stays: commission('Amount="15%"') }, /commission was left out/],
    [
      'a commission in another currency',
      { stays: commission('Amount="9" CurrencyCode="USD"') },
      /left out.*USD/,
    ],
    [
      'a deposit that is no amount',
      {
        overall:
          '<DepositPayments><GuaranteePayment><AmountPercent Amount="n/a"/></GuaranteePayment></DepositPayments>',
      },
      /^$/,
    ],
    [
      'a service with a bad date',
      { services: service('', '<ServiceDetails><TimeSpan Start="soon"/></ServiceDetails>') },
      /CHECK THE PRICE.*PARKING.*soon/,
    ],
    [
      'a service that is in neither the rate nor a total',
      {
        services: service('Inclusive="false"', `<Price>${total(gross(30))}</Price>`),
        overall: total(gross(200)),
      },
      /CHECK THE PRICE.*PARKING.*30.00 EUR/,
    ],
  ])('neither turns the room away nor is booked: %s', async (_, fields, words) => {
    const { amounts, rooms, warnings } = await booked(fields);
    expect([amounts, rooms[0].commission, rooms[0].extras]).toEqual([[[100, 100]], undefined, undefined]);
    expect(warnings.map(({ message }) => message).join()).toMatch(words);
  });
});

describe('a stay', () => {
  it('may count its rooms by Quantity, for one adult who books them all', async () => {
    const more = '<RoomTypes><RoomType Quantity="2"/></RoomTypes>';
    const stays = stay({ more, counts: counts('<GuestCount Count="1"/>', 'IsPerRoom="false"') });
    expect((await booked({ stays })).rooms).toMatchObject([{ adults: 1 }, { adults: 1 }]);
  });

  it('is at the hotel that the message names, wherever it does', async () => {
    expect((await read(notif(reservation({ hotel: '' }), 'HotelCode="OTHER"'))).hotel).toBe('OTHER');
  });

  it('has no more of its comments read than can be kept', async () => {
    const comments = Array.from(
      { length: 2000 },
      (_, index) => `<Comment><Text>Note ${index}</Text></Comment>`,
    );
    const [{ reservation: element }] = await noticesIn(
      notif(reservation({ overall: `<Comments>${comments.join('')}</Comments>` })),
    );
    const kept = await commentsIn(all(element, 'ResGlobalInfo'));
    expect([kept[0], kept.at(-1)]).toEqual(['Note 0', 'Note 1012']);
  });

  it('lets other work in while many are read', async () => {
    const [notice] = await noticesIn(notif(reservation({ stays: stay().repeat(20) })));
    let [clock, hadTurn] = [0, false];
    const now = vi.spyOn(performance, 'now').mockImplementation(() => (clock += 20));
    setImmediate(() => (hadTurn = true));
    await toBooking(notice, DEMO).finally(() => now.mockRestore());
    expect(hadTurn).toBe(true);
  });

  it.each([
    ['a duration', `<TimeSpan Start="${night(0)}" Duration="P2N"/>`, ''],
    [
      'times and zones',
      `<TimeSpan Start="${night(0)}T23:30:00-08:00" End="${night(2)}T00:00:00+09:00"/>`,
      '',
    ],
    ["the booking's TimeSpan", '', `<TimeSpan Start="${night(0)}" End="${night(2)}"/>`],
    ['its rates', '', ''],
  ])('takes its dates from %s', async (_, timeSpan, overall) => {
    expect((await booked({ stays: stay({ timeSpan }), overall })).rooms).toMatchObject([
      { arrival: night(0), departure: night(2) },
    ]);
  });

  it("takes each night's plan from dated RatePlans", async () => {
    const plan = (code: string, from: number) =>
      `<RatePlan RatePlanCode="${code}" EffectiveDate="${night(from)}" ExpireDate="${night(from + 1)}"/>`;
    const stays = stay({
      roomRate: 'RoomTypeCode="007"',
      more: `<RatePlans>${plan('B', 1)}${plan('A', 0)}</RatePlans>`,
    });
    expect((await booked({ stays })).rooms).toMatchObject([
      { roomType: '007', ratePlan: 'A', nights: [{ ratePlan: undefined }, { ratePlan: 'B' }] },
    ]);
  });

  it.each([
    [
      '<GuestCount Count="2"/><GuestCount Count="2" Age="9"/><GuestCount Count="1" Age="40"/>',
      3,
      [9, 9],
      false,
    ],
    [
      '<GuestCount AgeQualifyingCode="11" Count="1"/><GuestCount AgeQualifyingCode="8" Count="0"/>',
      1,
      [],
      false,
    ],
    [
      '<GuestCount AgeQualifyingCode="10" Count="1" Age="0"/><GuestCount AgeQualifyingCode="7" Count="1" Age="0"/>',
      1,
      [0],
      false,
    ],
    [
      '<GuestCount AgeQualifyingCode="10" Count="1"/><GuestCount AgeQualifyingCode="8" Count="1"/>',
      1,
      [8],
      true,
    ],
  ])('counts %s', async (inner, adults, childrenAges, tellsDesk) => {
    const { rooms, comment = '' } = await booked({ stays: stay({ counts: counts(inner) }) });
    expect(rooms).toMatchObject([{ adults, childrenAges }]);
    expect(comment.includes('unknown age')).toBe(tellsDesk);
  });

  it('shares counts and guests out among its units', async () => {
    const stays = stay({ roomRate: TWO_ROOMS, counts: counts('<GuestCount Count="3"/>', 'IsPerRoom="0"') });
    expect(await booked({ stays, guests: guest('One') + guest('Two') })).toMatchObject({
      rooms: [
        { adults: 2, primaryGuest: { lastName: 'One' } },
        { adults: 1, primaryGuest: { lastName: 'Two' } },
      ],
      comment: expect.stringContaining('shared out'),
    });
  });

  it('is booked with no name at all', async () => {
    expect((await booked({ guests: '' })).rooms).toMatchObject([
      { primaryGuest: { lastName: 'Unknown guest' } },
    ]);
  });
});

describe('the action', () => {
  it.each([
    ['', '', 'create'],
    ['Book', 'Reserved', 'create'],
    ['Modify', 'Reserved', 'change'],
    ['Commit', 'modify', 'change'],
    ['Commit', 'Cancelled', 'cancel'],
    ['Cancel', 'Modify', 'cancel'],
  ])('of "%s" around "%s" is %s', async (outer, inner, action) => {
    const xml = notif(reservation({ attributes: `ResStatus="${inner}"` }), `ResStatus="${outer}"`);
    expect((await read(xml)).action).toBe(action);
    expect((await read(asModifyNotif(xml))).action).toBe(action === 'create' ? 'change' : action);
  });

  it.each([
    'Requested',
    'Quote',
    'Hold',
    'Initiate',
    'Ignore',
    'Waitlisted',
    'In-house',
    'Checked out',
    'No-show',
  ])('%s books nothing', async (status) => {
    const attributes = `ResStatus="${status}"`;
    for (const xml of [
      notif(reservation(), attributes),
      notif(reservation({ attributes }), 'ResStatus="Commit"'),
    ])
      await expect(read(xml)).rejects.toMatchObject({ kind: 'unsupported', recordId: 'R1' });
  });

  it('of a cancellation comes with its source', async () => {
    const pos =
      '<POS><Source><BookingChannel><CompanyName>Expedia</CompanyName></BookingChannel></Source></POS>';
    expect((await read(cancelRq('R1', '', pos))).sourceOfCancellation).toBe('Expedia');
  });

  it('leaves out the rooms that are marked as cancelled', async () => {
    const stays = stay({ attributes: 'RoomStayStatus="Cancelled"' }) + stay({ nights: 1 });
    expect(await booked({ stays })).toMatchObject({ action: 'change', amounts: [[100]] });
  });
});

describe('the id', () => {
  const further = (...ids: string[]) =>
    `<HotelReservationIDs>${ids.map((id) => `<HotelReservationID ResID_Type="${id.slice(1)}" ResID_Value="${id}"/>`).join('')}</HotelReservationIDs>`;
  it.each([
    ['<UniqueID Type="15" ID="C"/><UniqueID Type="14" ID="R"/>', further('T5'), 'R'],
    ['<UniqueID Type="16" ID="M"/><UniqueID ID="U"/>', further('T5'), 'U'],
    ['<UniqueID Type="16" ID="M"/>', further('T25', 'T14'), 'T14'],
    ['', further('T14', 'T5'), 'T5'],
  ])('among %s and %s is %s', async (ids, overall, id) => {
    expect((await booked({ ids, overall })).id).toBe(id);
  });
});

describe('what cannot be read safely', () => {
  const withStay = (fields: Parameters<typeof stay>[0]) => notif(reservation({ stays: stay(fields) }));
  it.each([
    [
      'no id',
      notif(reservation({ ids: '<UniqueID Type="16" ID="M"/>' })),
      'missing',
      'Reservation 1 has no id',
    ],
    ['a change without rooms', asModifyNotif(notif(reservation({ stays: '' }))), 'missing', 'whole booking'],
    ['no price', withStay({ rates: '' }), 'missing', 'no price for room 1'],
    [
      'rooms in two currencies',
      notif(reservation({ stays: stay() + stay().replace('EUR', 'USD') })),
      'badCurrency',
      '"USD"',
    ],
    [
      'units on a Rate alone',
      withStay({ rates: rate(0, 2, gross(1), '', 'NumberOfUnits="2"') }),
      'unsafe',
      'rooms or nights',
    ],
    [
      '2001 guests',
      notif(reservation({ guests: '<ResGuest/>'.repeat(2001) })),
      'overLimit',
      'the limit is 2000',
    ],
    ['a separator or a comma', withStay({ more: total(gross('1,234')) }), 'badValue', '"1,234"'],
    ['a negative price', withStay({ rates: rate(0, 2, gross(-5)) }), 'badValue', 'negative'],
    [
      'a day that does not exist',
      withStay({ timeSpan: '<TimeSpan Start="2027-02-30" End="2027-03-02"/>' }),
      'badArrival',
      '2027-02-30',
    ],
    [
      'day and month in doubt',
      withStay({ timeSpan: '<TimeSpan Start="2027-02-01" End="03/02/2027"/>' }),
      'badDeparture',
      '03/02/2027',
    ],
    ['no night', withStay({ nights: 0 }), 'badDeparture', '1 to 730 nights'],
    ['two rates for a night', withStay({ rates: rate(0, 2, gross(1)).repeat(2) }), 'unsafe', 'several rooms'],
    [
      'two room counts',
      withStay({ roomRate: TWO_ROOMS, more: '<RoomTypes><RoomType NumberOfUnits="3"/></RoomTypes>' }),
      'unsafe',
      'NumberOfUnits',
    ],
    ['201 rooms', withStay({ roomRate: 'NumberOfUnits="201"' }), 'overLimit', '200 rooms'],
    [
      'two hotels',
      notif(
        reservation({
          stays: ['A', 'B']
            .map((code) => stay({ more: `<BasicPropertyInfo HotelCode="${code}"/>` }))
            .join(''),
        }),
      ),
      'unsafe',
      'hotels',
    ],
    ['a cancelled segment', cancelRq('R1', '', '<Segment ItinSegNbr="2"/>'), 'unsafe', 'Segment'],
    ['a trial cancellation', cancelRq('R1', 'CancelType="Initiate"'), 'unsupported', 'Initiate'],
    ['two messages', soap('1.1', cancelRq('R1') + cancelRq('R2')), 'unreadable', 'one OpenTravel message'],
    [
      'a card where a date belongs',
      withStay({ timeSpan: '<TimeSpan Start="4111111111111111"/>' }),
      'badArrival',
      '"[card withheld]"',
    ],
  ])('is refused with the reason: %s', async (_, xml, kind, words) => {
    await expect(read(xml)).rejects.toMatchObject({ kind, message: expect.stringContaining(words) });
  });

  it('begins at 65 levels', async () => {
    const nested = (levels: number) =>
      cancelRq('R1', '', '<a>'.repeat(levels - 1) + '</a>'.repeat(levels - 1));
    expect(await noticesIn(nested(64))).toHaveLength(1);
    await expect(noticesIn(nested(65))).rejects.toThrow('64 levels');
  });
});

describe('the encoding', () => {
  const message = (declared?: string) =>
    `${declared ? `<?xml version="1.0" encoding="${declared}"?>` : '\n'}${notif(reservation({ guests: guest('Šü€') }))}`;
  it.each([
    ['a mark', iconv.encode(message('UTF-8'), 'utf-8', { addBOM: true }), ''],
    [
      'UTF-16 with a mark',
      iconv.encode(message('UTF-16'), 'utf-16be', { addBOM: true }),
      'text/xml; charset=utf-8',
    ],
    ['UTF-16 without one', iconv.encode(message('UTF-16'), 'utf-16le'), ''],
    ['UTF-8 that .NET calls UTF-16', Buffer.from(message('utf-16')), ''],
    ['the declaration', iconv.encode(message('ISO-8859-15'), 'iso-8859-15'), ''],
    [
      "the declaration, against a library's charset",
      iconv.encode(message('ISO-8859-1'), 'windows-1252'),
      'text/xml; charset=utf-8',
    ],
    ['the charset', iconv.encode(message(), 'windows-1250'), 'text/xml; charset="windows-1250"'],
  ])('is read from %s', async (_, bytes, contentType) => {
    expect((await read(bytes, {}, contentType)).booker.lastName).toBe('Šü€');
  });

  it('is not guessed', async () => {
    await expect(read(iconv.encode(message(), 'windows-1252'))).rejects.toThrow('name the encoding');
    await expect(read(message('base64'))).rejects.toThrow('"base64" is not known');
  });
});

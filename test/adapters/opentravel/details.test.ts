import { describe, expect, it } from 'vitest';
import {
  asModifyNotif,
  gross,
  net,
  notif,
  rate,
  read,
  reservation,
  stay,
  tax,
  taxed,
  total,
} from './support.ts';

type Fields = Parameters<typeof reservation>[0];
type StayFields = Parameters<typeof stay>[0];

const booked = (fields: Fields, connection = {}) => read(notif(reservation(fields)), connection);
const counting = (...counts: string[]) => ({
  counts: `<GuestCounts>${counts.map((count) => `<GuestCount ${count}/>`).join('')}</GuestCounts>`,
});
const child = (age: string) => `AgeQualifyingCode="8" Age="${age}"`;

describe('a detail', () => {
  const commission = '<Commission><CommissionPayableAmount Amount="15%"/></Commission>';
  const plans =
    '<RatePlans><RatePlan RatePlanCode="A" EffectiveDate="soon"/><RatePlan RatePlanCode="B"/></RatePlans>';

  it.each<[StayFields, object, string]>([
    [{ counts: '' }, { adults: 1 }, 'did not count the guests of room 1'],
    [counting('Count="0"'), { adults: 1 }, 'did not count the guests of room 1'],
    [counting('Count="two"'), { adults: 1 }, '"two"'],
    [counting('AgeQualifyingCode="99" Count="2"'), { adults: 2 }, 'AgeQualifyingCode "99"'],
    [counting('AgeQualifyingCode="9" Count="2" Age="17"'), { adults: 1, childrenAges: [17] }, 'no adult'],
    [counting('Count="1"', child('1.5')), { adults: 1, childrenAges: [1] }, 'the age 1.5'],
    [counting('Count="1"', child('40')), { adults: 2, childrenAges: [] }, 'aged 40'],
    [counting('Count="1"', child('999')), { adults: 1, childrenAges: [8] }, 'not known'],
    [
      { more: `<RatePlans><RatePlan>${commission}</RatePlan></RatePlans>` },
      { commission: undefined },
      '"15%"',
    ],
    [{ more: `<Discount ${gross('10%')}/>` }, {}, 'CHECK THE PRICE: a discount'],
    [{ rates: rate(0, 2, gross(100), '<Fees><Fee Amount="n/a"/></Fees>') }, {}, '"n/a"'],
    [{ more: total('AmountAfterTax="230" CurrencyCode="USD"') }, {}, 'total of 230 in "USD" was left out'],
    [{ roomRate: 'RoomTypeCode="DBL"', more: plans }, { ratePlan: 'A' }, '"A, B"'],
    [
      {
        roomRate: 'RatePlanCode="FLEX"',
        more: '<RoomTypes><RoomType RoomTypeCode="DBL"/><RoomType RoomTypeCode="SGL"/></RoomTypes>',
      },
      { roomType: 'DBL+SGL' },
      'several room types',
    ],
  ])('is reported to the sender and the desk, and the room is kept: %j', async (fields, room, words) => {
    const booking = await booked({ stays: stay(fields) });
    expect(booking).toMatchObject({ currency: 'EUR', amounts: [[100, 100]], rooms: [room], warnings: [{}] });
    expect([booking.comment, booking.notes].join()).toContain(words);
  });
});

it.each<[string, StayFields]>([
  ['its rates', { rates: rate(0, 2, 'AmountAfterTax="100" CurrencyCode="usd"') }],
  [
    'its total',
    { rates: rate(0, 2, 'AmountAfterTax="100"'), more: total('AmountAfterTax="200" CurrencyCode="USD"') },
  ],
  ['an element around its amounts', { rates: rate(0, 2, 'AmountAfterTax="100"', '', 'CurrencyCode="USD"') }],
])('a booking keeps the currency of %s', async (_, fields) => {
  expect(await booked({ stays: stay(fields) })).toMatchObject({
    currency: 'USD',
    amounts: [[100, 100]],
    warnings: [{ path: 'currency', message: expect.stringContaining('held') }],
  });
});

describe('a guest', () => {
  const profile = (inner: string, type = 1) =>
    `<Profiles><ProfileInfo><Profile ProfileType="${type}">${inner}</Profile></ProfileInfo></Profiles>`;
  const name = (parts: Record<string, string>) =>
    `<PersonName>${Object.entries(parts)
      .map(([part, text]) => `<${part}>${text}</${part}>`)
      .join('')}</PersonName>`;
  const phone = (attributes: string) => `<Telephone ${attributes}/>`;

  it.each([
    [name({ GivenName: 'Sukarno' }), { firstName: undefined, lastName: 'Sukarno' }],
    ['<PersonName>Anna Berg</PersonName>', { lastName: 'Anna Berg' }],
    [name({ SurnamePrefix: 'van der', Surname: 'Berg' }), { lastName: 'van der Berg' }],
    [name({ SurnamePrefix: 'van der', Surname: 'Van der Berg' }), { lastName: 'Van der Berg' }],
    [name({ SurnamePrefix: 'de', Surname: 'Dekker' }), { lastName: 'de Dekker' }],
    [
      name({ GivenName: 'Thi', MiddleName: 'Minh', Surname: 'Tran', NameSuffix: 'Jr.' }),
      { firstName: 'Thi Minh', lastName: 'Tran Jr.' },
    ],
    [
      phone('CountryAccessCode="1" AreaCityCode="212" PhoneNumber="5550147" Extension="12"'),
      { phone: '+1 212 5550147 ext. 12' },
    ],
    [phone('CountryAccessCode="49" PhoneNumber="0049 89 5550147"'), { phone: '0049 89 5550147' }],
    [
      phone('PhoneNumber="5550101"') +
        phone('PhoneNumber="5550102" PhoneTechType="3"') +
        phone('PhoneNumber="5550103"'),
      { phone: '5550101, 5550103' },
    ],
    [phone('PhoneNumber="4915112345678"'), { phone: '4915112345678' }],
    [
      '<Email>none</Email><Email>4111111111111111@guest.example</Email>',
      { email: '4111111111111111@guest.example' },
    ],
  ])('is read from %s', async (customer, person) => {
    const guests = `<ResGuest>${profile(`<Customer>${customer}</Customer>`)}</ResGuest>`;
    expect(await booked({ guests })).toMatchObject({
      cardWithheld: undefined,
      rooms: [{ primaryGuest: person }],
    });
  });

  it("without a name goes by the company's, but not by an agency's or in a change", async () => {
    const message = (type: number) =>
      notif(
        reservation({
          guests: '',
          overall: profile('<CompanyInfo><CompanyName>Acme</CompanyName></CompanyInfo>', type),
        }),
      );
    const bookings = await Promise.all(
      [message(3), message(4), asModifyNotif(message(3))].map((xml) => read(xml)),
    );
    expect(bookings.map(({ rooms }) => rooms[0].primaryGuest.lastName)).toEqual([
      'Acme',
      'Unknown guest',
      'Unknown guest',
    ]);
  });
});

describe.each(['BeforeTaxesWithVat', 'AfterTaxes'])('on a channel set to %s', (pricingType) => {
  const city = (type: string, amount = 10) => tax(3, type, `Amount="${amount}"`);
  const vat = (attributes = 'Amount="14"') => tax(19, 'Exclusive', attributes);
  const ofStay = (more: string, rates = '') => ({ stays: stay({ rates, more }) });
  const ofRate = (amounts: string, taxes: string, more = '') =>
    ofStay(more, rate(0, 2, amounts).replace('/>', `><Taxes>${taxes}</Taxes></Base>`));
  const both = (after: number) => `${gross(after)} AmountBeforeTax="200"`;
  const [WITH_CITY_TAX, WITH_VAT] = ['AfterTaxes', 'BeforeTaxesWithVat'];

  it.each<[string, Fields, string, string?]>([
    ['city tax included in a rate', ofRate(gross(112), city('Inclusive', 5)), WITH_CITY_TAX],
    ["city tax included in a stay's total", ofStay(taxed(gross(224), city('Inclusive'))), WITH_CITY_TAX],
    [
      "city tax included in the booking's total",
      { ...ofStay(''), overall: taxed(gross(224), city('Inclusive')) },
      WITH_CITY_TAX,
    ],
    ['city tax on top of a rate', ofRate(gross(107), city('Exclusive', 5)), WITH_VAT, 'on top'],
    [
      "city tax on top of the booking's total",
      { ...ofStay(''), overall: taxed(gross(214), city('Exclusive')) },
      WITH_VAT,
      'on top',
    ],
    [
      'city tax that the figures show to be on top',
      ofStay(taxed(both(214), vat(), city('Exclusive'))),
      WITH_VAT,
    ],
    [
      'city tax that is only on top of the net amount',
      ofStay(taxed(both(224), vat(), city('Exclusive'))),
      WITH_CITY_TAX,
    ],
    [
      'city tax on net nights under a gross total',
      ofRate(net(100), vat('Percent="7"') + city('Exclusive', 5), total(gross(224))),
      WITH_CITY_TAX,
    ],
    [
      'city tax that only the total has',
      ofStay(taxed(gross(224), city('Inclusive')), rate(0, 2, gross(107))),
      WITH_VAT,
      'CHECK THE PRICE',
    ],
    ['city tax without a mark', ofStay(taxed(gross(224), city(''))), pricingType, 'city tax'],
    ['city tax of zero', ofStay(taxed(gross(214), city('Inclusive', 0))), pricingType],
    ['VAT on top of the net amount', ofStay(taxed(both(214), vat())), pricingType],
    [
      'VAT on top of the gross amount',
      ofStay(taxed(gross(200), vat('Amount="14" Percent="7"'))),
      'BeforeTaxes',
      'VAT comes on top',
    ],
    ['VAT that may be on top', ofStay(taxed(gross(200), vat())), pricingType, 'CHECK THE PRICE'],
    [
      'VAT included in a net amount',
      ofStay(taxed(net(214), tax(19, 'Inclusive'))),
      'BeforeTaxes',
      'CHECK THE PRICE',
    ],
  ])('%s decides what apaleo adds', async (_, fields, expected, note) => {
    const { rooms, comment } = await booked(fields, { pricingType });
    expect([rooms[0].pricingType, comment]).toEqual([expected, note && expect.stringContaining(note)]);
  });
});

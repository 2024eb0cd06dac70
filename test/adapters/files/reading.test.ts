import { buffer } from 'node:stream/consumers';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { withoutCards } from '../../../src/adapters/files/csv/mask-file.ts';
import { fileInMemory } from '../../../src/adapters/files/sources.ts';
import { type Cells, csvOf, fixture, read } from './support.ts';

const clean = fixture('clean.csv').toString();
const CARD = '4111 1111 1111 1111';

const stays = (...dates: [string, string][]) =>
  csvOf(...dates.map(([arrival, departure], id) => ({ id, arrival, departure })));
const totals = (...amounts: string[]) => csvOf(...amounts.map((total, id) => ({ id, total })));

async function firstRoom(file: string, options = {}) {
  const { errors, bodies } = await read(file, options);
  expect(errors).toEqual([]);
  return bodies[0].rooms[0];
}

describe('a clean file', () => {
  it('gives one booking for each id, in the order of their first rows', async () => {
    const guest = { firstName: 'Zoë', lastName: 'Müller', email: 'first@guest.example' };
    const { bodies, warnings } = await read(clean);
    expect(warnings).toEqual([]);
    expect(bodies[0]).toEqual({
      hotel: 'MUC',
      id: 'TO-1001',
      status: 'confirmed',
      source: 'Other',
      currency: 'EUR',
      booker: guest,
      comment: 'Late arrival, after 22:00',
      rooms: [
        {
          roomType: 'DBL',
          ratePlan: 'FLEX',
          arrival: '2027-03-09',
          departure: '2027-03-11',
          adults: 2,
          childrenAges: [7],
          total: '246.10',
          primaryGuest: guest,
        },
      ],
    });
    expect(bodies.slice(1)).toMatchObject([
      {
        id: 'TO-1002',
        booker: { lastName: "O'Brien" },
        rooms: [{ total: '1234.50' }, { childrenAges: [4, 9], comment: 'Cot; quiet room' }],
      },
      { id: 'TO-1003', status: 'cancelled' },
    ]);
  });

  it('leaves a cancelled room out of a booking that has others', async () => {
    const { bodies, warnings } = await read(csvOf({ status: 'cancelled' }, { lastName: 'Stays' }));
    expect(warnings).toMatchObject([{ line: 2, column: 'status' }]);
    expect(bodies).toMatchObject([{ status: 'confirmed', rooms: [{ primaryGuest: { lastName: 'Stays' } }] }]);
  });

  it("passes on a cancellation's source", async () => {
    const { messages } = await read(csvOf({ status: 'cancelled', source: 'Expedia' }));
    expect(messages).toMatchObject([{ source: 'Expedia', content: { status: 'cancelled' } }]);
  });

  it('needs only id, hotel and status if it only cancels', async () => {
    const { bodies } = await read('id,hotel,status\nA,MUC,cancelled');
    expect(bodies).toEqual([{ hotel: 'MUC', id: 'A', status: 'cancelled' }]);
  });
});

describe('a file as people save it', () => {
  const [header, ...rows] = clean.trimEnd().split('\n');
  it.each<[string, string | Buffer]>([
    ['from a German spreadsheet', fixture('german-spreadsheet.csv')],
    ['as Unicode Text from an American one', fixture('unicode-text.txt')],
    ['with a byte-order mark', `\uFEFF${clean}`],
    ['in UTF-16 without a mark', Buffer.from(clean, 'utf16le')],
    ['in big-endian UTF-16', iconv.encode(`\uFEFF${clean}`, 'utf-16be')],
    [
      'with one letter from Windows-1252',
      Buffer.from(Buffer.from(clean).toString('latin1').replace('Ã¼', 'ü'), 'latin1'),
    ],
    ['with separate accents', clean.normalize('NFD')],
    ['with old Mac line ends and no last one', clean.trimEnd().replaceAll('\n', '\r')],
    ['with a line that names the separator', `sep=,\n${clean}`],
    ['with spaces around its cells', clean.replace(/,(?! after)/g, ' , ')],
    [
      'with its header again on a second page',
      [header, rows[0], 'Page 2', header, ...rows.slice(1)].join('\n'),
    ],
    ['with a heading on two lines', clean.replace('roomType', '"Room\nType"')],
    ['with a longer name for its status', clean.replace('status', 'Booking Status')],
    ['with a period above its header', `From,2027-03-01,2027-03-31,,,,,,,,\n${clean}`],
    ['with a rule below its header', [header, header.replace(/\w/g, '-'), ...rows].join('\n')],
    ['with ids kept as text', clean.replace(/TO-\d+/g, '="$&"')],
  ])('%s reads like a clean one, however it is cut into chunks', async (_, file) => {
    const { bodies } = await read(clean);
    expect(await read(file)).toMatchObject({ errors: [], bodies });
    expect((await read(file, {}, 3)).bodies).toEqual(bodies);
  });

  it('may end in sums without a label', async () => {
    expect(await read(`${csvOf({})},,,,,,2,200.00,,\n`)).toMatchObject({
      errors: [],
      warnings: [{ line: 3 }],
      bookingCount: 1,
    });
  });

  it('says what it passed over', async () => {
    const { warnings } = await read(fixture('german-spreadsheet.csv'));
    expect(warnings).toMatchObject([
      { message: expect.stringContaining('Windows-1252') },
      { line: 3, message: expect.stringContaining('"Bus"') },
      { line: 9, message: expect.stringContaining('"Summe') },
    ]);
  });

  it.each([
    ['windows-1251', 'Иванова'],
    ['windows-1250', 'Němec'],
    ['gb18030', '澄匪瘩俯'],
  ] as const)('in %s asks for its encoding', async (encoding, lastName) => {
    const file = iconv.encode(csvOf({ lastName }), encoding);
    expect((await read(file)).errors).toMatchObject([{ line: 2, option: { name: 'encoding' } }]);
    expect((await read(file, { encoding })).bodies[0].booker).toEqual({ lastName });
  });
});

describe('dates', () => {
  it.each([
    '2027/3/9',
    '20270309',
    '9.3.2027',
    '09.03.27',
    'Di, 09.03.2027',
    '9 Mar 2027',
    '09-Mar-27',
    'Tuesday, March 9th, 2027',
    '9. März 2027',
    '9 de marzo de 2027',
    '2027-03-09 15:00:00',
    'March 9, 2027 3:00 p.m.',
    '2027-03-09T00:00:00.000Z',
    "'2027-03-09",
    '46455',
  ])('%s is the ninth of March', async (arrival) => {
    expect(await firstRoom(stays([arrival, '2027-03-11']))).toMatchObject({ arrival: '2027-03-09' });
  });

  it.each<[string, string, [string, string][]]>([
    [
      'a later day above 12',
      '2027-02-01',
      [
        ['01/02/2027', '03/02/2027'],
        ['20/02/2027', '21/02/2027'],
      ],
    ],
    [
      'a later month-first date',
      '2027-01-02',
      [
        ['01/02/2027', '03/02/2027'],
        ['02/20/2027', '02/21/2027'],
      ],
    ],
    ['a stay that would end before it begins', '2027-03-05', [['05/03/2027', '01/04/2027']]],
    ['a year that would be long ago', '2027-03-09', [['27/03/09', '27/03/11']]],
    ['a stay that would last a year', '2027-03-25', [['25/03/27', '26/03/27']]],
  ])('are settled by %s', async (_, arrival, dates) => {
    expect(await firstRoom(stays(...dates))).toMatchObject({ arrival });
  });

  it('ask once for their order where the file does not tell', async () => {
    const file = stays(['01/02/27', '03/02/27'], ['04/05/27', '06/05/27'], ['25.03.2027', '26.03.2027']);
    expect((await read(file)).errors).toEqual([
      {
        line: 2,
        column: 'arrival',
        message: expect.stringContaining('2027-02-01 (dmy) or 2027-01-02 (mdy)'),
        option: { name: 'dateOrder', values: ['dmy', 'mdy'] },
      },
    ]);
    expect(await firstRoom(file, { dateOrder: 'dmy' })).toMatchObject({ arrival: '2027-02-01' });
  });

  it('with dots have the day first, with a warning where the month first gives shorter stays', async () => {
    const months = stays(['01.03.2027', '01.04.2027']);
    expect(await read(months)).toMatchObject({
      bodies: [{ rooms: [{ arrival: '2027-03-01', departure: '2027-04-01' }] }],
      warnings: [{ line: 2, column: 'arrival', message: expect.stringContaining('2027-01-03') }],
    });
    expect((await read(months, { dateOrder: 'dmy' })).warnings).toEqual([]);
    expect((await read(stays(['01.03.2027', '04.03.2027']))).warnings).toEqual([]);
    expect(await firstRoom(stays(['03.09.2027', '03.14.2027']))).toMatchObject({ arrival: '2027-03-09' });
  });

  it('are not turned round by one mistyped stay', async () => {
    const file = stays(['01/02/2027', '03/02/2027'], ['04/03/2027', '05/02/2027']);
    expect((await read(file)).errors).toMatchObject([{ option: { values: ['dmy', 'mdy'] } }]);
    expect((await read(file.replaceAll('/', '.'))).errors).toMatchObject([{ line: 3, column: 'departure' }]);
  });

  it('are refused where they contradict the rest of the file, or the option', async () => {
    const mixed = stays(['20/02/2027', '21/02/2027'], ['02/22/2027', '23/02/2027']);
    expect((await read(mixed)).errors).toMatchObject([{ line: 3, column: 'arrival' }]);
    expect((await read(mixed, { dateOrder: 'mdy' })).errors).toHaveLength(3);
  });
});

describe('amounts', () => {
  it.each([
    '1234.5',
    '1,234.50',
    '1.234,50',
    '1\u00A0234,50',
    "1'234.50",
    "'1234.50",
    '€1,234.50',
    '1234,50 EUR',
    '1234.5000000000002',
  ])('%s is 1234.50', async (total) =>
    expect(await firstRoom(totals(total))).toMatchObject({ total: '1234.50' }),
  );

  it('with one separator before three digits are settled by the others', async () => {
    expect(await firstRoom(totals('1.200', '99,90'))).toMatchObject({ total: '1200.00' });
    expect(await firstRoom(totals('1,200', '99.90'))).toMatchObject({ total: '1200.00' });
    expect(await firstRoom(totals('120.500', '1099.900'))).toMatchObject({ total: '120.50' });
  });

  it.each([[['1.200', '90']], [['1.200', '99.90']], [['1.200', '9.90', '9,90']]])(
    '%j ask for the decimal mark',
    async (amounts) => {
      expect((await read(totals(...amounts))).errors).toMatchObject([
        { line: 2, column: 'total', option: { name: 'decimal' } },
      ]);
    },
  );

  it('follow the option, which the file must not contradict', async () => {
    expect(await firstRoom(totals('1,200'), { decimal: 'point' })).toMatchObject({ total: '1200.00' });
    expect((await read(totals('1,200', '9.90'), { decimal: 'comma' })).errors).toMatchObject([{ line: 3 }]);
  });
});

describe('errors', () => {
  it.each<[Cells, string]>([
    [{ id: '1.2E+11' }, 'a spreadsheet has shortened'],
    [{ id: '' }, 'is empty'],
    [{ id: '[card withheld]' }, 'Fill it from the original'],
    [{ id: 'x'.repeat(65) }, 'at most 64'],
    [{ hotel: 'BER' }, 'which has MUC, TYO'],
    [{ roomType: '#N/A' }, "spreadsheet's error"],
    [{ arrival: '2027-02-30' }, 'is not a date'],
    [{ arrival: '2027-03-08T23:00:00Z' }, 'is on 2027-03-09 at the hotel'],
    [{ arrival: '2027-03-08 11:30 PM UTC' }, 'is on 2027-03-09 at the hotel'],
    [{ departure: '2001-01-01' }, 'must be after arrival'],
    [{ adults: 0 }, 'from 1 to 100'],
    [{ adults: '2.5' }, 'not a whole number'],
    [{ total: '-5.00' }, 'must not be negative'],
    [{ total: '$5.00' }, 'not an amount in EUR'],
    [{ total: '€1.2k' }, 'not an amount in EUR'],
    [{ total: '1.23E+03' }, 'not an amount'],
    [{ currency: '$' }, "neither the hotel's currency, EUR"],
    [{ status: 'option' }, 'confirmed or cancelled'],
  ])('%j is named by its line and column', async (cells, reason) => {
    const { errors } = await read(`Title\n\n${csvOf({ id: 'B', comment: 'two\r\nlines' }, cells)}`);
    expect(errors).toMatchObject([
      { line: 6, column: Object.keys(cells)[0], message: expect.stringContaining(reason) },
    ]);
  });

  it('are all found at once, also in the later rooms of a booking', async () => {
    const { errors } = await read(
      csvOf({}, { id: 'B', arrival: 'soon', adults: 0 }, { departure: '2001-01-01' }),
    );
    expect(errors.map(({ line, column }) => `${line} ${column}`)).toEqual([
      '3 arrival',
      '3 adults',
      '4 departure',
    ]);
  });

  const row = csvOf({ id: 'B' }).split('\n')[1];
  it.each<[string, string | Buffer, object]>([
    ['is empty', ' \n', {}],
    ['no rows below', csvOf(), { line: 1 }],
    ['no header', `${row}\n`, { line: 1 }],
    ['is a workbook', Buffer.from('PK\x03\x04....'), {}],
    ['is missing', csvOf({}).replace('ratePlan', 'board'), { line: 1, column: 'ratePlan' }],
    ['is there twice', csvOf({ TOTAL: '1.00' }), { line: 1, column: 'total' }],
    ['has 11 cells', csvOf({}).replace('200.00', '200,00'), { line: 2 }],
    [
      'has 12 cells',
      csvOf({ comment: '' })
        .replace('total,currency,lastName', 'currency,lastName,total')
        .replace('200.00,EUR,Guest', 'EUR,Guest,200,50'),
      { line: 2 },
    ],
    ['above the header in line 2', `${row}\n${csvOf({})}`, { line: 1 }],
    ['above the header in line 3', csvOf({}) + csvOf({ id: 'B', comment: 'Late' }), { line: 2 }],
    ['for the whole stay', csvOf({}).replace('total', 'Total (per person)'), { line: 1, column: 'total' }],
    ['which line 2 books', csvOf({}, { roomType: '', status: 'cancelled' }), { line: 3, column: 'status' }],
    ['never closed', `${csvOf({})}"${row}\n`, { line: 3 }],
    ['takes in the row in line 3', `${csvOf({}).replace('Guest', '"Guest')}${row}"\n`, { line: 2 }],
    ['is one cell', `${csvOf({})}${row.replaceAll(',', ';')}\n`, { line: 3 }],
    ['second header', `${csvOf({})}id,hotel,ratePlan,roomType\n`, { line: 3 }],
    ['more than 200 rows', csvOf(...Array(201).fill({})), { line: 202, column: 'id' }],
    ['over 256 KB', 'x'.repeat(300_000), {}],
  ])('say when a file or row "%s"', async (reason, file, place) => {
    expect((await read(file)).errors.map(({ option, ...rest }) => rest)).toEqual([
      { ...place, message: expect.stringContaining(reason) },
    ]);
  });

  it.each([
    ['an earlier column', 2, `${csvOf({ comment: 'Cot' }).replace('Cot', '"Cot')}${row}",\n`],
    ['the header', 1, csvOf({ bus: 1 }, { id: 'B', bus: 2 }).replace('bus', '"bus').replace(',1\n', ',1"\n')],
    ['a list of cancellations', 2, 'id,hotel,status,comment\nA,MUC,cxl,"Ill\nB,MUC,cxl,Ill"\n'],
    ['a note', 3, 'id,hotel,status\nA,MUC,cxl\n"Page 2\nB,MUC,cxl"\n'],
  ])('name a quotation mark that swallows a row, with %s', async (_, line, file) => {
    expect((await read(file)).errors).toEqual([
      { line, message: expect.stringContaining(`takes in the row in line ${line + 1}`) },
    ]);
  });

  it('do not take the lines of a comment for rows', async () => {
    const comment = 'Transfer:\nbus, MUC, 2027-03-09, 10:00, 2 bags\nBack on 2027-03-11';
    const first = `comment,${csvOf({}).replace('\n', `\n"${comment}",`)}`;
    for (const file of [csvOf({ comment }), first])
      expect((await read(file)).bodies).toMatchObject([{ comment }]);
  });

  it('do not take a row that was cut off for a footer', async () => {
    expect((await read(`${csvOf({})}B-10`)).errors).toContainEqual(expect.objectContaining({ line: 3 }));
  });
});

describe('a detail', () => {
  it.each<[Cells, object, string]>([
    [{ total: '5.0001' }, { total: '5.00' }, 'was rounded'],
    [{ adults: '' }, { adults: 1 }, 'does not count the adults'],
    [{ adults: 0, childrenAges: '15 17' }, { adults: 1, childrenAges: [15] }, 'has no adult'],
    [{ childrenAges: '4.9' }, { childrenAges: [4] }, 'the age 4.9'],
    [{ childrenAges: '4 40' }, { adults: 3, childrenAges: [4] }, 'aged 40'],
    [{ childrenAges: '4 years, ?' }, { childrenAges: [4, 8] }, 'child 2 is not known'],
    [{ childrenAges: 'a baby' }, { childrenAges: [] }, '"a baby" could not be read'],
    [{ email: '#N/A' }, { primaryGuest: { email: undefined } }, '"#N/A" could not be read'],
    [{ lastName: '' }, { primaryGuest: { lastName: 'Unknown guest' } }, 'names no guest'],
    [{ lastName: '', firstName: 'Sukarno' }, { primaryGuest: { lastName: 'Sukarno' } }, 'no last name'],
  ])('such as %j is reported, and the room is booked', async (cells, room, note) => {
    const { errors, warnings, messages } = await read(csvOf(cells));
    const { rooms, comment, notes } = messages[0].content;
    expect([errors, rooms]).toMatchObject([[], [room]]);
    expect(warnings).toMatchObject([{ line: 2, column: Object.keys(cells)[0] }]);
    expect([comment, notes].join()).toContain(note);
  });

  it('may be the whole name in one column, unless the last name has its own', async () => {
    const whole = csvOf({ lastName: 'Anna van Dijk' }).replace('lastName', 'Guest name');
    expect((await firstRoom(whole)).primaryGuest).toEqual({ firstName: 'Anna', lastName: 'van Dijk' });
    const both = csvOf({ Name: 'Anna' }).replace('lastName', 'Surname');
    expect((await firstRoom(both)).primaryGuest).toEqual({ lastName: 'Guest' });
  });
});

it('keeps a booking in another currency, but not one in two', async () => {
  expect(await read(csvOf({ currency: 'usd', total: '$200.00' }))).toMatchObject({
    messages: [{ content: { currency: 'USD', rooms: [{ total: '200.00' }] } }],
    warnings: [{ line: 2, column: 'currency', message: expect.stringContaining('held') }],
  });
  expect((await read(csvOf({}, { currency: 'USD' }))).errors).toMatchObject([
    { line: 3, column: 'currency' },
  ]);
});

it('warns of what is mended, doubled or not mapped', async () => {
  const { warnings } = await read(csvOf({}, {}, { id: 'B', email: 'none', roomType: 'SUITE' }));
  expect(warnings).toMatchObject([
    { line: 3, message: expect.stringContaining('the same as line 2') },
    { line: 4, column: 'email' },
    { line: 4, column: 'roomType', message: expect.stringContaining('not mapped') },
  ]);
});

it('lets no card number into a booking, a body or a finding', async () => {
  const good = await read(csvOf({ comment: `Visa ${CARD}`, email: CARD, [CARD]: CARD }));
  const bad = await read(csvOf({ total: `${'x'.repeat(45)} ${CARD}`, adults: CARD, hotel: CARD }));
  expect(good.bodies[0].comment).toBe('Visa [card withheld]');
  expect(bad.errors).toHaveLength(3);
  expect(JSON.stringify([good, bad])).not.toContain('1111');
});

describe('a copy without card data', () => {
  async function copyOf(bytes: Buffer) {
    const source = await withoutCards(fileInMemory('list.csv', bytes).source);
    return source && buffer(source());
  }
  const listWith = (card: string, code: string) =>
    [
      `Zimmerliste "Frühjahr ${card}`,
      'id;hotel;"Last\nname";comment;Card no.;CVC',
      `4111111111111111;MUC;Müller;"Visa;\n${card}";${card};${code}`,
      `B;MUC;"Open;${card};;${code}`,
      `C;MUC;Too;wide;${card};;x`,
      '',
    ].join('\n');

  it.each(['utf-8', 'utf-16le', 'windows-1250'] as const)('keeps ids, mistakes and %s', async (encoding) => {
    const encode = (text: string) => iconv.encode(text, encoding, { addBOM: true });
    const copy = await copyOf(encode(listWith(CARD, '737')));
    expect(iconv.decode(copy, encoding)).toBe(listWith('[card withheld]', '[card withheld]'));
  });

  it('is not made of a file that has none', async () => {
    expect(await copyOf(Buffer.from(csvOf({ email: '4111111111111111@guest.example' })))).toBeUndefined();
    for (const file of [fixture('clean.csv'), fixture('unicode-text.txt')])
      expect(await copyOf(file)).toBeUndefined();
  });
});

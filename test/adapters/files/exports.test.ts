import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { explain } from '../../../src/adapters/files/advice.ts';
import type { CsvOptions } from '../../../src/adapters/files/csv/options.ts';
import { type Cells, csvOf, read } from './support.ts';

const defaults = { hotel: 'MUC', ratePlan: 'FLEX' };
const STAY = { arrival: '2027-03-14', departure: '2027-03-16' };

async function roomsOf(file: string | Buffer, options: CsvOptions = {}) {
  const { errors, messages } = await read(file, options);
  expect(errors).toEqual([]);
  return messages.flatMap(({ content }) => content.rooms ?? content.status);
}

const adviceOn = async (file: string | Buffer, options: CsvOptions = {}) =>
  (await read(file, options)).errors.map((error) => explain(error, 'command')).join('\n');

const totalHeaded = (heading: string, cells: Cells = {}) => csvOf(cells).replace('total', `"${heading}"`);

describe('an export', () => {
  it.each([
    [
      'Booking reference;Guest;Check-in;Check-out;Room;Adults;Booking amount;Status',
      'Checked in',
      'cancelled_by_hotel',
    ],
    [
      'Res.-Nr.;Gast;Anreise;Abreise;Zimmerkategorie;Anzahl Erwachsene;Gesamtpreis;Status',
      'BESTAETIGT',
      'Vom Gast storniert',
    ],
    [
      'N° de réservation;Nom du client;Date d’arrivée;Départ;Type de chambre;Adultes;Prix total;Statut',
      'Confirmée',
      'Annulée par le voyageur',
    ],
    [
      'Número de reserva;Nombre del cliente (o clientes);Entrada;Salida;Tipo de unidad;N.º de adultos;Importe total;Estado',
      'Confirmada',
      'Cancelada',
    ],
    [
      'Numero prenotazione;Ospite;Arrivo;Partenza;Tipo camera;Adulti;Totale;Stato',
      'Confermata',
      "Cancellata dall'ospite",
    ],
    [
      'Boekingsnummer;Gastnaam;Aankomst;Vertrek;Kamertype;Volwassenen;Totaalprijs;Status',
      'Bevestigd',
      'Geannuleerd',
    ],
    [
      'Número da reserva;Hóspede;Chegada;Saída;Tipo de quarto;Adultos;Valor total;Estado',
      'Confirmado',
      'Cancelado',
    ],
    [
      'Nr rezerwacji;Imię i nazwisko;Przyjazd;Wyjazd;Typ pokoju;Dorośli;Cena całkowita;Status',
      'Potwierdzona',
      'Anulowana',
    ],
  ])('headed %s is read below its title', async (header, booked, cancelled) => {
    const row = (id: string, status: string) =>
      `${id};Berg, Jon;14.03.2027;16.03.2027;DBL;2;1.246,10 €;${status}`;
    const file = [
      'Hotel: Example;Printed 2.1.2027',
      '',
      header,
      row('R-71', booked),
      row('R-72', cancelled),
    ].join('\n');
    expect((await read(file, { defaults })).warnings).toEqual([]);
    expect(await roomsOf(file, { defaults })).toMatchObject([
      {
        ...STAY,
        roomType: 'DBL',
        adults: 2,
        total: '1246.10',
        primaryGuest: { firstName: 'Jon', lastName: 'Berg' },
      },
      'cancelled',
    ]);
  });

  it('names the flag for each thing that it lacks', async () => {
    const advice = await adviceOn(
      'Reservation ID,Guest,Check-in,Check-out,Room,Pax,Sum\n7001,Jon Berg,2027-03-14,2027-03-16,DBL,2,90',
    );
    for (const flag of ['--default hotel=', '--default ratePlan=', '--default currency=', '--column total='])
      expect(advice).toContain(flag);
  });

  it('in an unknown language is read by the answers alone', async () => {
    const file = 'Lista\nVaraus,Vieras,Tulo,Yöt,Hinta\nV-1,Jon Berg,2027-03-14,2,90\n';
    const columns = { id: 'varaus', name: 'Vieras', arrival: '#3', nights: 'Yöt', total: 'Hinta' };
    const answers = { columns, defaults: { ...defaults, roomType: 'SGL', currency: 'EUR', adults: '1' } };
    expect(await roomsOf(file, answers)).toMatchObject([{ ...STAY, roomType: 'SGL', total: '90.00' }]);
    expect(await adviceOn(file, { columns: { id: 'Numero' } })).toContain(
      'There is no column "Numero". The file has "Varaus"',
    );
  });

  it('may count nights, which also tell day from month, and price each of them', async () => {
    const nightly = totalHeaded('Price per night', {
      ...STAY,
      departure: '2 nights',
      total: '80.50',
    }).replace('departure', 'Nights');
    expect(await roomsOf(nightly)).toMatchObject([{ ...STAY, total: '161.00' }]);
    expect(await roomsOf(csvOf({ arrival: '03/04/2027', departure: '03/05/2027', Nights: 1 }))).toMatchObject(
      [{ arrival: '2027-03-04' }],
    );
  });

  it('may name rooms and hotels, which apaleo or a person translates', async () => {
    const rows = csvOf(
      { hotel: 'Example Munich', roomType: 'double ROOM' },
      { id: 'B', roomType: 'Cosy nook', status: 'Option' },
    );
    expect(await adviceOn(rows)).toContain('--value status:Option=confirmed');
    const values = [
      { column: 'roomType', text: 'cosy nook', means: 'SGL' },
      { column: 'status', text: 'option', means: 'confirmed' },
    ] as const;
    expect(await roomsOf(rows, { values: [...values] })).toMatchObject([
      { roomType: 'DBL' },
      { roomType: 'SGL' },
    ]);
  });

  it.each([
    ['Jon Berg', 'Jon', 'Berg'],
    ['Mr Jon Erik van den Berg', 'Jon Erik', 'van den Berg'],
    ['BERG Jon', 'Jon', 'BERG'],
    ['BERG/JON', 'JON', 'BERG'],
    ['Berg', undefined, 'Berg'],
    ['Jon Berg & Eva Ahl', undefined, 'Jon Berg & Eva Ahl'],
  ])('with the guest %s has a first and a last name', async (name, firstName, lastName) => {
    const [room] = await roomsOf(csvOf({ lastName: name }).replace('lastName', 'Guest'));
    expect(room.primaryGuest).toMatchObject({ firstName, lastName });
  });
});

it('a rooming list may name a booking once, above its other rooms and guests', async () => {
  const file = [
    'Voucher;Anreise;Abreise;Zimmertyp;Nachname;Vorname;Kinderalter;Gesamtpreis',
    '4.000.123;14.03.2027;16.03.2027;DBL;Berg;Jon;;200 €',
    ';;;;Berg;Eva;;',
    ';;;;Berg;Liv;6;',
    ';;;SGL;Ahl;Kim;;120 €',
    'V-2;14.03.2027;16.03.2027;SGL;Ek;Lu;;120 €',
  ].join('\n');
  const additionalGuests = [{ firstName: 'Eva' }, { firstName: 'Liv' }];
  expect((await read(file, { defaults })).bodies).toMatchObject([
    {
      id: '4000123',
      rooms: [
        { adults: 2, childrenAges: [6], additionalGuests },
        { ...STAY, roomType: 'SGL', adults: 1, total: '120.00' },
      ],
    },
    { id: 'V-2' },
  ]);
  expect(await adviceOn(file.replace('V-2', ''), { defaults })).toContain('is empty');
});

describe('counts', () => {
  it('of rooms spread the guests and the total, to the cent', async () => {
    const row = { Rooms: 3, adults: 5, total: '100.00', roomType: 'DBL, SGL, DBL', childrenAges: '4 9' };
    expect(await roomsOf(csvOf(row))).toMatchObject([
      { roomType: 'DBL', adults: 2, total: '33.34', childrenAges: [4] },
      { roomType: 'SGL', adults: 2, total: '33.33', childrenAges: [9] },
      { roomType: 'DBL', adults: 1, total: '33.33', childrenAges: [] },
    ]);
  });

  it.each<[Cells[], number]>([
    [[{ Rooms: 2 }, { Rooms: 2 }], 2],
    [[{ 'No. of rooms': 2 }], 2],
    [[{ Qty: 2 }], 2],
    [[{ Zimmer: 214 }], 1],
    [[{ Rooms: 214 }], 1],
    [[{ Rooms: 2 }, { Rooms: 2, status: 'cancelled' }, { Rooms: 2 }], 2],
  ])('%j book %i rooms', async (rows, rooms) => expect(await roomsOf(csvOf(...rows))).toHaveLength(rooms));

  it('that may be something else are asked about', async () => {
    const inGerman = csvOf({ Zimmer: 2 }).replace('arrival', 'Anreise');
    expect(await adviceOn(inGerman)).toContain('--column rooms=Zimmer or --column ignore=Zimmer');
    expect(await adviceOn(csvOf({ Rooms: 3 }))).toContain('too few adults');
    expect(await adviceOn(csvOf({ Rooms: 12 }), { columns: { rooms: 'Rooms' } })).toContain('too few adults');
  });

  it('of children warn of the ages under their own column', async () =>
    expect((await read(csvOf({ Children: 2 }))).warnings).toEqual([
      { line: 2, column: 'children', message: 'have no age; 8 stands in for it.' },
    ]));

  it('of rooms that may be meant for each row are a warning', async () =>
    expect((await read(csvOf({ Rooms: 1, roomType: 'SGL' }, { Rooms: 2 }))).warnings).toMatchObject([
      { line: 3, column: 'rooms' },
    ]));

  it.each<[Cells, number, number[]]>([
    [{ Children: 2 }, 2, [8, 8]],
    [{ Kinder: 2, childrenAges: '5', Infants: 1 }, 2, [5, 8, 1]],
    [{ Children: '4 9' }, 2, [4, 9]],
    [{ adults: '', Pax: 3, childrenAges: '6' }, 2, [6]],
    [{ adults: '', Occupants: '1 adult, 1 child' }, 1, [8]],
    [{ childrenAges: '2,5', total: '200,00' }, 2, [2]],
    [{ childrenAges: '2,5', total: '200,00', Children: 2 }, 2, [2, 5]],
    [{ childrenAges: '2,5', Children: 1 }, 2, [2]],
    [{ childrenAges: '2,5' }, 2, [2, 5]],
  ])('%j are %i adults and children of %j', async (cells, adults, childrenAges) =>
    expect(await roomsOf(csvOf(cells))).toMatchObject([{ adults, childrenAges }]),
  );
});

describe("a price's heading", () => {
  it.each([
    ['Total (ex VAT)', 'BeforeTaxes'],
    ['Gesamtpreis zzgl. 7 % MwSt.', 'BeforeTaxes'],
    ['Montant HT', 'BeforeTaxes'],
    ['Total (net of VAT)', 'BeforeTaxes'],
    ['Total [incl. city tax]', 'AfterTaxes'],
    ['Total (gross, EUR)', undefined],
    ['Total (whole stay)', undefined],
    ['Total (incl. commission)', undefined],
    ['Total (after discount)', undefined],
  ])('%s means %s', async (heading, pricingType) =>
    expect(await roomsOf(totalHeaded(heading))).toMatchObject([{ total: '200.00', pricingType }]),
  );

  it.each([
    ['Nettopreis', '--default pricingType=BeforeTaxes'],
    ['Total (after commission)', "--column 'total=Total (after commission)'"],
    ['Total (excl. commission)', '--column'],
    ['Total (VAT)', '--column'],
    ['Preis pro Person', '--column'],
    ['Total (USD)', 'not an amount in EUR'],
  ])('%s is asked about', async (heading, advice) =>
    expect(await adviceOn(totalHeaded(heading))).toContain(advice),
  );
});

it("a booking's total is booked once, although each room's row repeats it", async () => {
  const totalsOf = async (heading: string, ...rows: Cells[]) =>
    (await roomsOf(csvOf(...rows).replace('total', heading))).map(({ total }) => total);
  const [one, other] = [{ total: '400.01' }, { total: '400.01', roomType: 'SGL' }];
  expect(await totalsOf('Booking total', one, other)).toEqual(['200.01', '200.00']);
  expect(await totalsOf('Booking total', one, { total: '90.00' })).toEqual(['400.01', '90.00']);
  expect(await totalsOf('Total', one, other)).toEqual(['400.01', '400.01']);
});

describe('a file that earlier versions may have read rightly', () => {
  it.each([
    ...[
      { Rooms: 0 },
      { Rooms: 12 },
      { Zimmer: 3 },
      { 'Cancellation date': '2027-03-01' },
      { 'Deposit status': 'cancelled' },
    ].map((cells) => csvOf(cells)),
    csvOf({ Rooms: 'tba' }, { id: 'B', Rooms: 1 }),
    csvOf({ Buchungsstatus: 'bezahlt' }, { id: 'B', Buchungsstatus: 'fest' }),
    csvOf({ id: 17, 'Booking ref': 'V-1' }, { id: 345, 'Booking ref': 'V-2' }),
    ...['excl. breakfast', 'before commission', 'VAT 7%', 'paid'].map((note) =>
      totalHeaded(`Total (${note})`),
    ),
  ])('is booked as before, with a warning: %j', async (file) => {
    const { errors, warnings, messages } = await read(file);
    expect(errors).toEqual([]);
    expect(warnings).not.toEqual([]);
    expect(messages[0].content.rooms).toMatchObject([{ adults: 2, total: '200.00' }]);
  });

  it.each([
    csvOf({ Buchungsstatus: 'Storno am 2.1.' }, { id: 'B', Buchungsstatus: 'fest' }),
    csvOf({ 'Booking state': 'Cancelled (late)' }),
    csvOf({ id: 17, 'Booking ref': 'V-1' }, { id: 18, 'Booking ref': 'V-2' }),
  ])('is refused where they more likely did not: %j', async (file) =>
    expect(await adviceOn(file)).toContain('Add --'),
  );
});

describe('a column that is not the status', () => {
  it.each<[Cells, string]>([
    [{ Vermerk: 'Storno' }, 'Vermerk'],
    [{ status: 'ok', Cancelled: 'yes' }, 'Cancelled'],
    [{ status: 'ok', Buchungsstatus: 'storniert' }, 'Buchungsstatus'],
    [{ 'Cancelled on': '2027-01-02' }, 'Cancelled on'],
  ])('and cancels a row, as in %j, is asked about', async (cells, heading) => {
    expect(await adviceOn(csvOf(cells))).toMatch(new RegExp(`--column '?status=${heading}`));
    expect(await roomsOf(csvOf(cells), { columns: { status: heading } })).toEqual(['cancelled']);
  });

  it.each<Cells>([
    { 'Free cancellation': 'yes' },
    { 'Payment status': 'cancelled' },
    { Cancelled: 'no' },
    { State: 'Ohio' },
  ])('and cancels nothing, as in %j, keeps no file from being booked', async (cells) =>
    expect(await roomsOf(csvOf(cells))).toMatchObject([{ adults: 2 }]),
  );
});

describe('two columns for one field', () => {
  it.each(['Reservation number', 'Buchungsnummer', 'Voucher'])(
    'are a question if the id counts rows beside %s',
    async (heading) => {
      const file = csvOf({ id: 1, [heading]: 'V-88' }, { id: 2, [heading]: 'V-95' });
      expect(await adviceOn(file)).toContain('--column id=id or --column');
      expect((await read(file, { columns: { id: heading } })).messages).toMatchObject([
        { id: 'V-88' },
        { id: 'V-95' },
      ]);
    },
  );

  it('are one question if they are the net and the gross price', async () =>
    expect((await read(totalHeaded('Net', { Gross: '214.00' }))).errors).toMatchObject([
      { option: { values: ['total=Net', 'total=Gross'] } },
    ]));

  it('are a warning where earlier versions chose well, and nothing where they agree', async () => {
    expect(await read(csvOf({ id: 'A-17', 'Booking number': 'V-88' }))).toMatchObject({
      messages: [{ id: 'A-17' }],
      errors: [],
      warnings: [{ column: 'id' }],
    });
    expect((await read(csvOf({ 'Booking ID': 'A' }))).warnings).toEqual([]);
  });
});

it('doubts dates with dots if month first shortens any stay', async () => {
  const stays = [
    { arrival: '02.06.2027', departure: '02.07.2027' },
    { id: 'B', arrival: '07.03.2027', departure: '08.04.2027' },
  ];
  expect((await read(csvOf(...stays))).warnings).toMatchObject([{ option: { name: 'dateOrder' } }]);
});

it.each([
  'id,hotel,status,comment\nK-1,MUC,cxl,"ill\nK-22,MUC,dropped,wants 40"\n',
  'Buchungsnummer;Status;Bemerkung\nK-1;storniert;"krank\nK-2;entfällt;TV 40"\n',
])('names a quotation mark that swallows a short row with an unknown status', async (file) =>
  expect((await read(file, { defaults })).errors).toMatchObject([
    { line: 2, message: expect.stringContaining('line 3') },
  ]),
);

describe('an encoding', () => {
  const fileIn = (encoding: string, lastName: string) =>
    iconv.encode(csvOf({ lastName }), encoding as iconv.Encoding);

  it.each([
    ['windows-1252', 'Þórsdóttir Gonçalves-Søndergård Muñoz Chloè Raphaèl'],
    ['windows-1250', 'Wałęsa'],
    ['windows-1250', 'Růžička'],
    ['windows-1257', 'Bērziņš'],
    ['windows-1251', 'Иванова Мария Петровна просит тихий номер и поздний заезд для своей семьи'],
  ])('is detected as %s from %s', async (encoding, lastName) =>
    expect(await roomsOf(fileIn(encoding, lastName))).toMatchObject([{ primaryGuest: { lastName } }]),
  );

  it.each([
    ['windows-1250', 'Petrović'],
    ['windows-1254', 'Yılmaz'],
    ['shift_jis', '山田'],
    ['cp850', 'Jörg'],
  ])('is asked for with the reading of %s among the choices', async (encoding, lastName) =>
    expect(await adviceOn(fileIn(encoding, lastName))).toContain(`"${lastName}" (${encoding})`),
  );
});

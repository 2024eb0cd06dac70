import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { normalise } from '../../src/domain/bookings/intake/normalise.ts';
import { readMessage } from '../../src/domain/bookings/intake/read-message.ts';
import { hashesOf, storableMessage } from '../../src/domain/bookings/intake/versions.ts';
import { maskCards } from '../../src/platform/card-masking.ts';

const VISA = '4012888888881881';
const CARDS = [VISA, '5105105105105100', '2223003122003222', '371449635398431', '36227206271667'];
const masked = (text: string) => maskCards(text).replaceAll('[card withheld]', '#');
const grouped = (digits: string, size: number, gap: string) =>
  digits.match(new RegExp(`.{1,${size}}`, 'g'))?.join(gap) ?? '';

describe('a card number', () => {
  it.each([
    ' ',
    '-',
    '.',
    ',',
    ', ',
    ' - ',
    ';',
    ' | ',
    '*',
    '+',
    ':',
    '\r\n',
    '\u00A0',
    '，',
    'x',
    '%20',
    '\\n',
    '      ',
  ])('is masked in groups of any size with %j between them', (gap) => {
    for (const card of CARDS)
      for (const size of [1, 2, 3, 4, 5, 8])
        expect(masked(`Pay with ${grouped(card, size, gap)} please`)).toBe('Pay with # please');
  });

  it.each([0xff10, 0x660, 0x6f0, 0x966, 0x1d7d8])('is masked in the digits from code point %i', (zero) => {
    const digits = grouped(VISA, 4, ' ').replace(/\d/g, (digit) => String.fromCodePoint(zero + +digit));
    expect(masked(`İyi günler ５ ${digits} ü`)).toMatch(/^İyi günler (５ )?# ü$/);
  });

  it.each([
    ['4012 88 88 8888 18 81', '#'],
    ['4012, 8888 8888-1881', '#'],
    ['40-12 88-88 88-88 18-81', '#'],
    ['Room 12 40 12 88 88 88 88 18 81', 'Room 12 #'],
    [`${VISA}, 2 adults`, '#, 2 adults'],
    [`${VISA}, 260 EUR`, '#, 260 EUR'],
    [`${VISA}, arrives 09/03/2027 in room 204`, '#, arrives 09/03/2027 in room 204'],
    [`${VISA}456`, '#'],
    [`${VISA} 456`, '#'],
    [`${VISA} 0830 456`, '#'],
    [`${VISA} 456 08/30`, '#'],
    [`${VISA}|08|2030|456`, '#'],
    [`08/30 ${VISA}`, '#'],
    [`${VISA} exp 08/30 456`, '# exp #'],
    [`${VISA} Ida Holm 08/2030 (456)`, '# Ida Holm # (#)'],
    [`${VISA}, expires Aug 2030, code 456`, '#, expires #, code #'],
    [`${VISA}, gültig bis 08.30, Kartenprüfnummer lautet 456`, '#, gültig bis #, Kartenprüfnummer lautet #'],
    [
      `${VISA} date d'expiration 0830 cryptogramme visuel : 456`,
      "# date d'expiration # cryptogramme visuel : #",
    ],
    [`${VISA} caducidad 08-30, código de seguridad 456`, '# caducidad #, código de seguridad #'],
    [`${VISA} scadenza 08/30 codice di sicurezza 4 5 6`, '# scadenza # codice di sicurezza #'],
    [`${VISA}, the CVV on the back is 456`, '#, the CVV on the back is #'],
    [`card and cvv: ${grouped(VISA, 4, ' ')} 456`, 'card and cvv: #'],
    ['Beveiligingscode: 456', 'Beveiligingscode: #'],
    ['CVV2 is 456', 'CVV2 is #'],
    [`Tel. +49 30 123456, ${VISA}`, 'Tel. +49 30 123456, #'],
  ])('and what stands beside it are masked in %j', (text, expected) => {
    expect(masked(text)).toBe(expected);
  });

  it('is masked once and for all', () => {
    const piece = fc.constantFrom(VISA, '4012', '8888', '456', '08/30', ' ', ', ', 'cvc', 'exp', 'é', '😀');
    fc.assert(
      fc.property(fc.array(piece), (pieces) => {
        const once = maskCards(pieces.join(' '));
        expect(once).not.toContain(VISA);
        expect(maskCards(once)).toBe(once);
      }),
      { seed: 3 },
    );
  });
});

describe('other numbers', () => {
  const digits = (count: number) => fc.stringMatching(new RegExp(`^\\d{${count}}$`));
  const day = fc.integer({ min: 10, max: 28 });
  const price = fc.integer({ min: 2000, max: 69999 }).map((cents) => (cents / 100).toFixed(2));
  const pairs = (text: string) => grouped(text, 2, ' ');

  it.each<[string, fc.Arbitrary<string>]>([
    ['dates', fc.tuple(day, day).map(([from, to]) => `${from}.03.2027 - ${to}.04.2027`)],
    ['dates and times', fc.tuple(day, day).map(([from, to]) => `${from}/03/2027 15:00, ${to}/04/2027 11:00`)],
    ['prices', fc.array(price, { minLength: 3 }).map((prices) => prices.join(', '))],
    ['phone numbers', digits(10).map((rest) => `Tel: 49 301 ${rest}, or 0049 ${rest}, or +4930${rest}`)],
    ['French phone numbers', digits(8).map((rest) => `${pairs(`06${rest}`)} / ${pairs(`01${rest}`)}`)],
    ['company numbers', digits(12).map((rest) => `SIRET 38${rest}, and also 44${rest}`)],
    ['codes', digits(3).map((code) => `Avenida del Cid ${code}, door code ${code}, valid until 08/30`)],
  ])('stay in %s', (_, texts) => {
    fc.assert(
      fc.property(texts, (text) => void expect(maskCards(text)).toBe(text)),
      { seed: 3, numRuns: 300 },
    );
  });
});

describe('in a booking', () => {
  const read = (body: object) => normalise(body, () => true);

  it.each([
    { company: { taxId: '36227206271667' } },
    { company: { taxId: 44306184100047 } },
    { mobilePhone: '4222222222222' },
    { creditCardRequired: 'no', creditCardFee: '2.50', cardinality: 3, discarded: true, keyCards: 'two' },
    { hasCreditCard: true, giftCard: 'GC-100', postcard: 'yes', creditCard: 'none' },
  ])('%j is no card', async (body) => {
    expect(await read(body)).toEqual({ body, cardWithheld: false });
  });

  it.each([{ Prüfnummer: 456 }, { cardValidTo: '08/30' }, { numero_de_tarjeta: 'x' }])(
    '%j is one',
    async (body) => {
      expect(await read(body)).toEqual({ body: {}, cardWithheld: true });
    },
  );

  it('the earlier readings are hashed before a message is stored', async () => {
    const comment = grouped(VISA, 2, ' ');
    const room = { roomType: 'A', ratePlan: 'B', arrival: '2031-05-01', departure: '2031-05-02' };
    const body = {
      hotel: 'H',
      id: '1',
      currency: 'EUR',
      comment,
      rooms: [{ ...room, adults: 1, total: 90 }],
    };
    const { message } = await readMessage(body, async () => ({ hotel: 'H', currency: 'EUR' }));
    expect(message.earlier).toMatchObject([{ comment }, { comment }]);
    const stored = JSON.stringify(storableMessage(message));
    expect(stored).not.toContain('40 12');
    expect(hashesOf(JSON.parse(stored))).toEqual(hashesOf(message));
  });
});

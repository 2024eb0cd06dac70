import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parsePartnerJson } from '../../src/adapters/mapped-json/expressions/parse.ts';
import { withholdSecrets } from '../../src/platform/withhold.ts';

const CARD = '4111111111111111';

it.each([
  { creditCard: { id: CARD, month: '0931', holder: 'Planted' } },
  { CCNumber: CARD, CVV2: 737, cc_exp: '0931' },
  { cardnumber: CARD, securityCode: '737' },
  { guarantee: { id: CARD, code: 737, validThru: '0931' } },
  { zahlung: { nummer: Number(CARD), code: '737', expires: { on: '0931' } } },
  { lines: [{ total: `${CARD}`, note: `visa ${CARD} cvc 737` }] },
  { [CARD]: true },
  { guest: { phone: CARD, email: `visa ${CARD}`, address: { line: `${CARD} cvc 737` } } },
  { CARDEXPIRY: '0931', ccv: 737, CV2: '737' },
  { kk: { nr: CARD, month: '09', year: '0931', holder: 'Planted', pz: 737 } },
  { visa: { id: CARD, cvc: '737' } },
  { guest: 'A', kk: CARD, bis: '09/31' },
  { kk: { part1: '4111', part2: '1111', part3: '1111', part4: '1111', pz: '737' } },
  { kk: ['41111111', '11111111'] },
  { kk: [CARD, '0931', 737] },
  {
    fields: [
      { name: 'CVV', value: '737' },
      { Key: 'card_expiry', Value: '0931' },
    ],
  },
  { auth: { Password: 'Planted', api_key: 'Planted', accessToken: 'Planted' } },
])('withholds the card or secret in %j', (message) => {
  expect(JSON.stringify(withholdSecrets(message))).not.toMatch(/4111|737|09\/?31|Planted/);
});

it.each([
  { id: CARD, code: '101', expires: '2031-01-01' },
  { guest: { phone: '4915112345678', email: `${CARD}@guest.example`, street: 'Avenida del Cid 120' } },
  { bookingNumber: Number(CARD) },
  { reservations: [{ number: CARD, room: '101' }] },
  { reservations: [CARD, '101'] },
  { nights: [4111, 1111, 1111, 1111], prices: ['4111', '1111', '1111', '1111'] },
  { fields: [{ name: 'room', value: '101' }], holder: 'Guest', month: 3 },
  { discarded: 'no', cardinality: 2, loyaltyCard: 'GOLD-1', rateCard: 'BAR', hasCard: true },
  { room: { code: '101', expires: '2031-01-01' }, payment: { amount: '246.10', status: 'paid' } },
])('leaves %j as it is', (message) => {
  expect(withholdSecrets(message)).toEqual(message);
});

it('changes no text and no ordinary number when it keeps long numbers whole', () => {
  const ordinary = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.double({ min: 0, max: 1e15, noNaN: true }),
    fc.constant(`\\"${CARD}999`),
  );
  fc.assert(
    fc.property(fc.array(ordinary), (values) => {
      const body = `{"values":${JSON.stringify(values)},"id":-${CARD}999}`;
      expect(parsePartnerJson(Buffer.from(body))).toEqual({ values, id: `-${CARD}999` });
    }),
    { seed: 8 },
  );
});

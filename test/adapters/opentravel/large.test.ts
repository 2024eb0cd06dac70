import { describe, expect, it } from 'vitest';
import { pingAnswer } from '../../../src/adapters/opentravel/bookings/answers.ts';
import { pointersIn } from '../../../src/adapters/opentravel/xml/values.ts';
import { first, parseXml } from '../../../src/adapters/opentravel/xml/xml.ts';
import { gross, guest, notif, rate, read, reservation, stay } from './support.ts';

const withRooms = (count: number, last = stay()) =>
  notif(reservation({ stays: stay().repeat(count - 1) + last }));

describe('what is read in pieces', () => {
  it('keeps every pointer of a long list whole', async () => {
    const pointers = Array.from({ length: 5000 }, (_, index) => String(10_000 + index));
    const list = await parseXml(`<ResGuestRPHs>${pointers.join(', ')}</ResGuestRPHs>`);
    expect([...(await pointersIn([list]))]).toEqual(pointers);
  });

  it('echoes a long ping unchanged', async () => {
    const text = '<😀\n"'.repeat(8000).concat('.');
    const { body } = await pingAnswer({ request: 'OTA_PingRQ' }, text);
    expect(first(await parseXml(body), 'EchoData')?.text).toBe(text);
  });

  it('adds up all the fees of a rate', async () => {
    const fees = `<Fees>${'<Fee Amount="0.01"/>'.repeat(3000)}</Fees>`;
    const stays = stay({ nights: 1, rates: rate(0, 1, gross(100), fees) });
    expect((await read(notif(reservation({ stays })))).amounts).toEqual([[130]]);
  });

  it('keeps the order of many rooms, and masks a card in the last', async () => {
    const more = '<Comments><Comment><Text>Use 4111 1111 1111 1111</Text></Comment></Comments>';
    const { rooms, cardWithheld } = await read(withRooms(12, stay({ more })));
    expect(rooms.map(({ comment }) => comment)).toEqual([
      ...Array(11).fill(undefined),
      'Use [card withheld]',
    ]);
    expect(cardWithheld).toBe(true);
  });

  it('names the room at fault among many', async () => {
    const counts = '<GuestCounts><GuestCount AgeQualifyingCode="10" Count="101"/></GuestCounts>';
    await expect(read(withRooms(12, stay({ counts })))).rejects.toMatchObject({
      errors: [{ path: 'rooms.11.adults' }],
    });
  });
});

it('books a guest whose fields are far too long, with warnings', async () => {
  const email = `<Email>${'201 '.repeat(5000)}</Email></Customer>`;
  const guests = guest('x'.repeat(20_000)).replace('</Customer>', email);
  const { booker, warnings } = await read(notif(reservation({ guests })));
  expect([booker.lastName, booker.email]).toEqual(['x'.repeat(200), undefined]);
  expect(warnings.map(({ path }) => path)).toEqual(
    expect.arrayContaining(['booker.lastName', 'booker.email']),
  );
});

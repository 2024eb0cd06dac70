import { expect, test } from 'vitest';
import { gross, guest, notif, read, reservation, stay, tax, taxed } from './support.ts';

const penalty = (inner: string, attributes = '') => `<CancelPenalty ${attributes}>${inner}</CancelPenalty>`;
const penalties = (...steps: string[]) => `<CancelPenalties>${steps.join('')}</CancelPenalties>`;

test("a stay's terms are read, and its amounts are shared between its rooms", async () => {
  const fee =
    '<Deadline AbsoluteDeadline="2031-03-07T18:00:00"/><AmountPercent Amount="10001" DecimalPlaces="2"/>';
  const taxes = taxed(
    `${gross(400)} AmountBeforeTax="370"`,
    tax(19, 'Inclusive', 'Amount="30"'),
    tax(3, 'Exclusive', 'Amount="8"'),
  );
  const stays = stay({
    attributes: 'PromotionCode="SPRING"',
    roomRate: 'RoomTypeCode="DBL" RatePlanCode="FLEX" NumberOfUnits="2"',
    more: `<Guarantee GuaranteeType="PrePay"/>${penalties(penalty(fee))}${taxes}`,
  });
  const { rooms } = await read(
    notif(reservation({ stays, guests: guest('Guest', 'ArrivalTime="21:15:00"') })),
  );

  expect(rooms).toMatchObject(
    ['50.01', '50.00'].map((fee) => ({
      arrivalTime: '21:15',
      promoCode: 'SPRING',
      guarantee: 'Prepayment',
      cancellation: { from: '2031-03-07T18:00:00', fee },
      taxes: [
        { type: 'vat', amount: '15.00', included: true },
        { type: 'city', amount: '4.00', included: false },
      ],
    })),
  );
});

test('cancellation terms that do not fit the fields are put into words', async () => {
  const overall = penalties(
    penalty('<Deadline OffsetTimeUnit="Day" OffsetUnitMultiplier="3"/><AmountPercent Percent="50"/>'),
    penalty('<AmountPercent Amount="90" CurrencyCode="USD"/>', 'NonRefundable="true"'),
    penalty('<AmountPercent Amount="n/a"/><PenaltyDescription><Text>Ask us.</Text></PenaltyDescription>'),
  );
  const { cancellation, warnings } = await read(notif(reservation({ overall })));

  expect(warnings).toEqual([]);
  expect(cancellation).toEqual({
    description: 'A fee of 50% from 3 day(s) before arrival. A fee of 90 USD. Not refundable. Ask us.',
  });
});

test("the booking's own taxes and guarantee are read, and differing arrival times stay in the comment", async () => {
  const overall = `<Guarantee GuaranteeType="CC/DC/Voucher"/>${taxed(`${gross(200)} AmountBeforeTax="180"`, tax(19, 'Inclusive', 'Amount="20"'))}`;
  const guests = guest('One', 'ArrivalTime="10:00:00"') + guest('Two', 'ArrivalTime="20:00:00"');

  expect(await read(notif(reservation({ overall, guests })))).toMatchObject({
    taxes: [{ type: 'vat', amount: '20.00' }],
    comment: 'Arrival time: 10:00:00\nArrival time: 20:00:00',
    rooms: [{ guarantee: 'CreditCard', arrivalTime: undefined }],
  });
});

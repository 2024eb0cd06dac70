import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { describeWith, sharedPath } from '../../support/needs.ts';
import { noticesIn, read } from './support.ts';

/** A pull response carries the same reservations as a push. */
const sample = (name: string) =>
  readFileSync(sharedPath(`samples/opentravel/${name}.xml`), 'utf8').replaceAll(
    'OTA_ResRetrieveRS',
    'OTA_HotelResNotifRQ',
  );

describeWith('shared', "vendors' published messages", () => {
  const net = { roomType: 'UNSPECIFIED', ratePlan: 'CORA999', adults: 1, pricingType: 'BeforeTaxes' };
  const shared = {
    roomType: 'DBL',
    ratePlan: 'BAR',
    primaryGuest: { firstName: 'Kim' },
    additionalGuests: [{ firstName: 'Lee' }],
  };

  it.each([
    [
      'opentravel-commit',
      'USD',
      { id: '7865', hotel: 'WASJW', action: 'create', amounts: [[280, 280]], rooms: [net] },
    ],
    [
      'opentravel-modify',
      'USD',
      {
        id: '7865',
        action: 'change',
        amounts: [[280, 280, 280]],
        rooms: [{ ...net, departure: '2005-10-21' }],
      },
    ],
    [
      'siteconnect-soap-two-rooms',
      'THB',
      {
        id: 'EXC-1001',
        amounts: [
          [250, 250],
          [250, 250],
        ],
        rooms: [shared, shared],
      },
    ],
    [
      'siteminder-pull-two-rate-plans',
      'USD',
      {
        id: 'EXP-001',
        source: 'Expedia',
        amounts: [[220, 220, 110]],
        rooms: [
          {
            ratePlan: 'RAC1',
            nights: [{}, {}, { ratePlan: 'RAC2' }],
            adults: 1,
            childrenAges: { length: 2 },
          },
        ],
        comment: expect.stringMatching(/5\.50 USD.*2\.75 USD.*10\.00 USD.*15\.00 USD.*291\.63 USD/s),
      },
    ],
    [
      'alpinebits-push-reservation',
      'EUR',
      {
        id: '6b34fe24ac2ff810',
        hotel: '123',
        amounts: [[27.19, 27.19, ...Array(9).fill(27.18)]],
        rooms: [{ adults: 2, childrenAges: [9, 3] }],
      },
    ],
    [
      'verticalbooking-pull-free-night',
      'EUR',
      {
        id: '287329696/87030894|8953',
        hotel: undefined,
        amounts: [[200, 102, 102, 85, 85, 72.25, 0]],
        comment: expect.stringMatching(/731\.25.*646\.25.*85\.00/),
      },
    ],
    [
      'weekendesk-hotelres',
      'EUR',
      {
        id: '12345678',
        amounts: [[116]],
        rooms: [{ ratePlan: '004', adults: 2, childrenAges: { length: 1 } }],
        comment: expect.stringContaining('teléfono'),
      },
    ],
  ])('%s is read as its source means it', async (name, currency, expected) => {
    const booking = await read(sample(name), { currency });
    expect(booking).toMatchObject(expected);
    expect(booking.comment?.includes('CHECK THE PRICE') ?? false).toBe(name.startsWith('vertical'));
    expect(booking.cardWithheld ?? false).toBe(sample(name).includes('PaymentCard'));
    expect(JSON.stringify(booking)).not.toMatch(/4111111111111111|5555555555554444|378282246310005|password/);
  });

  it('a status update has ids and actions alone', async () => {
    expect(await noticesIn(sample('alpinebits-push-status-update'))).toMatchObject([
      { id: '6b34fe24ac999999', stays: [], stamp: { action: 'create' } },
      { id: '6b34fe24ac244444', stamp: { action: 'cancel' } },
    ]);
  });
});

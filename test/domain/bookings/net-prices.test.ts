import { describe, expect, it } from 'vitest';
import { hasNightsOf } from '../../../src/domain/bookings/net-prices.ts';

const listed = (adults: number, gross: number, tax: number) => ({
  adults,
  gross: `${gross}`,
  beforeTax: '0',
  afterTax: `${gross + tax}`,
});

const PER_GUEST = [listed(1, 120, 2), listed(2, 140, 4)];
const PER_ROOM = [listed(1, 120, 3), listed(2, 140, 3)];

function matches(afterTaxes: number, gross: number, listPrices: object[], guests: object = {}) {
  const stay = { arrival: '2027-03-09', departure: '2027-03-10', adults: 1, childrenAges: [], ...guests };
  const money = (amount: number) => ({ amount, currency: 'EUR' });
  const sent = {
    ...stay,
    pricingType: 'AfterTaxes',
    timeSlices: [{ ratePlanId: 'P', totalAmount: money(afterTaxes) }],
  };
  const held = {
    ...stay,
    timeSlices: [{ ratePlan: { id: 'P' }, totalGrossAmount: money(gross) }],
    listPrices: [listPrices],
  };
  return hasNightsOf(sent, held, 'Europe/Berlin');
}

describe('a price after a flat city tax', () => {
  it.each([
    ['for each guest', 102, PER_GUEST, {}],
    ['for each of two guests', 104, PER_GUEST, { adults: 2 }],
    ['for a child too', 104, PER_GUEST, { childrenAges: [9] }],
    ['for more adults than ARI has a price for', 106, PER_GUEST, { adults: 3 }],
    ['for the room', 103, PER_ROOM, { adults: 2 }],
    ['that the guest is spared', 100, PER_GUEST, { hasCityTax: false }],
  ])('%s is told from an edit', (_, afterTaxes, listPrices, guests) => {
    expect([100, 98, 101].map((gross) => matches(afterTaxes, gross, listPrices, guests))).toEqual([
      true,
      false,
      false,
    ]);
  });
});

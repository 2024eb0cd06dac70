import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { SANDBOX_ADYEN } from '../../src/sandbox/sandbox.ts';
import { card } from '../sandbox/pay-support.ts';
import { day } from '../support/basics.ts';
import type { World } from '../support/world.ts';

export { card };

export const PAYMENTS_ON = { PAYMENTS: 'on' };

export const keyed = (key: string = randomUUID()) => ({ headers: { 'idempotency-key': key } });

/** For the price of one `room()`. */
export const payment = (changes: object = {}) => ({
  hotel: 'MUC',
  amount: '246.10',
  currency: 'EUR',
  arrival: day(10),
  returnUrl: 'https://shop.example/done',
  paymentMethod: card(),
  ...changes,
});

export function accountSetUp(properties = ['MUC']) {
  const { apiKey, clientKey, merchantAccount, subMerchantId } = SANDBOX_ADYEN;
  return {
    apiKey,
    clientKey,
    properties: properties.map((property) => ({ property, merchantAccount, subMerchantId })),
  };
}

export async function setUpPay({ operator }: World, account = 'DEMO', properties = ['MUC']) {
  const { status, data } = await operator.put(`/admin/v1/accounts/${account}/pay`, accountSetUp(properties));
  expect(status, JSON.stringify(data)).toBe(200);
}

export async function allowPayments({ operator }: World, channelId: string, changes: object = {}) {
  const pay = { payments: true, refunds: true, returnOrigins: ['https://shop.example'], ...changes };
  const { status, data } = await operator.put(`/admin/v1/channels/${channelId}/pay`, pay);
  expect(status, JSON.stringify(data)).toBe(200);
}

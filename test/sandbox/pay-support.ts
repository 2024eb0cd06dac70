import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { SANDBOX_ADYEN, type SandboxOptions } from '../../src/sandbox/sandbox.ts';
import { BOOKINGS, booking, day, eventually, openSandbox } from './support.ts';

export const FOLIOS = '/finance/v1/folios';
export const TRANSACTIONS = '/payment/v1/transactions';

export const euros = (amount: number) => ({ amount, currency: 'EUR' });
export const withKey = (key: string) => ({ headers: { 'idempotency-key': key } });

export const card = (number = '4111111111111111', holderName = 'Test Guest') => ({
  type: 'scheme',
  encryptedCardNumber: `test_${number}`,
  encryptedExpiryMonth: 'test_03',
  encryptedExpiryYear: 'test_2030',
  encryptedSecurityCode: 'test_737',
  holderName,
});

export const additionalData = (changes: object = {}) => ({
  'metadata.flowType': 'CaptureOnly',
  'metadata.accountId': 'DEMO',
  'metadata.propertyId': 'MUC',
  subMerchantID: SANDBOX_ADYEN.subMerchantId,
  authorisationType: 'PreAuth',
  ...changes,
});

/** For the gross price of one `room()`. */
export const payment = (changes: object = {}) => ({
  merchantAccount: SANDBOX_ADYEN.merchantAccount,
  amount: { value: 24610, currency: 'EUR' },
  reference: randomUUID(),
  returnUrl: 'https://shop.example/done?order=1',
  deliveryDate: `${day(3)}T15:00:00+01:00`,
  paymentMethod: card(),
  additionalData: additionalData(),
  ...changes,
});

export const NATIVE = {
  paymentMethod: card('4035501428146300'),
  authenticationData: { threeDSRequestData: { nativeThreeDS: 'preferred' } },
};

export const RECURRING = {
  storePaymentMethod: true,
  shopperReference: randomUUID(),
  shopperInteraction: 'Ecommerce',
  recurringProcessingModel: 'UnscheduledCardOnFile',
};

/** A sandbox without the payment delays, and the calls that a payment takes. */
export async function openPay(options: Partial<SandboxOptions> = {}) {
  const settings = { captureDelayMs: 0, transactionDelayMs: 0, ...options.settings };
  const sandbox = await openSandbox({ ...options, settings });
  const api = await sandbox.api();
  const adyen = (path: string, body: object, headers = {}) =>
    sandbox.http.post(`/adyen/v72${path}`, body, {
      headers: { 'x-api-key': SANDBOX_ADYEN.apiKey, ...headers },
    });

  return {
    ...sandbox,
    apaleo: api,
    adyen,
    switchTo: (change: SandboxOptions['settings']) => sandbox.control('PATCH', '/settings', change),
    act: (pspReference: string, action: string, body?: object) =>
      sandbox.control('POST', `/accounts/DEMO/authorisations/${pspReference}/${action}`, body),

    async authorise(changes: object = {}): Promise<string> {
      const { data } = await adyen('/payments', payment(changes));
      expect(data).toMatchObject({ resultCode: 'Authorised' });
      return data.pspReference;
    },

    /** Books a room and returns the path of its folio. */
    async folio(): Promise<string> {
      const { data } = await api.post(BOOKINGS, booking());
      const params = { reservationIds: data.reservations[0].id, onlyMain: true };
      return `${FOLIOS}/${(await api.get(FOLIOS, { params })).data.folios[0].id}`;
    },

    pay: (folio: string, transactionReference: string, amount: number, key: string = randomUUID()) =>
      api.post(
        `${folio}/payments/by-authorization`,
        { transactionReference, amount: euros(amount) },
        withKey(key),
      ),

    /** Polls the `Location` of a payment or refund. */
    reaches: ({ headers }: { headers: Record<string, unknown> }, status: string) =>
      eventually(async () => expect((await api.get(String(headers.location))).data.status).toBe(status)),

    async journal(pspReference: string): Promise<string[]> {
      const { data } = await api.get(`${TRANSACTIONS}/${pspReference}`);
      return data.journal.map(
        (entry: { eventCode: string; isSuccess: boolean }) => `${entry.eventCode} ${entry.isSuccess}`,
      );
    },
  };
}

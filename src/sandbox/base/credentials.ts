/** The connect client. By default every account's simple client has the same secret. */
export const SANDBOX_CLIENT = { id: 'sandbox-gateway', secret: 'sandbox-secret' };

/** What apaleo would issue for Pay. Invented, and the same for every account and property. */
export const SANDBOX_ADYEN = {
  apiKey: 'sandbox-adyen-api-key',
  clientKey: 'test_SANDBOXCLIENTKEY0000000000000000',
  merchantAccount: 'SandboxHotelsCOM',
  subMerchantId: 'SANDBOX00000001',
} as const;

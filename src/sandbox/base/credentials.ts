/** The credentials of the connect client. By default, every account's simple client has this secret too. */
export const SANDBOX_CLIENT = { id: 'sandbox-gateway', secret: 'sandbox-secret' };

/**
 * The Adyen credentials that apaleo would issue for apaleo Pay. They are invented, and the same for every
 * account and property.
 */
export const SANDBOX_ADYEN = {
  apiKey: 'sandbox-adyen-api-key',
  clientKey: 'test_SANDBOXCLIENTKEY0000000000000000',
  merchantAccount: 'SandboxHotelsCOM',
  subMerchantId: 'SANDBOX00000001',
} as const;

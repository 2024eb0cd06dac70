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

/** The account at the stand-in for PCI Proxy. */
export const SANDBOX_CARD_PROXY = { merchantId: '1000000001', apiKey: 'sandbox-card-proxy-key' };

/** A test card whose tokens every sandbox knows. */
export const SANDBOX_CARD = {
  number: '5555555555554444',
  cvc: '737',
  token: 'SandboxVirtualCardToken-00000001',
  cvcToken: 'SandboxCvcToken-00000001',
};

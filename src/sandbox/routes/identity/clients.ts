import type { ClientMetadata } from 'oidc-provider';

/** The connect client. By default every account's simple client has the same secret. */
export const SANDBOX_CLIENT = { id: 'sandbox-gateway', secret: 'sandbox-secret' };

export function accountOfSimpleClient(clientId: string | undefined): string | undefined {
  return clientId?.match(/^(\w+)-SP-GATEWAY$/)?.[1];
}

export function connectClient(redirectUris: string[]): ClientMetadata {
  // oidc-provider rejects a code-flow client that has no redirect URI, even for refreshing.
  const canAuthorize = redirectUris.length > 0;
  return {
    client_id: SANDBOX_CLIENT.id,
    client_secret: SANDBOX_CLIENT.secret,
    redirect_uris: redirectUris,
    response_types: canAuthorize ? ['code'] : [],
    grant_types: canAuthorize ? ['authorization_code', 'refresh_token'] : ['refresh_token'],
  };
}

export function simpleClient(clientId: string, secret: string): ClientMetadata {
  return {
    client_id: clientId,
    client_secret: secret,
    redirect_uris: [],
    response_types: [],
    grant_types: ['client_credentials'],
  };
}

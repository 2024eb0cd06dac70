import { type ClientMetadata, errors, type KoaContextWithOIDC } from 'oidc-provider';
import { SANDBOX_CLIENT } from '../../base/credentials.ts';
import { OPENID_SCOPES, splitScopes } from '../../base/scopes.ts';
import type { SandboxSettings } from '../../base/settings.ts';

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

/** A fine-grained client's API scopes are ignored, so only its OpenID scopes can be refused. */
export function requireAllowedScopes(settings: SandboxSettings, scope: unknown): void {
  const refused = splitScopes(scope)
    .filter((name) => !settings.fineGrainedClient || OPENID_SCOPES.includes(name))
    .find((name) => !settings.allowedScopes.includes(name));
  if (refused) throw new errors.InvalidScope(`Requested scope not allowed: ${refused}`, refused);
}

/**
 * Integrators report that apaleo shows a scope error on its own page. The OAuth standard would redirect the
 * error to the app.
 */
export function checkAuthorizeScopes(settings: SandboxSettings, scope: unknown): void {
  try {
    requireAllowedScopes(settings, scope);
  } catch (error) {
    throw Object.assign(error as Error, { allow_redirect: settings.invalidScopeRedirects });
  }
}

export function checkClientCredentials(settings: SandboxSettings, { oidc }: KoaContextWithOIDC): void {
  if (settings.simpleClientNeedsBasic && oidc.params?.client_secret)
    throw new errors.InvalidClientAuth('A simple client must use HTTP Basic.');
  requireAllowedScopes(settings, oidc.body?.scope);
}

/** oidc-provider percent-decodes Basic credentials. Encoding them first makes it compare them as they were sent. */
export function percentEncodeBasicCredentials(authorization: string): string {
  const [, encoded] = authorization.match(/^Basic (\S+)$/i) ?? [];
  if (!encoded) return authorization;
  const parts = Buffer.from(encoded, 'base64').toString().split(':');
  return `Basic ${Buffer.from(parts.map(encodeURIComponent).join(':')).toString('base64')}`;
}

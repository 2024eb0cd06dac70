import type { KoaContextWithOIDC } from 'oidc-provider';
import { z } from 'zod';
import { API_SCOPES, grantable, OPENID_SCOPES, splitScopes } from '../../base/scopes.ts';
import { accountOfSimpleClient } from '../../models/identity/principals.ts';
import type { World } from '../../models/world.ts';

export const TOKEN_PATH = '/connect/token';

const tokenResponse = z.looseObject({
  access_token: z.string(),
  refresh_token: z.string().optional(),
  scope: z.string().optional(),
});

export function countTokenRequest(world: World, form: Record<string, unknown>, authorization = ''): void {
  const basicUser = Buffer.from(authorization.replace(/^Basic /i, ''), 'base64')
    .toString()
    .split(':')[0];
  // Strict clients form-encode the id before Base64, hyphens included.
  const clientId = String(form.client_id ?? basicUser).replace(/%2D/gi, '-');
  const account =
    world.tokens.ownerOf(String(form.refresh_token ?? form.code)) ?? accountOfSimpleClient(clientId);
  if (account && world.catalog.account(account)) world.traffic.recordTokenRequest(account);
}

export const rotatesRefreshTokens = (settings: World['settings']) =>
  settings.rotateRefreshTokens && settings.issueRefreshTokens;

/** Changes oidc-provider's successful token response to match apaleo's behaviour and the switches. */
export function adjustTokenResponse({ settings, tokens }: World, context: KoaContextWithOIDC): void {
  const body = tokenResponse.safeParse(context.body).data;
  if (!body) return;
  const grantType = context.oidc.params?.grant_type;
  if (grantType === 'client_credentials') {
    const allowed = API_SCOPES.filter((scope) => settings.allowedScopes.includes(scope));
    body.scope = grantable(body.scope ? splitScopes(body.scope) : allowed, settings.withheldScopes).join(' ');
    tokens.amend(body.access_token, { scope: body.scope });
  }
  if (grantType === 'refresh_token' && !rotatesRefreshTokens(settings)) delete body.refresh_token;
  if (settings.fineGrainedClient) {
    const openId = splitScopes(body.scope).filter((scope) => OPENID_SCOPES.includes(scope));
    body.scope = ['identity:permissions', ...openId].join(' ');
  }
  context.body = body;
}

import Provider, { type Adapter, type Configuration, type KoaContextWithOIDC } from 'oidc-provider';
import { KNOWN_SCOPES, splitScopes } from '../../base/scopes.ts';
import type { Keys } from '../../models/identity/keys.ts';
import { accountOfSimpleClient, readSubject, USER_NAMES } from '../../models/identity/principals.ts';
import type { World } from '../../models/world.ts';
import {
  checkAuthorizeScopes,
  checkClientCredentials,
  connectClient,
  percentEncodeBasicCredentials,
  simpleClient,
} from './clients.ts';
import { problemPage } from './pages.ts';
import {
  adjustTokenResponse,
  countTokenRequest,
  rotatesRefreshTokens,
  TOKEN_PATH,
} from './token-requests.ts';

const AUTHORIZE_PATH = '/connect/authorize';
const HOUR_SECONDS = 3600;
const UNTIL_REVOKED_SECONDS = 20 * 365 * 24 * HOUR_SECONDS;

export interface IdentityOptions {
  issuer: string;
  redirectUris: string[];
  keys: Keys;
}

export function createProvider(world: World, options: IdentityOptions): Provider {
  const provider = new Provider(options.issuer, configuration(world, options));
  provider.app.silent = true;
  provider.on('server_error', (_context, error) =>
    world.log.error({ err: error }, 'identity request failed'),
  );

  provider.use(async (context, next) => {
    if (context.path === AUTHORIZE_PATH) {
      if (context.method !== 'GET') context.throw(405);
      // oidc-provider drops offline_access unless consent is prompted for; apaleo does not.
      const prompts = new Set(splitScopes(context.query.prompt));
      if (!prompts.has('none'))
        context.query = { ...context.query, prompt: [...prompts.add('consent')].join(' ') };
    }
    const { authorization } = context.headers;
    if (authorization && !world.settings.decodesBasicCredentials)
      context.headers.authorization = percentEncodeBasicCredentials(authorization);
    await next();
    if (context.path === TOKEN_PATH) {
      const tokenContext = context as KoaContextWithOIDC;
      countTokenRequest(world, tokenContext.oidc?.body ?? {}, context.get('authorization'));
      adjustTokenResponse(world, tokenContext);
    }
    if ((await world.faults.beforeAnswer(context.req, context.status)) === 'no-body') context.body = '';
  });
  return provider;
}

// Several values below only restate a default, because oidc-provider prints a notice when it falls back on one.
function configuration(world: World, { redirectUris, keys }: IdentityOptions): Configuration {
  const { settings } = world;
  return {
    adapter: (model: string) => adapterFor(world, model),
    clients: [connectClient(redirectUris)],
    clientAuthMethods: ['client_secret_basic', 'client_secret_post'],
    clientBasedCORS: () => false,
    allowOmittingSingleRegisteredRedirectUri: false,
    clockTolerance: 0,
    jwks: { keys: [keys.signing] },
    cookies: {
      keys: [keys.cookies],
      names: { session: 'sandbox_session', interaction: 'sandbox_consent', resume: 'sandbox_resume' },
      long: { httpOnly: true, sameSite: 'lax' },
    },
    routes: {
      authorization: AUTHORIZE_PATH,
      token: TOKEN_PATH,
      revocation: '/connect/revocation',
      userinfo: '/connect/userinfo',
      introspection: '/connect/introspect',
      jwks: '/.well-known/openid-configuration/jwks',
    },
    features: {
      clientCredentials: { enabled: true },
      revocation: { enabled: true },
      introspection: {
        enabled: true,
        allowedPolicy: (_context, client, token) => token.clientId === client.clientId,
      },
      devInteractions: { enabled: false },
      pushedAuthorizationRequests: { enabled: false },
      resourceIndicators: { enabled: false },
      rpInitiatedLogout: { enabled: false },
    },
    responseTypes: ['code'],
    pkce: { methods: ['S256'], required: () => true },
    scopes: KNOWN_SCOPES,
    // These two hooks run once the client is known, and before anything is issued.
    extraParams: { scope: (context) => checkAuthorizeScopes(settings, context.query.scope) },
    extraTokenClaims: (context, token) => {
      if (token.kind === 'ClientCredentials') checkClientCredentials(settings, context);
      return undefined;
    },
    claims: { openid: ['sub'], profile: ['name', 'preferred_username', 'account_code'] },
    interactions: { url: (_context, interaction) => `/consent/${interaction.uid}` },
    expiresWithSession: () => false,
    issueRefreshToken: (_context, _client, code) =>
      settings.issueRefreshTokens && code.scopes.has('offline_access'),
    rotateRefreshToken: () => rotatesRefreshTokens(settings),
    ttl: {
      AccessToken: () => settings.accessTokenSeconds,
      ClientCredentials: () => settings.accessTokenSeconds,
      AuthorizationCode: 300,
      IdToken: HOUR_SECONDS,
      Interaction: HOUR_SECONDS,
      Session: HOUR_SECONDS,
      Grant: UNTIL_REVOKED_SECONDS,
      RefreshToken: UNTIL_REVOKED_SECONDS,
    },
    findAccount: (_context, sub) => {
      const person = readSubject(sub);
      if (!person) return undefined;
      const claims = {
        sub,
        name: USER_NAMES[person.user],
        preferred_username: `${person.user}@${person.account.toLowerCase()}.example`,
        account_code: person.account,
      };
      return { accountId: sub, claims: () => claims };
    },
    renderError: (context, { error, error_description }) => {
      context.type = 'html';
      context.body = problemPage(error_description ? `${error}: ${error_description}` : error);
    },
  };
}

function adapterFor({ tokens, catalog, settings }: World, model: string): Adapter {
  const adapter = tokens.adapter(model);
  // Sessions are not stored. So every authorization shows the consent page, and two browser tabs cannot
  // affect each other.
  if (model === 'Session') return { ...adapter, upsert: async () => {} };
  if (model !== 'Client') return adapter;
  return {
    ...adapter,
    find: async (clientId) => {
      const account = accountOfSimpleClient(clientId);
      return account && catalog.account(account)
        ? simpleClient(clientId, settings.simpleClientSecret)
        : undefined;
    },
  };
}

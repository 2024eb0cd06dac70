import * as oidc from 'openid-client';
import { z } from 'zod';
import { type CallObserver, observed } from '../../platform/metrics.ts';
import type { Fetch } from '../../platform/outbound.ts';
import { IdentityError, isOAuthError, translate } from './identity-errors.ts';
import {
  apiScopesIn,
  FEATURE_SCOPES,
  type Feature,
  FINE_GRAINED_MARKER,
  lacking,
  listAfter,
  type ScopeList,
  type ScopeLists,
  SIGN_IN_SCOPES,
  scopeListsOf,
} from './scopes.ts';

const DEFAULT_LIFETIME_SECONDS = 3600;
/** A refresh may take this many times the usual time-out. Its answer may have the only valid refresh token. */
const REFRESH_TIMEOUTS = 4;
const PROBE_TIMEOUT_MS = 3000;
/** The probe's result is cached, because anyone can open /connect and each probe makes calls to apaleo. */
const PROBE_KEPT_MS = 10_000;

export interface IdentitySettings {
  url: string;
  clientId: string;
  clientSecret: string;
  scopes: string[];
  redirectUri: string;
  timeoutSeconds: number;
  observer?: CallObserver;
  fetch: Fetch;
}

export interface Tokens {
  accessToken: string;
  refreshToken: string | undefined;
  lifetimeMs: number;
  /** Null when apaleo does not list them. */
  scopes: string[] | null;
}

/** `sign-in` only asks who the user is: no API scope, and no refresh token. */
export type FlowPurpose = 'connect' | 'sign-in';

export interface FlowChecks {
  state: string;
  nonce: string;
  verifier: string;
}

export interface User {
  subject: string;
  name: string | null;
}

/** An answer that names no scopes grants those that were asked for. */
function tokensOf(response: oidc.TokenEndpointResponse, asked: string[] | null = null): Tokens {
  const scopes = response.scope?.split(' ') ?? asked;
  return {
    accessToken: response.access_token,
    refreshToken: response.refresh_token,
    lifetimeMs: (response.expires_in ?? DEFAULT_LIFETIME_SECONDS) * 1000,
    scopes: scopes?.includes(FINE_GRAINED_MARKER) ? null : scopes,
  };
}

const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';

const userOf = (subject: string, profile: oidc.UserInfoResponse | undefined): User => ({
  subject,
  name: [profile?.name, profile?.preferred_username].find(isText) ?? null,
});

const newChecks = (): FlowChecks => ({
  state: oidc.randomState(),
  nonce: oidc.randomNonce(),
  verifier: oidc.randomPKCECodeVerifier(),
});

/** openid-client's Basic authentication encodes even "-" as "%2D", which fails if the server does not decode it. */
const literalBasic =
  (id: string, secret: string): oidc.ClientAuth =>
  (_server, _client, _body, headers) =>
    headers.set('authorization', `Basic ${Buffer.from(`${id}:${secret}`).toString('base64')}`);

/**
 * Removes the ID token from the answer to a refresh, since we do not use it. If its check failed, for example
 * because of a wrong clock, we would lose the new refresh token when the old one may already be invalid.
 */
const fetchWithoutRefreshedIdToken = async (
  fetch: Fetch,
  ...[url, options]: Parameters<oidc.CustomFetch>
) => {
  const response = await fetch(url, options);
  const isRefresh =
    options.body instanceof URLSearchParams && options.body.get('grant_type') === 'refresh_token';
  if (!isRefresh || response.status !== 200) return response;
  const body = z.looseObject({}).safeParse(await response.json().catch(() => undefined)).data;
  return Response.json({ ...body, id_token: undefined });
};

/** OAuth 2.0 and OpenID Connect with apaleo. */
export class Identity {
  readonly #settings: IdentitySettings;
  readonly scopeLists: ScopeLists;
  #discovery: Promise<oidc.Configuration> | undefined;
  #probed: { list: Promise<ScopeList>; until: number } | undefined;

  constructor(settings: IdentitySettings) {
    this.#settings = settings;
    this.scopeLists = scopeListsOf(settings.scopes);
  }

  get clientId(): string {
    return this.#settings.clientId;
  }

  get timeoutMs(): number {
    return this.#settings.timeoutSeconds * 1000;
  }

  /** The required scopes that a grant lacks, or those of one feature. A scope that we do not ask for is never missing. */
  missingScopes(granted: string[] | null, feature?: Feature): string[] {
    const required = apiScopesIn(this.scopeLists.required);
    return lacking(
      granted,
      feature ? required.filter((scope) => FEATURE_SCOPES[feature].includes(scope)) : required,
    );
  }

  /** The first scope list that apaleo allows this client. If the probe cannot tell, it is the full list. */
  allowedScopeList(): Promise<ScopeList> {
    return this.#with((config) => {
      if (!this.#probed || Date.now() >= this.#probed.until)
        this.#probed = { list: this.#probe(config).catch(() => 'full'), until: Date.now() + PROBE_KEPT_MS };
      return this.#probed.list;
    });
  }

  /**
   * apaleo may show invalid_scope on its own page and never redirect the browser back. So we test the scopes
   * first, with `prompt=none` and no user. OpenID Connect answers such a request with login_required if it is
   * valid.
   */
  async #probe(config: oidc.Configuration): Promise<ScopeList> {
    for (let list: ScopeList | undefined = 'full'; list; list = listAfter(this.scopeLists, list)) {
      const { status, error } = await this.#tryScopes(config, this.scopeLists[list]);
      if (error === 'login_required') return list;
      // An outage does not show that the list was refused, so the optional scopes must not be dropped.
      if (status >= 500 || status === 429) break;
    }
    return 'full';
  }

  /** The OAuth error in apaleo's redirect after a request for these scopes. Null if there is none. */
  async redirectedErrorFor(scopes: string[]): Promise<string | null> {
    return (await this.#with((config) => this.#tryScopes(config, scopes))).error;
  }

  async #tryScopes(config: oidc.Configuration, scopes: string[]) {
    const url = await this.#authorizationUrl(config, scopes, newChecks());
    url.searchParams.set('prompt', 'none');
    const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
    const request = { method: 'GET', headers: {}, body: undefined, redirect: 'manual', signal } as const;
    const { status, headers, body } = await this.#fetch(url.href, request);
    await body?.cancel();
    return { status, error: new URL(headers.get('location') ?? '', url).searchParams.get('error') };
  }

  beginFlow(purpose: FlowPurpose, list: ScopeList): Promise<{ url: string; checks: FlowChecks }> {
    const scopes = purpose === 'connect' ? this.scopeLists[list] : SIGN_IN_SCOPES;
    const checks = newChecks();
    return this.#with(async (config) => ({
      url: (await this.#authorizationUrl(config, scopes, checks)).href,
      checks,
    }));
  }

  async #authorizationUrl(config: oidc.Configuration, scopes: string[], checks: FlowChecks): Promise<URL> {
    return oidc.buildAuthorizationUrl(config, {
      redirect_uri: this.#settings.redirectUri,
      scope: scopes.join(' '),
      state: checks.state,
      nonce: checks.nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.verifier),
      code_challenge_method: 'S256',
    });
  }

  finishConnect(
    parameters: URLSearchParams,
    checks: FlowChecks,
    list: ScopeList,
  ): Promise<{ tokens: Tokens; user: User }> {
    return this.#with(async (config) => {
      const { response, subject } = await this.#exchangeCode(config, parameters, checks);
      // The name is only for display, so the hotel is connected even if this call fails.
      const profile = await oidc.fetchUserInfo(config, response.access_token, subject).catch(() => undefined);
      return { tokens: tokensOf(response, this.scopeLists[list]), user: userOf(subject, profile) };
    });
  }

  /** The APIs refuse a token that has no API scope, so the account comes from the user info. */
  finishSignIn(
    parameters: URLSearchParams,
    checks: FlowChecks,
  ): Promise<{ account: string | undefined; user: User }> {
    return this.#with(async (config) => {
      const { response, subject } = await this.#exchangeCode(config, parameters, checks);
      const profile = await oidc.fetchUserInfo(config, response.access_token, subject).catch((error) => {
        // A 401 from the user info endpoint does not mean that the client secret is wrong.
        throw new IdentityError(
          'unavailable',
          `The user info could not be read. ${translate(error).message}`,
        );
      });
      return { account: [profile.account_code].find(isText), user: userOf(subject, profile) };
    });
  }

  async #exchangeCode(config: oidc.Configuration, parameters: URLSearchParams, checks: FlowChecks) {
    // openid-client takes `redirect_uri` from this URL, so it must be the public URL, not the one behind a proxy.
    const callback = new URL(`${this.#settings.redirectUri}?${parameters}`);
    const response = await oidc.authorizationCodeGrant(config, callback, {
      expectedState: checks.state,
      expectedNonce: checks.nonce,
      pkceCodeVerifier: checks.verifier,
    });
    return { response, subject: response.claims()?.sub ?? '' };
  }

  /** Waits longer than other calls: see `REFRESH_TIMEOUTS`. */
  refresh(refreshToken: string): Promise<Tokens> {
    return this.#with(async (config) => {
      const withLongTimeout = this.#variantOf(
        config,
        oidc.ClientSecretPost(this.#settings.clientSecret),
        REFRESH_TIMEOUTS,
      );
      return tokensOf(await oidc.refreshTokenGrant(withLongTimeout, refreshToken));
    });
  }

  /** A simple client's token, with the first list of scopes that apaleo allows. */
  async clientCredentials(list: ScopeList = 'full'): Promise<Tokens> {
    try {
      return await this.#askWithBasic(apiScopesIn(this.scopeLists[list]));
    } catch (error) {
      const next = isOAuthError(error, 'invalid_scope') && listAfter(this.scopeLists, list);
      if (!next) throw error;
      return this.clientCredentials(next);
    }
  }

  /**
   * We do not know whether apaleo percent-decodes the Basic header. That matters only for credentials with
   * "%" or "+", so for those both forms are tried.
   */
  #askWithBasic(scopes: string[]): Promise<Tokens> {
    const { clientId, clientSecret } = this.#settings;
    const ask = (authentication: oidc.ClientAuth) => this.#askAs(authentication, scopes);
    return ask(literalBasic(clientId, clientSecret)).catch((error) => {
      const wasMisread = isOAuthError(error, 'invalid_client') || isOAuthError(error, 'invalid_request');
      if (!wasMisread || !/[%+]/.test(clientId + clientSecret)) throw error;
      return ask(oidc.ClientSecretBasic(clientSecret));
    });
  }

  /** Whether apaleo gives a simple client a token when its secret is sent in this other way. */
  takesSecret(way: 'in the form' | 'percent-encoded', scopes: string[]): Promise<boolean> {
    const authenticate = way === 'in the form' ? oidc.ClientSecretPost : oidc.ClientSecretBasic;
    return this.#askAs(authenticate(this.#settings.clientSecret), apiScopesIn(scopes)).then(
      () => true,
      (error) => (error instanceof IdentityError && error.kind === 'refused' ? false : Promise.reject(error)),
    );
  }

  #askAs(authentication: oidc.ClientAuth, scopes: string[]): Promise<Tokens> {
    return this.#with(async (config) => {
      const variant = this.#variantOf(config, authentication);
      return tokensOf(await oidc.clientCredentialsGrant(variant, { scope: scopes.join(' ') }), scopes);
    });
  }

  revoke(refreshToken: string): Promise<void> {
    return this.#with((config) =>
      oidc.tokenRevocation(config, refreshToken, { token_type_hint: 'refresh_token' }),
    );
  }

  /** Fetches the server's metadata, if that has not been done. */
  async discover(): Promise<void> {
    await this.#with(async () => {});
  }

  async #with<Result>(exchange: (config: oidc.Configuration) => Promise<Result>): Promise<Result> {
    try {
      // On first use, not at start-up: the gateway must start, and accept bookings, while apaleo is down.
      this.#discovery ??= this.#fetchConfiguration().catch((error) => {
        this.#discovery = undefined;
        // A failed discovery always counts as an outage, because it says nothing about a grant or a sign-in.
        const { message, retryAfterMs } = translate(error);
        const reason = `No OpenID configuration could be read from APALEO_IDENTITY_URL. ${message}`;
        throw new IdentityError('unavailable', reason, undefined, retryAfterMs);
      });
      return await exchange(await this.#discovery);
    } catch (error) {
      throw translate(error);
    }
  }

  readonly #fetch: oidc.CustomFetch = (...request) =>
    observed(this.#settings.observer, 'apaleo_identity', () =>
      fetchWithoutRefreshedIdToken(this.#settings.fetch, ...request),
    );

  /** The settings allow plain HTTP only for a loopback address. */
  get #extensions() {
    return this.#settings.url.startsWith('http:') ? [oidc.allowInsecureRequests] : [];
  }

  #fetchConfiguration(): Promise<oidc.Configuration> {
    const { url, clientId, clientSecret, timeoutSeconds } = this.#settings;
    return oidc.discovery(new URL(url), clientId, undefined, oidc.ClientSecretPost(clientSecret), {
      execute: this.#extensions,
      [oidc.customFetch]: this.#fetch,
      timeout: timeoutSeconds,
    });
  }

  /** openid-client ties the authentication and the time-out to a configuration. */
  #variantOf(config: oidc.Configuration, authentication: oidc.ClientAuth, timeouts = 1): oidc.Configuration {
    const variant = new oidc.Configuration(config.serverMetadata(), this.clientId, undefined, authentication);
    variant[oidc.customFetch] = this.#fetch;
    variant.timeout = this.#settings.timeoutSeconds * timeouts;
    for (const extend of this.#extensions) extend(variant);
    return variant;
  }
}

import * as oidc from 'openid-client';
import { z } from 'zod';
import { type CallObserver, observed } from '../platform/metrics.ts';
import { messageOf } from '../platform/refusal.ts';
import { retryAfterMs } from '../platform/retry-after.ts';

const DEFAULT_LIFETIME_SECONDS = 3600;
const SIGN_IN_SCOPES = ['openid', 'profile'];
const OPENID_SCOPES = [...SIGN_IN_SCOPES, 'offline_access'];
/** Stands in a fine-grained client's token response, in place of API scopes. */
const FINE_GRAINED_MARKER = 'identity:permissions';

export interface IdentitySettings {
  url: string;
  clientId: string;
  clientSecret: string;
  scopes: string[];
  redirectUri: string;
  timeoutSeconds: number;
  observer?: CallObserver;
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

/** A failed exchange with the identity server. It holds no token, code or response. */
export class IdentityError extends Error {
  /**
   * `declined`: the authorization ended with an OAuth error. `refused`: the token endpoint answered
   * with one. `untrusted`: the answer failed our checks. `unavailable`: there was no usable answer.
   */
  readonly kind: 'declined' | 'refused' | 'untrusted' | 'unavailable';
  readonly oauthCode: string | undefined;
  readonly retryAfterMs: number | undefined;

  constructor(kind: IdentityError['kind'], message: string, oauthCode?: string, retryAfterMs?: number) {
    super(message);
    this.kind = kind;
    this.oauthCode = oauthCode;
    this.retryAfterMs = retryAfterMs;
  }
}

function responseOf(error: unknown): Response | undefined {
  if (error instanceof oidc.ResponseBodyError || error instanceof oidc.WWWAuthenticateChallengeError)
    return error.response;
  return error instanceof Error && error.cause instanceof Response ? error.cause : undefined;
}

function translate(error: unknown): IdentityError {
  if (error instanceof IdentityError) return error;
  if (error instanceof oidc.AuthorizationResponseError) {
    return new IdentityError('declined', 'apaleo did not authorize the app.', error.error);
  }
  const response = responseOf(error);
  // Only 400 and 401 carry OAuth's verdicts. The same body under another status is an outage.
  if (response?.status === 400 || response?.status === 401) {
    const fallback = response.status === 401 ? 'invalid_client' : 'invalid_request';
    const code = error instanceof oidc.ResponseBodyError ? error.error : fallback;
    return new IdentityError('refused', `apaleo's identity server answered "${code}".`, code);
  }
  if (response) {
    const wait = response.status === 429 ? retryAfterMs(response.headers.get('retry-after')) : undefined;
    return new IdentityError(
      'unavailable',
      `apaleo's identity server answered with ${response.status}.`,
      undefined,
      wait,
    );
  }
  const reason =
    error instanceof Error && error.cause instanceof Error ? messageOf(error.cause) : messageOf(error);
  if (error instanceof oidc.ClientError && error.code && !/TIMEOUT|ABORT/.test(error.code)) {
    return new IdentityError('untrusted', `The answer failed a check: ${reason}.`);
  }
  return new IdentityError('unavailable', `apaleo's identity server gave no answer: ${reason}.`);
}

function tokensOf(response: oidc.TokenEndpointResponse): Tokens {
  const scopes = response.scope?.split(' ');
  return {
    accessToken: response.access_token,
    refreshToken: response.refresh_token,
    lifetimeMs: (response.expires_in ?? DEFAULT_LIFETIME_SECONDS) * 1000,
    scopes: !scopes || scopes.includes(FINE_GRAINED_MARKER) ? null : scopes,
  };
}

/**
 * By the time a refresh is answered, the old refresh token may be spent. We have no use for the ID token
 * beside the new one, and a failed check of it, such as from a wrong clock, would lose the grant.
 */
const fetchWithoutRefreshedIdToken: oidc.CustomFetch = async (url, options) => {
  const response = await fetch(url, options as RequestInit);
  const isRefresh =
    options.body instanceof URLSearchParams && options.body.get('grant_type') === 'refresh_token';
  if (!isRefresh || response.status !== 200) return response;
  const body = z.looseObject({}).safeParse(await response.json().catch(() => undefined)).data;
  return Response.json({ ...body, id_token: undefined });
};

/** OAuth 2.0 and OpenID Connect with apaleo. */
export class Identity {
  readonly #settings: IdentitySettings;
  #discovery: Promise<oidc.Configuration> | undefined;

  constructor(settings: IdentitySettings) {
    this.#settings = settings;
  }

  get clientId(): string {
    return this.#settings.clientId;
  }

  get #apiScopes(): string[] {
    return this.#settings.scopes.filter((scope) => !OPENID_SCOPES.includes(scope));
  }

  /** The scopes that we need and a grant lacks. */
  missingScopes(granted: string[] | null): string[] {
    return granted ? this.#apiScopes.filter((scope) => !granted.includes(scope)) : [];
  }

  beginFlow(purpose: FlowPurpose = 'connect'): Promise<{ url: string; checks: FlowChecks }> {
    const scopes = this.#settings.scopes.filter(
      (scope) => purpose === 'connect' || SIGN_IN_SCOPES.includes(scope),
    );
    return this.#with(async (config) => {
      const checks = {
        state: oidc.randomState(),
        nonce: oidc.randomNonce(),
        verifier: oidc.randomPKCECodeVerifier(),
      };
      const url = oidc.buildAuthorizationUrl(config, {
        redirect_uri: this.#settings.redirectUri,
        scope: scopes.join(' '),
        state: checks.state,
        nonce: checks.nonce,
        code_challenge: await oidc.calculatePKCECodeChallenge(checks.verifier),
        code_challenge_method: 'S256',
      });
      return { url: url.href, checks };
    });
  }

  finishFlow(parameters: URLSearchParams, checks: FlowChecks): Promise<{ tokens: Tokens; user: User }> {
    return this.#with(async (config) => {
      // openid-client takes `redirect_uri` from this URL, so it must be the public one, not the one a proxy sent on.
      const callback = new URL(`${this.#settings.redirectUri}?${parameters}`);
      const response = await oidc.authorizationCodeGrant(config, callback, {
        expectedState: checks.state,
        expectedNonce: checks.nonce,
        pkceCodeVerifier: checks.verifier,
      });
      const subject = response.claims()?.sub ?? '';
      // The name only labels the member, so a failure here must not cost the hotel its connection.
      const profile = await oidc.fetchUserInfo(config, response.access_token, subject).catch(() => undefined);
      const name = [profile?.name, profile?.preferred_username].find((value) => typeof value === 'string');
      return { tokens: tokensOf(response), user: { subject, name: name ?? null } };
    });
  }

  refresh(refreshToken: string): Promise<Tokens> {
    return this.#with(async (config) => tokensOf(await oidc.refreshTokenGrant(config, refreshToken)));
  }

  clientCredentials(): Promise<Tokens> {
    const scope = this.#apiScopes.join(' ');
    return this.#with(async (config) => tokensOf(await oidc.clientCredentialsGrant(config, { scope })));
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
        // Whatever went wrong, it says nothing about a grant or a sign-in.
        const { message, retryAfterMs } = translate(error);
        const reason = `No OpenID configuration could be read from APALEO_IDENTITY_URL. ${message}`;
        throw new IdentityError('unavailable', reason, undefined, retryAfterMs);
      });
      return await exchange(await this.#discovery);
    } catch (error) {
      throw translate(error);
    }
  }

  #fetchConfiguration(): Promise<oidc.Configuration> {
    const { url, clientId, clientSecret, timeoutSeconds, observer } = this.#settings;
    // The settings allow plain HTTP on loopback alone.
    const execute = url.startsWith('http:') ? [oidc.allowInsecureRequests] : [];
    const authentication = oidc.ClientSecretPost(clientSecret);
    return oidc.discovery(new URL(url), clientId, undefined, authentication, {
      execute,
      [oidc.customFetch]: (...request) =>
        observed(observer, 'apaleo_identity', () => fetchWithoutRefreshedIdToken(...request)),
      timeout: timeoutSeconds,
    });
  }
}

import * as oidc from 'openid-client';
import { causedBy } from '../../platform/cause.ts';
import { messageOf } from '../../platform/refusal.ts';
import { retryAfterMs } from '../../platform/retry-after.ts';

/** A failed call to the identity server. It contains no token, authorization code or response. */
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

export const translate = (error: unknown): IdentityError =>
  error instanceof IdentityError ? error : causedBy(error, identityErrorFor(error));

function identityErrorFor(error: unknown): IdentityError {
  if (error instanceof oidc.AuthorizationResponseError) {
    return new IdentityError('declined', 'apaleo did not authorize the app.', error.error);
  }
  const response = responseOf(error);
  // OAuth errors come only with status 400 or 401. The same body with another status counts as an outage.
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
  return new IdentityError(
    'unavailable',
    `apaleo's identity server gave no answer: ${reason.replace(/\.$/, '')}.`,
  );
}

export const isOAuthError = (error: unknown, code: string) =>
  error instanceof IdentityError && error.oauthCode === code;

import * as oidc from 'openid-client';
import type { FlowChecks } from '../../clients/apaleo/identity.ts';
import type { Logger } from '../../platform/log.ts';
import { type Fetch, fetchFor } from '../../platform/outbound.ts';
import { Refusal } from '../../platform/refusal.ts';
import type { Settings } from '../../platform/settings.ts';
import type { OperatorRole } from './roles.ts';

export const CALLBACK_ROUTE = '/console/operator/oidc/callback';
const TIMEOUT_SECONDS = 15;

export interface CompanyIdentity {
  issuer: string;
  subject: string;
  /** Null unless the provider says that it has verified it. */
  email: string | null;
}

// Only ASCII is folded: Unicode's lower case would turn a Kelvin sign into somebody else's "k".
const fold = (address: string) => address.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** An entry with an @ matches only e-mail addresses, because some providers let people choose their own subject. */
function matches(entry: string, { subject, email }: CompanyIdentity): boolean {
  const addresses = email?.includes('@') ? [email, email.slice(email.lastIndexOf('@'))] : [];
  return entry.includes('@') ? addresses.includes(fold(entry)) : entry === subject;
}

interface Provider {
  issuer: string;
  clientId: string;
  clientSecret: string;
  allowed: string[];
  roles: Settings['OPERATOR_OIDC_ROLES'];
  redirectUri: string;
  fetch: Fetch;
}

/** Operators' sign-in at their own OpenID Connect provider. */
export class CompanySignIn {
  readonly #provider: Provider;
  #configuration: oidc.Configuration | undefined;

  private constructor(provider: Provider) {
    this.#provider = provider;
  }

  /** Undefined where it is not set up. */
  static from(settings: Settings): CompanySignIn | undefined {
    const {
      OPERATOR_OIDC_ISSUER: issuer,
      OPERATOR_OIDC_CLIENT_ID: clientId,
      OPERATOR_OIDC_CLIENT_SECRET: clientSecret,
      OPERATOR_OIDC_ALLOWED: allowed,
      OPERATOR_OIDC_ROLES: roles,
    } = settings;
    if (!issuer || !clientId || !clientSecret || !allowed) return undefined;
    const redirectUri = settings.PUBLIC_URL + CALLBACK_ROUTE;
    const fetch = fetchFor(settings, TIMEOUT_SECONDS * 1000);
    return new CompanySignIn({ issuer, clientId, clientSecret, allowed, roles, redirectUri, fetch });
  }

  /** Undefined for someone who is not let in. */
  roleOf(identity: CompanyIdentity): OperatorRole | undefined {
    const { issuer, allowed, roles } = this.#provider;
    if (identity.issuer !== issuer || !allowed.some((entry) => matches(entry, identity))) return undefined;
    const own = roles.filter(({ entry }) => matches(entry, identity));
    const closest = own.find(({ entry }) => !entry.startsWith('@')) ?? own[0];
    return (closest ?? roles.find(({ entry }) => entry === ''))?.role ?? 'admin';
  }

  async begin(log: Pick<Logger, 'warn'>): Promise<{ url: string; checks: FlowChecks }> {
    const configuration = await this.#discover(log);
    const checks = {
      state: oidc.randomState(),
      nonce: oidc.randomNonce(),
      verifier: oidc.randomPKCECodeVerifier(),
    };
    const url = oidc.buildAuthorizationUrl(configuration, {
      redirect_uri: this.#provider.redirectUri,
      scope: 'openid email',
      state: checks.state,
      nonce: checks.nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.verifier),
      code_challenge_method: 'S256',
    });
    return { url: url.href, checks };
  }

  /** Resolves only for someone on the allow-list. */
  async finish(
    callback: URLSearchParams,
    checks: FlowChecks,
    log: Pick<Logger, 'warn'>,
  ): Promise<CompanyIdentity> {
    const identity = await this.#identify(await this.#discover(log), callback, checks).catch((err) => {
      log.warn({ err }, "an operator's sign-in at the provider failed");
      const message =
        err instanceof oidc.AuthorizationResponseError
          ? 'Your provider did not sign you in.'
          : "Your provider's answer could not be used. Please try again; the gateway's log has the cause.";
      throw new Refusal(400, 'sign_in_failed', message);
    });
    if (this.roleOf(identity)) return identity;
    log.warn({ subject: identity.subject }, 'someone who is not in OPERATOR_OIDC_ALLOWED tried to sign in');
    const who = identity.email ?? `The subject ${identity.subject}, who has no verified e-mail address,`;
    throw new Refusal(403, 'not_allowed', `${who} is not on this gateway's list of operators.`);
  }

  async #identify(configuration: oidc.Configuration, callback: URLSearchParams, checks: FlowChecks) {
    const { issuer, redirectUri } = this.#provider;
    const tokens = await oidc.authorizationCodeGrant(configuration, new URL(`${redirectUri}?${callback}`), {
      expectedState: checks.state,
      expectedNonce: checks.nonce,
      pkceCodeVerifier: checks.verifier,
    });
    const claims = tokens.claims();
    if (!claims) throw new Error('The provider sent no ID token.');
    // Some providers put the address in the ID token, and others only in the user info.
    const { email, email_verified: verified } =
      claims.email_verified === undefined && configuration.serverMetadata().userinfo_endpoint
        ? await oidc.fetchUserInfo(configuration, tokens.access_token, claims.sub)
        : claims;
    const isVerified = typeof email === 'string' && (verified === true || verified === 'true');
    return { issuer, subject: claims.sub, email: isVerified ? fold(email) : null };
  }

  /**
   * Discovery runs on first use, so a provider that is down stops neither the gateway nor sign-in by token.
   */
  async #discover(log: Pick<Logger, 'warn'>): Promise<oidc.Configuration> {
    const { issuer, clientId, clientSecret, fetch } = this.#provider;
    // Basic is the standard's default, but providers differ in how they decode it.
    const authenticate: oidc.ClientAuth = (server, ...rest) =>
      (server.token_endpoint_auth_methods_supported?.includes('client_secret_post')
        ? oidc.ClientSecretPost(clientSecret)
        : oidc.ClientSecretBasic(clientSecret))(server, ...rest);
    // The settings allow plain HTTP only on loopback.
    const execute = issuer.startsWith('http:') ? [oidc.allowInsecureRequests] : [];
    this.#configuration ??= await oidc
      .discovery(new URL(issuer), clientId, undefined, authenticate, {
        execute,
        timeout: TIMEOUT_SECONDS,
        [oidc.customFetch]: fetch,
      })
      .catch((err) => {
        log.warn({ err }, 'discovery at OPERATOR_OIDC_ISSUER failed');
        throw new Refusal(
          503,
          'provider_unavailable',
          'Your provider cannot be reached. An operator token still works.',
        );
      });
    return this.#configuration;
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Identity, Tokens } from '../../../clients/apaleo/identity.ts';
import { IdentityError, isOAuthError } from '../../../clients/apaleo/identity-errors.ts';
import { causedBy } from '../../../platform/cause.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { Secrets } from '../../../platform/database/secrets.ts';
import { endsWithin } from '../../../platform/deadline.ts';
import type { Logger } from '../../../platform/log.ts';
import type { RefreshOutcome } from '../../../platform/metrics.ts';
import { NotConnected } from '../connection.ts';
import { ACCESS_TOKEN, lockGrant, loseGrant, REFRESH_TOKEN, renewedScopes, storeTokens } from './grants.ts';
import { Refreshes } from './refreshes.ts';

// These are fractions of a token's lifetime. A one-hour token is renewed after 54 minutes and dropped 18 s early.
const RENEW_AT = 0.9;
const USE_UNTIL = 0.995;
/** The waits after consecutive failures. apaleo limits token requests per app, so one account must not use them up. */
const COOL_DOWNS_MS = [0, 1000, 2000];
const LONGEST_COOL_DOWN_MS = 5000;
const KEEP_REJECTED_MS = 10_000;
const SAVE_TRIES = 14_400;
const SAVE_PAUSE_MS = 250;

interface CachedToken {
  token: string;
  connection: number;
  renewAt: number;
  useUntil: number;
}

/** A token that is being read or renewed. `done` may go on after `inTime` has failed at the time-out. */
interface Loading {
  done: Promise<string>;
  inTime: Promise<string>;
}

export interface RefreshReport {
  /** Whether the refresh token changed. Undefined for a simple client, which has none. */
  rotated: boolean | undefined;
  lifetimeSeconds: number;
}

function cached(token: string, connection: number, lifetimeMs: number, ageMs = 0): CachedToken {
  const after = (share: number) => Date.now() - ageMs + lifetimeMs * share;
  return { token, connection, renewAt: after(RENEW_AT), useUntil: after(USE_UNTIL) };
}

/** The account row is read before the token. So even without the lock, the token is never older than its times. */
async function readGrant(db: Database, secrets: Secrets, account: string) {
  const grant = await db
    .selectFrom('accounts')
    .select(['status', 'connection', 'clientType', 'clientId', 'tokenIssuedAt', 'tokenExpiresAt'])
    .select(sql<Date>`clock_timestamp()`.as('now'))
    .where('code', '=', account)
    .executeTakeFirst();
  const accessToken = await secrets.get(db, account, ACCESS_TOKEN);
  if (!grant || !accessToken) return new NotConnected(account, grant?.status);
  const issuedAt = grant.tokenIssuedAt.getTime();
  const [lifetimeMs, ageMs] = [grant.tokenExpiresAt.getTime() - issuedAt, grant.now.getTime() - issuedAt];
  return { ...grant, lifetimeMs, stored: cached(accessToken, grant.connection, lifetimeMs, ageMs) };
}

/** A token failure that is not the hotel's doing, as the failure of the call that needed the token. */
export function tokenFailure(error: IdentityError): ApaleoError {
  if (error.oauthCode === 'invalid_client') {
    const advice =
      'Check APALEO_CLIENT_ID and APALEO_CLIENT_SECRET; hotels need to reconnect only if you have changed apps.';
    return new ApaleoError(
      'unsent',
      'client_rejected',
      `apaleo does not accept the gateway's app. ${advice}`,
    );
  }
  const { retryAfterMs } = error;
  const advice =
    error.oauthCode === 'invalid_scope'
      ? ' Give the app the required scopes at apaleo, or correct APALEO_SCOPES.'
      : '';
  return new ApaleoError(
    'unsent',
    'token_unavailable',
    `No access token could be had. ${error.message}${advice}`,
    {
      retryAfterMs,
    },
  );
}

/** Caches access tokens by account. A hit does no I/O, and only one process refreshes a token. */
export class TokenCache {
  readonly #db: Database;
  readonly #reader: Database;
  readonly #secrets: Secrets;
  readonly #identity: Identity;
  readonly #log: Logger;
  readonly #onRefresh: (outcome: RefreshOutcome) => void;
  readonly #tokens = new Map<string, CachedToken>();
  readonly #loading = new Map<string, Loading>();
  readonly #failed = new Map<string, { error: ApaleoError; until: number; times: number }>();
  readonly #kept = new Map<string, { token: string; until: number }>();
  readonly #refreshes: Refreshes;

  /**
   * `db` should be a separate pool, because a connection stays in use until apaleo answers. With a `reader`,
   * accounts that need no refresh do not wait for that pool.
   */
  constructor(
    db: Database,
    secrets: Secrets,
    identity: Identity,
    log: Logger,
    onRefresh = (_: RefreshOutcome) => {},
    reader = db,
  ) {
    this.#db = db;
    this.#reader = reader;
    this.#secrets = secrets;
    this.#identity = identity;
    this.#refreshes = new Refreshes(reader, identity);
    this.#log = log;
    this.#onRefresh = onRefresh;
  }

  /**
   * `connection` is the account's current connection number. A token from before a reconnect or disconnect is
   * dropped.
   */
  async token(account: string, connection: number | null): Promise<string> {
    if (this.#tokens.get(account)?.connection !== connection) this.#tokens.delete(account);
    const known = this.#tokens.get(account);
    if (!known || Date.now() >= known.useUntil)
      return this.#load(account).catch((error) => this.#stillGood(account, connection, error));
    // The token is renewed in the background. If that fails, the next call tries again while this token is valid.
    if (Date.now() >= known.renewAt) this.#load(account).catch(() => {});
    return known.token;
  }

  /** Another token in place of one that apaleo has rejected, unless that is known not to help. */
  async replace(account: string, rejected: string): Promise<string | undefined> {
    const kept = this.#kept.get(account);
    if (kept?.token === rejected && Date.now() < kept.until) return undefined;
    // A load that is under way may not know of the rejection, and bring the same token.
    while (this.#loading.has(account)) await this.#loading.get(account)?.inTime;
    const known = this.#tokens.get(account);
    if (known && known.token !== rejected) return this.token(account, known.connection);
    this.#tokens.delete(account);
    return this.#load(account, rejected);
  }

  /** Stops refreshing for a while after apaleo rejects a new token too. The token is then not the cause. */
  keepForAWhile(account: string, token: string): void {
    this.#kept.set(account, { token, until: Date.now() + KEEP_REJECTED_MS });
  }

  /** Renews the token although it is not due, in the same way as any other renewal. */
  async refreshNow(account: string): Promise<RefreshReport> {
    const read = async () => {
      const grant = await readGrant(this.#reader, this.#secrets, account);
      if (grant instanceof NotConnected) throw grant;
      return { ...grant, refreshToken: await this.#secrets.get(this.#reader, account, REFRESH_TOKEN) };
    };
    const before = await read();
    while (this.#loading.has(account)) await this.#loading.get(account)?.inTime;
    await this.#load(account, before.stored.token);
    const after = await read();
    return {
      rotated: after.refreshToken === undefined ? undefined : after.refreshToken !== before.refreshToken,
      lifetimeSeconds: Math.round(after.lifetimeMs / 1000),
    };
  }

  /** Waits for refreshes in progress, because stopping during one would lose the only valid refresh token. */
  async settled(): Promise<void> {
    await Promise.allSettled([...this.#loading.values()].map(({ done }) => done));
  }

  #load(account: string, rejected?: string): Promise<string> {
    const failed = this.#failed.get(account);
    if (failed && Date.now() < failed.until) return Promise.reject(failed.error);
    let loading = this.#loading.get(account);
    if (!loading) {
      const done = this.#obtain(account, rejected).finally(() => this.#loading.delete(account));
      loading = { done, inTime: this.#inTime(done) };
      this.#loading.set(account, loading);
    }
    return loading.inTime;
  }

  async #inTime(done: Promise<string>): Promise<string> {
    if (await endsWithin(this.#identity.timeoutMs, done)) return done;
    const waited = `None came within ${this.#identity.timeoutMs / 1000} s; a late one will be kept.`;
    throw tokenFailure(new IdentityError('unavailable', waited));
  }

  /** If a renewal fails or is slow, the call uses the previous token while that is valid. */
  #stillGood(account: string, connection: number | null, error: unknown): string {
    const known = this.#tokens.get(account);
    if (error instanceof ApaleoError && known?.connection === connection && Date.now() < known.useUntil)
      return known.token;
    throw error;
  }

  async #obtain(account: string, rejected: string | undefined): Promise<string> {
    const result = (await this.#storedToken(account, rejected)) ?? (await this.#renew(account, rejected));
    if (result instanceof NotConnected) {
      this.#tokens.delete(account);
      throw result;
    }
    this.#tokens.set(account, result);
    return result.token;
  }

  async #storedToken(account: string, rejected: string | undefined): Promise<CachedToken | undefined> {
    if (this.#refreshes.isUnsaved(account)) return undefined;
    const grant = await readGrant(this.#reader, this.#secrets, account);
    if (grant instanceof NotConnected || grant.stored.token === rejected) return undefined;
    // A token that is due for renewal is cached too, so that calls can use it if the renewal is slow.
    this.#tokens.set(account, grant.stored);
    if (Date.now() >= grant.stored.renewAt) return undefined;
    this.#failed.delete(account);
    return grant.stored;
  }

  async #renew(account: string, rejected: string | undefined): Promise<CachedToken | NotConnected> {
    for (let tries = 1; ; tries++) {
      try {
        const result = await this.#db.transaction().execute((db) => this.#underLock(db, account, rejected));
        this.#refreshes.forget(account);
        return result;
      } catch (error) {
        // Until it is saved, this process has the only good refresh token, so it keeps trying through an outage.
        if (!this.#refreshes.isUnsaved(account) || error instanceof ApaleoError || tries === SAVE_TRIES)
          throw error;
        await sleep(SAVE_PAUSE_MS);
      }
    }
  }

  #coolDown(account: string, cause: IdentityError): ApaleoError {
    const error = causedBy(cause, tokenFailure(cause));
    const times = this.#failed.get(account)?.times ?? 0;
    const waitMs = cause.retryAfterMs ?? COOL_DOWNS_MS[times] ?? LONGEST_COOL_DOWN_MS;
    this.#failed.set(account, { error, until: Date.now() + waitMs, times: times + 1 });
    this.#log.warn({ account, err: cause }, 'a token request failed');
    return error;
  }

  /** Returns `NotConnected` instead of throwing it, so that the loss of a grant is committed. */
  async #underLock(
    db: Database,
    account: string,
    rejected: string | undefined,
  ): Promise<CachedToken | NotConnected> {
    await lockGrant(db, account);
    // Another process may have refreshed while we waited for the lock.
    const grant = await readGrant(db, this.#secrets, account);
    if (grant instanceof NotConnected) return grant;
    const { stored } = grant;
    if (!this.#refreshes.isUnsaved(account) && stored.token !== rejected && Date.now() < stored.renewAt) {
      this.#failed.delete(account);
      return stored;
    }

    let tokens: Tokens | undefined;
    try {
      tokens = await (grant.clientType === 'simple'
        ? this.#askAgain(grant.clientId)
        : this.#refresh(db, account, grant.clientId));
    } catch (error) {
      if (!(error instanceof IdentityError)) throw error;
      this.#onRefresh('failed');
      throw this.#coolDown(account, error);
    }
    this.#failed.delete(account);
    this.#onRefresh(tokens ? 'succeeded' : 'refused');
    if (!tokens) {
      await loseGrant(db, this.#secrets, account);
      this.#log.error({ account }, 'apaleo refused the grant; the account must reconnect');
      return new NotConnected(account, 'must_reconnect');
    }
    await storeTokens(db, this.#secrets, account, tokens);
    // A simple client asks anew each time, and may be given other scopes than before.
    if (grant.clientType === 'simple')
      await db
        .updateTable('accounts')
        .set({ scopes: renewedScopes(tokens) })
        .where('code', '=', account)
        .execute();
    return cached(tokens.accessToken, grant.connection, tokens.lifetimeMs);
  }

  /**
   * Asks for a token only if the client id is unchanged. Other credentials could give access to another
   * hotel's data.
   */
  async #askAgain(clientId: string): Promise<Tokens | undefined> {
    return clientId === this.#identity.clientId ? this.#identity.clientCredentials() : undefined;
  }

  /** Resolves to undefined only when apaleo has definitely refused the grant. */
  async #refresh(db: Database, account: string, clientId: string): Promise<Tokens | undefined> {
    // apaleo answers `invalid_grant` to another app's token. A wrong client id setting would then disconnect
    // every hotel.
    if (clientId !== this.#identity.clientId)
      throw new IdentityError('refused', 'The grant was given to another app.', 'invalid_client');
    // Discovery runs before the next SQL statement. Otherwise the transaction could be idle for two time-outs
    // and lose its lock.
    await this.#identity.discover();
    const spent = await this.#secrets.get(db, account, REFRESH_TOKEN);
    if (!spent) return undefined;
    try {
      return await this.#refreshes.exchange(db, account, spent);
    } catch (error) {
      if (isOAuthError(error, 'invalid_grant')) return undefined;
      throw error;
    }
  }
}

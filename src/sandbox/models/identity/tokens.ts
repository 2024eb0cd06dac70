import type { Adapter, AdapterPayload } from 'oidc-provider';
import { splitScopes } from '../../base/scopes.ts';
import type { Store, Table } from '../../base/store.ts';
import { accountOfSimpleClient, readSubject } from './principals.ts';

const ACCESS_MODELS = ['AccessToken', 'ClientCredentials'];
const KEPT_AFTER_EXPIRY_SECONDS = 86_400;

/**
 * A grant, code, token or pending consent. Revoked ones are kept, so that a request which uses one is still
 * counted for its account.
 */
interface Artifact {
  id: string;
  model: string;
  account: string | undefined;
  payload: AdapterPayload;
  revoked?: true;
}

export interface Caller {
  account: string;
  clientId: string;
  subject: string | undefined;
  scopes: string[];
}

const nowSeconds = () => Math.floor(Date.now() / 1000);
const isLive = ({ revoked, payload }: Artifact) =>
  !revoked && !payload.consumed && (payload.exp ?? 0) > nowSeconds();

export class Tokens {
  readonly #artifacts: Table<Artifact>;

  constructor(store: Store) {
    this.#artifacts = store.table('oauth');
    for (const { id, payload } of this.#artifacts.all()) {
      if ((payload.exp ?? 0) + KEPT_AFTER_EXPIRY_SECONDS < nowSeconds()) this.#artifacts.delete(id);
    }
  }

  /** The account that a code or token was issued for, whether or not it still works. */
  ownerOf(token: string): string | undefined {
    return this.#artifacts.get(token)?.account;
  }

  callerOf(accessToken: string): Caller | undefined {
    const artifact = this.#artifacts.get(accessToken);
    if (!artifact?.account || !ACCESS_MODELS.includes(artifact.model) || !isLive(artifact)) return undefined;
    const { clientId, accountId, scope } = artifact.payload;
    return {
      account: artifact.account,
      clientId: String(clientId),
      subject: accountId,
      scopes: splitScopes(scope),
    };
  }

  liveGrants(account: string): number {
    const refreshTokens = this.#artifacts
      .all()
      .filter(
        (artifact) => artifact.account === account && artifact.model === 'RefreshToken' && isLive(artifact),
      );
    return new Set(refreshTokens.map(({ payload }) => payload.grantId)).size;
  }

  expireAccessTokens(account: string): void {
    this.#revoke((artifact) => artifact.account === account && ACCESS_MODELS.includes(artifact.model));
  }

  revokeAccount(account: string): void {
    this.#revoke((artifact) => artifact.account === account);
  }

  amend(id: string, change: AdapterPayload): void {
    const artifact = this.#artifacts.get(id);
    if (artifact) this.#artifacts.put(id, { ...artifact, payload: { ...artifact.payload, ...change } });
  }

  /** Returns the storage adapter that oidc-provider uses for one kind of artifact. */
  adapter(model: string): Adapter {
    return {
      upsert: async (id, payload) => {
        const account = readSubject(payload.accountId)?.account ?? accountOfSimpleClient(payload.clientId);
        this.#artifacts.put(id, { id, model, account, payload });
      },
      find: async (id) => {
        const artifact = this.#artifacts.get(id);
        return artifact?.model === model && !artifact.revoked ? structuredClone(artifact.payload) : undefined;
      },
      findByUid: async () => undefined,
      findByUserCode: async () => undefined,
      consume: async (id) => this.amend(id, { consumed: nowSeconds() }),
      destroy: async (id) => this.#revoke((artifact) => artifact.id === id),
      revokeByGrantId: async (grantId) =>
        this.#revoke((artifact) => artifact.model === model && artifact.payload.grantId === grantId),
    };
  }

  #revoke(matches: (artifact: Artifact) => boolean): void {
    for (const artifact of this.#artifacts.all()) {
      if (!artifact.revoked && matches(artifact))
        this.#artifacts.put(artifact.id, { ...artifact, revoked: true });
    }
  }
}

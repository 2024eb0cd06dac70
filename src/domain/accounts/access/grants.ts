import { sql } from 'kysely';
import type { Tokens } from '../../../clients/apaleo/identity.ts';
import type { Work } from '../../../engine/work.ts';
import { asInterval, type Database, lock } from '../../../platform/database/database.ts';
import type { Secrets } from '../../../platform/database/secrets.ts';
import { connected, startFullSetUp, statusOf } from '../connection.ts';
import { recordEvent } from '../events.ts';
import type { ClientType } from '../tables.ts';

export const ACCESS_TOKEN = 'access-token';
export const REFRESH_TOKEN = 'refresh-token';

/** Every process takes this lock before it uses an account's refresh token, or replaces or erases its tokens. */
export const lockGrant = (db: Database, account: string) => lock(db, `grant:${account}`);

// `now()` is the start of the transaction, which may since have waited for the lock and for apaleo.
const lifetimeOf = ({ lifetimeMs }: Tokens) => ({
  tokenIssuedAt: sql<Date>`clock_timestamp()`,
  tokenExpiresAt: sql<Date>`clock_timestamp() + ${asInterval(lifetimeMs)}`,
});

export async function storeTokens(
  db: Database,
  secrets: Secrets,
  account: string,
  tokens: Tokens,
): Promise<void> {
  // Without rotation no new refresh token comes, and the old one stays good.
  if (tokens.refreshToken) await secrets.put(db, account, REFRESH_TOKEN, tokens.refreshToken);
  await secrets.put(db, account, ACCESS_TOKEN, tokens.accessToken);
  await db
    .updateTable('accounts')
    .set({ ...lifetimeOf(tokens), refreshUntil: null })
    .where('code', '=', account)
    .execute();
}

/**
 * A simple client gets its scopes again with every token. Version 0.3 processes take no payments unless
 * rateplans.read is listed, so that scope is kept in the list. setup.read permits everything that it did.
 */
export const renewedScopes = ({ scopes }: Tokens) =>
  scopes?.includes('setup.read') && !scopes.includes('rateplans.read')
    ? sql<
        string[]
      >`${scopes}::text[] || array(select unnest(accounts.scopes) intersect select 'rateplans.read')`
    : scopes;

export interface Grant {
  account: string;
  name: string;
  clientType: ClientType;
  clientId: string;
  tokens: Tokens;
}

/** Connects or reconnects an account. Its data is kept and its waiting work resumes. Call `lockGrant` first. */
export async function storeGrant(work: Work, secrets: Secrets, { account, tokens, ...grant }: Grant) {
  const before = await statusOf(work.db, account);
  const columns = {
    ...grant,
    status: 'connected' as const,
    scopes: tokens.scopes,
    ...lifetimeOf(tokens),
  };
  await work.db
    .insertInto('accounts')
    .values({ code: account, ...columns })
    .onConflict((conflict) =>
      conflict.column('code').doUpdateSet((eb) => ({
        ...columns,
        scopes: grant.clientType === 'simple' ? renewedScopes(tokens) : tokens.scopes,
        connection: eb('accounts.connection', '+', 1),
        connectedAt: sql`now()`,
      })),
    )
    .execute();
  await secrets.erase(work.db, account, REFRESH_TOKEN);
  await storeTokens(work.db, secrets, account, tokens);
  if (before !== 'connected') {
    await recordEvent(
      work,
      account,
      before === 'must_reconnect' ? 'account.connection_restored' : 'account.connected',
    );
  }
  if (before === 'disconnecting' || before === 'disconnected')
    await work.hooks.connection.afterChange(work, account);
  await work.signal(connected(account).name);
  await startFullSetUp(work, account);
}

/** Erases the tokens, which stops every process from using them. Call `lockGrant` first. */
export async function eraseTokens(db: Database, secrets: Secrets, account: string): Promise<void> {
  await secrets.erase(db, account, ACCESS_TOKEN, REFRESH_TOKEN);
  await db
    .updateTable('accounts')
    .set((eb) => ({ connection: eb('connection', '+', 1) }))
    .where('code', '=', account)
    .execute();
}

/** Records that apaleo has permanently refused the grant. Call `lockGrant` first. */
export async function loseGrant(db: Database, secrets: Secrets, account: string): Promise<void> {
  await eraseTokens(db, secrets, account);
  const { numUpdatedRows } = await db
    .updateTable('accounts')
    .set({ status: 'must_reconnect' })
    .where('code', '=', account)
    .where('status', '=', 'connected')
    .executeTakeFirst();
  if (numUpdatedRows > 0n) await recordEvent(db, account, 'account.connection_lost');
}

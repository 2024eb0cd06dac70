import { type Identity, IdentityError } from '../apaleo/identity.ts';
import type { Engine } from '../engine/work.ts';
import type { Attempt } from '../engine/workflow.ts';
import { type Actor, audit } from '../platform/audit.ts';
import type { Database } from '../platform/database/database.ts';
import { notFound, Refusal } from '../platform/refusal.ts';
import type { Secrets } from '../platform/secrets.ts';
import { setUpKey, statusOf } from './connection.ts';
import { recordEvent } from './events.ts';
import { ACCESS_TOKEN, lockGrant, REFRESH_TOKEN } from './grants.ts';
import { tokenFailure } from './token-cache.ts';

async function eraseGrant(db: Database, secrets: Secrets, account: string): Promise<void> {
  await secrets.erase(db, account, ACCESS_TOKEN, REFRESH_TOKEN);
  await db.updateTable('accounts').set({ status: 'disconnected' }).where('code', '=', account).execute();
  await recordEvent(db, account, 'account.disconnected');
}

/**
 * Stops new work at once, and starts the clean-up at apaleo. `force` only erases our tokens,
 * for when that clean-up cannot succeed.
 */
export function disconnect(engine: Engine, secrets: Secrets, actor: Actor, account: string, force = false) {
  return engine.commit(async (work) => {
    const { db } = work;
    await lockGrant(db, account);
    const status = await statusOf(db, account);
    if (!status) throw notFound(`account ${account}`);
    if (status === 'disconnected') return;
    await audit(db, actor, 'account.disconnected', account, { force });
    // With a dead grant there is nothing that we could do at apaleo.
    if (force || status === 'must_reconnect') return eraseGrant(db, secrets, account);

    const input = await db
      .updateTable('accounts')
      .set({ status: 'disconnecting' })
      .where('code', '=', account)
      .returning('connection')
      .executeTakeFirstOrThrow();
    await work.start({ workflow: 'disconnect-account', account, key: setUpKey(account), input });
  });
}

/** False once the hotel has connected again: that grant is not the one to be ended. */
export async function isDisconnecting(db: Database, account: string, connection: number): Promise<boolean> {
  const query = db
    .selectFrom('accounts')
    .select('code')
    .where('code', '=', account)
    .where('connection', '=', connection);
  return (await query.where('status', '=', 'disconnecting').executeTakeFirst()) !== undefined;
}

export function revokeGrant(
  parts: { identity: Identity; secrets: Secrets },
  attempt: Attempt,
  account: string,
  connection: number,
) {
  return attempt.commit(async ({ db }) => {
    await lockGrant(db, account);
    if (!(await isDisconnecting(db, account, connection))) return;
    const refreshToken = await parts.secrets.get(db, account, REFRESH_TOKEN);
    try {
      if (refreshToken) await parts.identity.revoke(refreshToken);
    } catch (error) {
      if (!(error instanceof IdentityError)) throw error;
      if (error.oauthCode !== 'invalid_grant') throw tokenFailure(error);
    }
    await eraseGrant(db, parts.secrets, account);
  });
}

/** Deletes everything stored about a disconnected account. One audit entry says that it was done. */
export function purge(engine: Engine, actor: Actor, account: string): Promise<void> {
  return engine.commit(async ({ db }) => {
    await lockGrant(db, account);
    const status = await statusOf(db, account);
    if (!status) throw notFound(`account ${account}`);
    if (status !== 'disconnected') {
      throw new Refusal(
        409,
        'account_not_disconnected',
        `Disconnect ${account} first, so that its subscriptions at apaleo are removed.`,
      );
    }
    await db.deleteFrom('accounts').where('code', '=', account).execute();
    for (const table of ['runs', 'accountPace', 'auditLog'] as const) {
      await db.deleteFrom(table).where('account', '=', account).execute();
    }
    await audit(db, actor, 'account.purged', account);
  });
}

import { lockGrant } from '../../domain/accounts/access/grants.ts';
import { statusOf } from '../../domain/accounts/connection.ts';
import { eraseSharedMessages } from '../../domain/channels/messages/erase.ts';
import { deleteRunsOf } from '../../engine/change-runs.ts';
import type { Engine } from '../../engine/work.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';

/** A key that also covers other accounts' channels stays, and loses only this account's. */
async function deleteOwnKeys(db: Database, account: string): Promise<void> {
  const keysOf = (comparison: '=' | '<>') =>
    db
      .selectFrom('apiKeyChannels')
      .innerJoin('channels', 'channels.id', 'apiKeyChannels.channelId')
      .select('keyId')
      .where('channels.account', comparison, account);
  await db.deleteFrom('apiKeys').where('id', 'in', keysOf('=')).where('id', 'not in', keysOf('<>')).execute();
}

async function requireDisconnected(db: Database, account: string): Promise<void> {
  const status = await statusOf(db, account);
  if (!status) throw notFound(`account ${account}`);
  if (status === 'disconnected') return;
  const advice = `Disconnect ${account} first, so that its subscriptions at apaleo are removed.`;
  throw new Refusal(409, 'account_not_disconnected', advice);
}

/** Deletes everything stored about a disconnected account. One audit entry says that it was done. */
export function purge(engine: Engine, actor: Actor, account: string): Promise<void> {
  return engine.commit(async ({ db }) => {
    await requireDisconnected(db, account);
    // A running attempt locks its run before anything else. Any other order here would deadlock with it.
    await deleteRunsOf(db, account);
    await lockGrant(db, account);
    await requireDisconnected(db, account);
    await deleteOwnKeys(db, account);
    await eraseSharedMessages(db, account);
    await db.deleteFrom('accounts').where('code', '=', account).execute();
    for (const table of ['timers', 'rateLimits', 'accountPace', 'auditLog'] as const) {
      await db.deleteFrom(table).where('account', '=', account).execute();
    }
    // The attempt that we waited for, or a timer, may have started more runs.
    await deleteRunsOf(db, account);
    await audit(db, actor, 'account.purged', account);
  });
}

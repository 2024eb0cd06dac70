import type { Identity } from '../../../clients/apaleo/identity.ts';
import { IdentityError } from '../../../clients/apaleo/identity-errors.ts';
import type { Engine, Work } from '../../../engine/work.ts';
import type { Attempt } from '../../../engine/workflow.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import type { Secrets } from '../../../platform/database/secrets.ts';
import { notFound } from '../../../platform/refusal.ts';
import { eraseTokens, lockGrant, REFRESH_TOKEN } from '../access/grants.ts';
import { tokenFailure } from '../access/token-cache.ts';
import { setUpKey, statusOf } from '../connection.ts';
import { recordEvent } from '../events.ts';

async function eraseGrant(work: Work, secrets: Secrets, account: string): Promise<void> {
  const { db } = work;
  await eraseTokens(db, secrets, account);
  await db.updateTable('accounts').set({ status: 'disconnected' }).where('code', '=', account).execute();
  await recordEvent(work, account, 'account.disconnected');
}

/**
 * Stops new work at once, and starts the clean-up at apaleo. `force` erases our tokens without it,
 * for when that clean-up cannot succeed.
 */
export function disconnect(engine: Engine, secrets: Secrets, actor: Actor, account: string, force = false) {
  return engine.commit(async (work) => {
    const { db } = work;
    await lockGrant(db, account);
    const status = await statusOf(db, account);
    if (!status) throw notFound(`account ${account}`);
    // Version 0.4 and earlier left the rooms on sale at paused and switched-off partners.
    if (status === 'disconnected') return work.hooks.connection.afterChange(work, account);
    await audit(db, actor, 'account.disconnected', account, { force });
    // Without a valid grant we cannot clean up at apaleo.
    if (force || status === 'must_reconnect') await eraseGrant(work, secrets, account);
    else
      await db.updateTable('accounts').set({ status: 'disconnecting' }).where('code', '=', account).execute();
    await work.hooks.connection.afterChange(work, account);
    // The run starts in both cases, because it also closes the stored nights, which partners can fetch.
    await work.start({ workflow: 'disconnect-account', account, key: setUpKey(account) });
  });
}

export function revokeGrant(
  parts: { identity: Identity; secrets: Secrets },
  attempt: Attempt,
  account: string,
) {
  return attempt.commit(async (work) => {
    const { db } = work;
    await lockGrant(db, account);
    // If the hotel has reconnected meanwhile, its new grant must not be revoked.
    if ((await statusOf(db, account)) !== 'disconnecting') return;
    const refreshToken = await parts.secrets.get(db, account, REFRESH_TOKEN);
    try {
      if (refreshToken) await parts.identity.revoke(refreshToken);
    } catch (error) {
      if (!(error instanceof IdentityError)) throw error;
      if (error.oauthCode !== 'invalid_grant') throw tokenFailure(error);
    }
    await eraseGrant(work, parts.secrets, account);
  });
}

import { v7 as uuid } from 'uuid';
import { audit } from '../../../platform/database/audit.ts';
import type { Database } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { hashToken, newToken } from '../../../platform/tokens.ts';
import { findInvitation, redeemInvitation } from '../members/invitations.ts';
import { lockMembers, type Member } from '../members/members.ts';
import { openSession } from '../members/sessions.ts';
import { type ConnectParts, isAllowed } from './connect.ts';
import { connectFailure } from './connect-failures.ts';

// A simple client cannot ask apaleo who somebody is. Its members join by invitation, and then sign in with a key.

function requireKeysInUse({ settings }: ConnectParts, account?: string): void {
  if (settings.APALEO_CLIENT_TYPE !== 'simple')
    throw new Refusal(409, 'sign_in_through_apaleo', 'On this gateway you sign in through apaleo.');
  if (account !== undefined && !isAllowed(settings, account)) throw connectFailure('account_not_allowed');
}

/** Uses the invitation up. The key is returned here and nowhere else. */
export function joinByInvitation(parts: ConnectParts, token: string, name: string) {
  return parts.engine.commit(async ({ db }) => {
    const tokenHash = hashToken(token);
    const account = (await findInvitation(db, tokenHash))?.account;
    requireKeysInUse(parts, account);
    if (account) await lockMembers(db, account);
    if (!account || !(await redeemInvitation(db, account, tokenHash)))
      throw connectFailure('invitation_invalid');
    const member = { account, subject: uuid(), name };
    const key = newToken('agm_');
    await db
      .insertInto('members')
      .values({ ...member, signInKeyHash: hashToken(key) })
      .execute();
    await audit(db, `member:${member.subject}`, 'member.joined', account);
    return { account, key, session: await openSession(db, member) };
  });
}

/** Returns a session token. */
export function signInWithKey(parts: ConnectParts, key: string): Promise<string> {
  return parts.engine.commit(async ({ db }) => {
    const member = await db
      .selectFrom('members')
      .select(['account', 'subject', 'name'])
      .where('signInKeyHash', '=', hashToken(key))
      .forKeyShare()
      .executeTakeFirst();
    requireKeysInUse(parts, member?.account);
    if (!member)
      throw new Refusal(
        401,
        'key_invalid',
        'That is not a sign-in key, or it was replaced, or its member was removed.',
      );
    return openSession(db, member);
  });
}

/** The old key stops at once, and so do the member's other sessions. */
export function replaceSignInKey(
  pool: Database,
  { account, subject }: Member,
  session: string,
): Promise<string> {
  return pool.transaction().execute(async (db) => {
    const key = newToken('agm_');
    await db
      .updateTable('members')
      .set({ signInKeyHash: hashToken(key) })
      .where((eb) => eb.and({ account, subject }))
      .execute();
    await db
      .deleteFrom('sessions')
      .where((eb) => eb.and({ account, subject }))
      .where('tokenHash', '<>', hashToken(session))
      .execute();
    await audit(db, `member:${subject}`, 'member.key_replaced', account);
    return key;
  });
}

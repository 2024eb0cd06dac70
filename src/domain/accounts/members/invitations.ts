import { z } from 'zod';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { type Database, fromNow, now } from '../../../platform/database/database.ts';
import { notFound } from '../../../platform/refusal.ts';
import { hashToken, newToken } from '../../../platform/tokens.ts';
import { statusOf } from '../connection.ts';

const INVITATION_MS = 7 * 24 * 3_600_000;

export const invitationSchema = z
  .object({ url: z.string().describe('Works once; shown only now'), expiresAt: z.date() })
  .meta({ id: 'Invitation' });

export function invite(pool: Database, actor: Actor, account: string, publicUrl: string) {
  return pool.transaction().execute(async (db): Promise<z.output<typeof invitationSchema>> => {
    if (!(await statusOf(db, account))) throw notFound(`account ${account}`);
    const token = newToken('agi_');
    const { expiresAt } = await db
      .insertInto('invitations')
      .values({ tokenHash: hashToken(token), account, invitedBy: actor, expiresAt: fromNow(INVITATION_MS) })
      .returning('expiresAt')
      .executeTakeFirstOrThrow();
    await audit(db, actor, 'member.invited', account);
    return { url: `${publicUrl}/connect?invitation=${token}`, expiresAt };
  });
}

/** An invitation's id is the hash of its token. The hash cannot be used to accept the invitation. */
export async function openInvitations(db: Database, account: string) {
  const rows = await db
    .selectFrom('invitations')
    .select(['tokenHash', 'invitedBy', 'expiresAt'])
    .where('account', '=', account)
    .where('expiresAt', '>', now)
    .orderBy('expiresAt')
    .execute();
  return rows.map(({ tokenHash, ...invitation }) => ({ id: tokenHash.toString('hex'), ...invitation }));
}

export function withdrawInvitation(pool: Database, actor: Actor, account: string, id: string): Promise<void> {
  return pool.transaction().execute(async (db) => {
    if (!(await redeemInvitation(db, account, Buffer.from(id, 'hex'))))
      throw notFound('such open invitation');
    await audit(db, actor, 'member.invitation_withdrawn', account);
  });
}

export interface Invitation {
  account: string;
  /** The account's name. */
  name: string;
}

/** Undefined unless it is open. */
export function findInvitation(db: Database, tokenHash: Buffer): Promise<Invitation | undefined> {
  return db
    .selectFrom('invitations')
    .innerJoin('accounts', 'accounts.code', 'invitations.account')
    .select(['invitations.account', 'accounts.name'])
    .where('invitations.tokenHash', '=', tokenHash)
    .where('invitations.expiresAt', '>', now)
    .executeTakeFirst();
}

/** Uses the invitation up. Says whether it was open, and for this account. */
export async function redeemInvitation(db: Database, account: string, tokenHash: Buffer): Promise<boolean> {
  const { numDeletedRows } = await db
    .deleteFrom('invitations')
    .where('tokenHash', '=', tokenHash)
    .where('account', '=', account)
    .where('expiresAt', '>', now)
    .executeTakeFirst();
  return numDeletedRows > 0n;
}

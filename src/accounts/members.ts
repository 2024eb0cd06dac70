import { z } from 'zod';
import type { User } from '../apaleo/identity.ts';
import { type Actor, audit } from '../platform/audit.ts';
import { type Database, fromNow, lock, now } from '../platform/database/database.ts';
import { notFound, Refusal } from '../platform/refusal.ts';
import { hashToken, newToken } from '../platform/tokens.ts';
import { statusOf } from './connection.ts';

export const SESSION_MS = 12 * 3_600_000;
const INVITATION_MS = 7 * 24 * 3_600_000;

export interface Member extends User {
  account: string;
}

export const invitationSchema = z
  .object({ url: z.string().describe('Works once; shown only now'), expiresAt: z.date() })
  .meta({ id: 'Invitation' });

/** Makes two members who remove each other take turns, and keeps a sign-in from undoing a removal. */
export const lockMembers = (db: Database, account: string) => lock(db, `members:${account}`);

export async function isMember(db: Database, account: string, subject: string): Promise<boolean> {
  const query = db.selectFrom('members').select('subject').where('account', '=', account);
  return (await query.where('subject', '=', subject).executeTakeFirst()) !== undefined;
}

export async function addMember(db: Database, member: Member): Promise<void> {
  await db
    .insertInto('members')
    .values(member)
    .onConflict((conflict) =>
      conflict
        .columns(['account', 'subject'])
        .doUpdateSet((eb) => ({ name: eb.fn.coalesce('excluded.name', 'members.name') })),
    )
    .execute();
}

/** Their sessions end with the membership, and so do the invitations they made. Only an operator can remove the last. */
export async function removeMember(
  pool: Database,
  actor: Actor,
  account: string,
  subject: string,
): Promise<void> {
  await pool.transaction().execute(async (db) => {
    await lockMembers(db, account);
    const member = db.deleteFrom('members').where('account', '=', account).where('subject', '=', subject);
    if (!(await member.returning('subject').executeTakeFirst()))
      throw notFound(`member ${subject} of ${account}`);
    const other = await db
      .selectFrom('members')
      .select('subject')
      .where('account', '=', account)
      .executeTakeFirst();
    if (!other && actor.startsWith('member:'))
      throw new Refusal(409, 'last_member', 'The last member cannot be removed. Invite a colleague first.');
    await db
      .deleteFrom('invitations')
      .where('account', '=', account)
      .where('invitedBy', '=', `member:${subject}`)
      .execute();
    await audit(db, actor, 'member.removed', account, { subject });
  });
}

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

/** An invitation's id is the hash of its token, which opens nothing. */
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

export async function isOpenInvitation(db: Database, tokenHash: Buffer): Promise<boolean> {
  const query = db.selectFrom('invitations').select('account').where('tokenHash', '=', tokenHash);
  return (await query.where('expiresAt', '>', now).executeTakeFirst()) !== undefined;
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

export async function openSession(db: Database, { account, subject }: Member): Promise<string> {
  const token = newToken('ags_');
  await db
    .insertInto('sessions')
    .values({ tokenHash: hashToken(token), account, subject, expiresAt: fromNow(SESSION_MS) })
    .execute();
  return token;
}

export function memberOfSession(db: Database, token: string): Promise<Member | undefined> {
  return db
    .selectFrom('sessions')
    .innerJoin('members', (join) =>
      join
        .onRef('members.account', '=', 'sessions.account')
        .onRef('members.subject', '=', 'sessions.subject'),
    )
    .select(['members.account', 'members.subject', 'members.name'])
    .where('tokenHash', '=', hashToken(token))
    .where('expiresAt', '>', now)
    .executeTakeFirst();
}

export async function closeSession(db: Database, token: string): Promise<void> {
  await db.deleteFrom('sessions').where('tokenHash', '=', hashToken(token)).execute();
}

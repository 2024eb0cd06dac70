import type { User } from '../../../clients/apaleo/identity.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { type Database, lock } from '../../../platform/database/database.ts';
import { notFound, Refusal } from '../../../platform/refusal.ts';

export interface Member extends User {
  account: string;
}

/** This lock stops two members from removing each other at once, and a sign-in from undoing a removal. */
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

/** Also ends the member's sessions and the invitations that they made. Only an operator can remove the last member. */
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

import { sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import { z } from 'zod';
import { isMember, lockMembers, type Member } from '../../domain/accounts/members/members.ts';
import type { Engine } from '../../engine/work.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { mailAddress } from '../../platform/mail-settings.ts';
import { notFound } from '../../platform/refusal.ts';
import { TOPICS } from '../health/verdict.ts';
import { askToConfirm } from './confirmation.ts';

type MemberRef = Pick<Member, 'account' | 'subject'>;

export const mailChoice = z.object({ address: mailAddress, topics: z.array(z.enum(TOPICS)) });

const ofMember = ({ account, subject }: MemberRef) =>
  sql<boolean>`account = ${account} and subject = ${subject}`;

export const recipientOf = (db: Database, member: MemberRef) =>
  db
    .selectFrom('mailRecipients')
    .select(['id', 'account', 'address', 'topics', 'confirmedAt', 'refusal'])
    .where(ofMember(member))
    .executeTakeFirst();

export type Recipient = NonNullable<Awaited<ReturnType<typeof recipientOf>>>;

/** Returns whether the address is new. It then gets a link to confirm it, and the old one gets no more mail. */
export function chooseMail(
  engine: Engine,
  actor: Actor,
  member: MemberRef,
  choice: z.output<typeof mailChoice>,
) {
  const { account, subject } = member;
  const { address, topics } = choice;
  return engine.commit(async (work) => {
    const { db } = work;
    await lockMembers(db, account);
    if (!(await isMember(db, account, subject))) throw notFound(`member ${subject} of ${account}`);
    const isNew = (await recipientOf(db, member))?.address.toLowerCase() !== address.toLowerCase();
    if (isNew) {
      const recipient = { id: uuid(), account, subject, address, topics };
      await db.deleteFrom('mailRecipients').where(ofMember(member)).execute();
      await db.insertInto('mailRecipients').values(recipient).execute();
      await askToConfirm(work, recipient);
    } else {
      await db.updateTable('mailRecipients').set({ topics }).where(ofMember(member)).execute();
    }
    await audit(db, actor, 'member.mail_chosen', account, { topics });
    return isNew;
  });
}

/** Returns false if the member has no address that waits to be confirmed. */
export function resendLink(engine: Engine, member: MemberRef): Promise<boolean> {
  return engine.commit(async (work) => {
    await lockMembers(work.db, member.account);
    const recipient = await recipientOf(work.db, member);
    if (!recipient || recipient.confirmedAt) return false;
    await askToConfirm(work, recipient);
    return true;
  });
}

/** Also drops the mails that have not been sent yet. */
export function stopMail(pool: Database, actor: Actor, member: MemberRef): Promise<void> {
  return pool.transaction().execute(async (db) => {
    await lockMembers(db, member.account);
    await db.deleteFrom('mailRecipients').where(ofMember(member)).execute();
    await audit(db, actor, 'member.mail_stopped', member.account);
  });
}

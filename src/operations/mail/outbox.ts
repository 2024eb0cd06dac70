import { sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import type { Work } from '../../engine/work.ts';
import { scheduleKey } from '../../engine/worker/sweeper.ts';
import { type Database, json, now } from '../../platform/database/database.ts';
import type { Content } from './tables.ts';

export const MAIL_WORKFLOW = 'send-mail';

/** It has the schedule's key, so that only one worker at a time decides on mails or sends them. */
export const startMailRun = (work: Work) =>
  work.start({ workflow: MAIL_WORKFLOW, key: scheduleKey(MAIL_WORKFLOW), unless: 'pending' });

export async function queueMail(db: Database, recipientId: string, content: Content | null): Promise<void> {
  await db
    .insertInto('mails')
    .values({ id: uuid(), recipientId, content: content && json(content) })
    .execute();
}

/** Only each recipient's oldest unsent mail, so that "resolved" never arrives before its problem. */
export const dueMails = (db: Database, limit: number) =>
  db
    .selectFrom('mails')
    .innerJoin('mailRecipients', 'mailRecipients.id', 'mails.recipientId')
    .select(['mails.id', 'recipientId', 'content', 'createdAt', 'deferrals', 'account', 'address'])
    .where('dueAt', '<=', now)
    .where(
      sql<boolean>`not exists (
        select from mails older where older.recipient_id = mails.recipient_id and older.id < mails.id and older.due_at is not null)`,
    )
    .orderBy('mails.id')
    .limit(limit)
    .execute();

export type DueMail = Awaited<ReturnType<typeof dueMails>>[number];

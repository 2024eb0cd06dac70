import { isDeepStrictEqual } from 'node:util';
import { sql } from 'kysely';
import { type Database, databaseTime } from '../../platform/database/database.ts';
import { verdictsOf } from '../health/verdict.ts';
import { groupForMail, type Problem } from './grouping.ts';
import { queueMail } from './outbox.ts';
import type { Content } from './tables.ts';
import { type Installation, problemMail, resolvedMail } from './wording.ts';

/** This bounds what a problem that keeps coming and going can send to one person. */
const MOST_MAILS_AN_HOUR = 20;

export interface Change {
  recipientId: string;
  problems: Problem[];
  mails: Content[];
}

const confirmedRecipients = (db: Database) =>
  db
    .selectFrom('mailRecipients')
    .innerJoin('accounts', 'accounts.code', 'mailRecipients.account')
    .select(['id', 'account', 'accounts.name as accountName', 'accounts.status', 'topics', 'confirmedAt'])
    .select(
      sql<boolean>`(
        select count(*) from mails where recipient_id = mail_recipients.id and created_at > now() - interval '1 hour'
      ) < ${MOST_MAILS_AN_HOUR}`.as('mayGetMail'),
    )
    .where('confirmedAt', 'is not', null)
    .$narrowType<{ confirmedAt: Date }>()
    .execute();

function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}

const areSame = (before: Problem[], after: Problem[]) =>
  before.length === after.length &&
  after.every((problem) => before.some((old) => isDeepStrictEqual(old, problem)));

/** Compares the verdicts with what each recipient has been told. It writes nothing, and is empty while nothing changes. */
export async function reviewMail(db: Database, installation: Installation): Promise<Change[]> {
  const recipients = await confirmedRecipients(db);
  if (recipients.length === 0) return [];
  const now = await databaseTime(db);
  const accounts = [...new Set(recipients.map(({ account }) => account))];
  const verdicts = groupBy(await verdictsOf(db, accounts), ({ account }) => account);
  const known = groupBy(await db.selectFrom('mailProblems').selectAll().execute(), (row) => row.recipientId);

  return recipients.flatMap((recipient) => {
    const before = known.get(recipient.id) ?? [];
    // A hotel that has disconnected wants no more mail, and its problems have not been resolved either.
    const hasLeft = recipient.status === 'disconnecting' || recipient.status === 'disconnected';
    const reader = hasLeft ? { ...recipient, topics: [] } : recipient;
    const { problems, tell, over } = groupForMail(reader, verdicts.get(recipient.account) ?? [], before, now);
    if (areSame(before, problems)) return [];

    const mails: Content[] = [];
    const titles = over.map(({ title }) => title);
    const stillOpen = problems.filter(({ toldAt }) => toldAt).length;
    if (over.length > 0) mails.push(resolvedMail(installation, recipient, titles, stillOpen));
    if (tell.length > 0) mails.push(problemMail(installation, recipient, tell));
    return [{ recipientId: recipient.id, problems, mails }];
  });
}

/** Call it in a transaction. A mail is stored with the note that it was told, so it is neither lost nor made twice. */
export async function storeChange(db: Database, { recipientId, problems, mails }: Change): Promise<void> {
  // The member may have left, or changed the address, since the review.
  const recipient = db.selectFrom('mailRecipients').select('id').where('id', '=', recipientId).forKeyShare();
  if (!(await recipient.executeTakeFirst())) return;
  await db.deleteFrom('mailProblems').where('recipientId', '=', recipientId).execute();
  if (problems.length > 0) await db.insertInto('mailProblems').values(problems).execute();
  for (const content of mails) await queueMail(db, recipientId, content);
}

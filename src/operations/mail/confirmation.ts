import { sql } from 'kysely';
import type { Engine, Work } from '../../engine/work.ts';
import { DAY_MS } from '../../platform/clock.ts';
import { audit } from '../../platform/database/audit.ts';
import { type Database, fromNow, lock, now } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { hashToken, newToken } from '../../platform/tokens.ts';
import { queueMail, startMailRun } from './outbox.ts';

export const CONFIRM_ROUTE = '/mail/confirm';
export const LINK_HOURS = 24;

/** A member can type anybody's address. These daily limits keep the form from being of use for spam. */
const MOST_FOR_ADDRESS = 5;
const MOST_FOR_ACCOUNT = 10;

/** "a+1@example.com" and "A+2@example.com" reach the same person. */
const hashOfMailbox = (address: string) => hashToken(address.toLowerCase().replace(/\+[^@]*/, ''));

export async function askToConfirm(work: Work, recipient: { id: string; account: string; address: string }) {
  const { db } = work;
  const { id, account } = recipient;
  const addressHash = hashOfMailbox(recipient.address);
  await lock(db, 'mail-confirmations');
  const asked = await db
    .selectFrom('mailConfirmationRequests')
    .select([
      sql<number>`count(*) filter (where address_hash = ${addressHash})`.as('forAddress'),
      sql<number>`count(*) filter (where account = ${account})`.as('forAccount'),
    ])
    .where('at', '>', fromNow(-DAY_MS))
    .executeTakeFirstOrThrow();
  if (asked.forAddress >= MOST_FOR_ADDRESS || asked.forAccount >= MOST_FOR_ACCOUNT)
    throw new Refusal(429, 'rate_limited', 'Too many links have been sent. Please try again tomorrow.');
  await db.insertInto('mailConfirmationRequests').values({ account, addressHash }).execute();
  await queueMail(db, id, null);
  await startMailRun(work);
}

/** Makes the link for a mail that is about to be sent. The recipient's earlier link stops working. */
export async function newConfirmationLink(db: Database, recipientId: string, publicUrl: string) {
  const token = newToken('agm_');
  await db
    .updateTable('mailRecipients')
    .set({ tokenHash: hashToken(token), tokenExpiresAt: fromNow(LINK_HOURS * 3_600_000) })
    .where('id', '=', recipientId)
    .execute();
  return `${publicUrl}${CONFIRM_ROUTE}?token=${token}`;
}

const hasToken = (token: string) =>
  sql<boolean>`token_hash = ${hashToken(token)} and token_expires_at > now()`;

const deadLink = () =>
  new Refusal(
    404,
    'not_found',
    'This link has expired, has been used, or was replaced by a newer one. Sign in to get another.',
  );

export const recipientOfLink = (db: Database, token: string) =>
  db
    .selectFrom('mailRecipients')
    .select(['account', 'address'])
    .where(hasToken(token))
    .executeTakeFirstOrThrow(deadLink);

export function confirmAddress(engine: Engine, token: string) {
  return engine.commit(async (work) => {
    const recipient = await work.db
      .updateTable('mailRecipients')
      .set({ confirmedAt: now, tokenHash: null, tokenExpiresAt: null })
      .where(hasToken(token))
      .returning(['account', 'subject', 'address'])
      .executeTakeFirstOrThrow(deadLink);
    await audit(work.db, `member:${recipient.subject}`, 'member.mail_confirmed', recipient.account);
    await startMailRun(work);
    return recipient;
  });
}

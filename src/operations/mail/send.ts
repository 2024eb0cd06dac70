import { type Mailer, SmtpError } from '../../clients/smtp/mailer.ts';
import { Retry } from '../../engine/model/outcomes.ts';
import { type Attempt, backoffMs } from '../../engine/workflow.ts';
import { type Database, fromNow } from '../../platform/database/database.ts';
import { newConfirmationLink } from './confirmation.ts';
import { type DueMail, dueMails } from './outbox.ts';
import { confirmationMail, type Installation } from './wording.ts';

const AT_ONCE = 4;
const AFTER_DEFERRAL = { attempts: Number.POSITIVE_INFINITY, minBackoffMs: 10_000, maxBackoffMs: 900_000 };

interface Sending {
  db: Database;
  attempt: Attempt;
  mailer: Mailer;
  installation: Installation;
}

async function contentOf({ attempt, installation }: Sending, { content, recipientId, account }: DueMail) {
  if (content) return content;
  const link = await attempt.commit(({ db }) =>
    newConfirmationLink(db, recipientId, installation.PUBLIC_URL),
  );
  return confirmationMail(installation, account, link);
}

async function storeAnswer(db: Database, mail: DueMail, error: SmtpError | undefined): Promise<void> {
  // The recipient's row comes first, as it does when a member is removed. Another order could deadlock with that.
  await db
    .updateTable('mailRecipients')
    .set({ refusal: error?.message ?? null })
    .where('id', '=', mail.recipientId)
    .execute();
  const next =
    error?.kind === 'deferred'
      ? { dueAt: fromNow(backoffMs(AFTER_DEFERRAL, mail.deferrals)), deferrals: mail.deferrals + 1 }
      : { dueAt: null };
  await db.updateTable('mails').set(next).where('id', '=', mail.id).execute();
}

async function sendOne(sending: Sending, mail: DueMail): Promise<void> {
  const { attempt, mailer } = sending;
  const content = await contentOf(sending, mail);
  let refusal: SmtpError | undefined;
  try {
    await mailer.send({ id: mail.id, date: mail.createdAt, to: mail.address, ...content });
  } catch (error) {
    if (!(error instanceof SmtpError)) throw error;
    if (error.kind === 'unavailable')
      throw new Retry({
        code: 'mail_server_failed',
        message: `The server in SMTP_URL failed: ${error.message}. The mails are kept, and sent when it works again.`,
      });
    // Its answer is not logged, because that usually has the address.
    attempt.log.warn({ account: mail.account, mail: mail.id }, `the mail server ${error.kind} a mail`);
    refusal = error;
  }
  await attempt.commit(({ db }) => storeAnswer(db, mail, refusal));
}

/** A mail that the server does not take holds up only its own recipient. */
export async function sendDueMails(sending: Sending): Promise<void> {
  for (;;) {
    sending.attempt.signal.throwIfAborted();
    const mails = await dueMails(sending.db, AT_ONCE);
    if (mails.length === 0) return;
    // The attempt must not end while a mail is on its way, or that mail would be sent again.
    const results = await Promise.allSettled(mails.map((mail) => sendOne(sending, mail)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }
}

import { openMailer } from '../../clients/smtp/mailer.ts';
import type { RunScope } from '../../domain/accounts/run-scope.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Settings } from '../../platform/settings.ts';
import { readBriefly } from '../monitoring/reading.ts';
import { dueMails, MAIL_WORKFLOW } from './outbox.ts';
import { reviewMail, storeChange } from './review.ts';
import { sendDueMails } from './send.ts';

/** The check in `isMailDue` blocks the sweeper. If it takes longer than this, the run is started to be safe. */
const GLANCE_MS = 2000;
const REVIEW_MS = 30_000;

/** Whether a run would have anything to do. Quiet times then leave nothing in the list of runs. */
export async function isMailDue(pool: Database, settings: Settings): Promise<boolean> {
  if (!settings.SMTP_URL) return false;
  return readBriefly(pool, GLANCE_MS, async (db) => {
    // A run that is retrying the mail server reviews again at every attempt.
    const underWay = await db
      .selectFrom('runs')
      .select('id')
      .where('state', 'in', ['queued', 'running', 'waiting'])
      .where('workflow', '=', MAIL_WORKFLOW)
      .limit(1)
      .executeTakeFirst();
    if (underWay) return false;
    return (await dueMails(db, 1)).length > 0 || (await reviewMail(db, settings)).length > 0;
  });
}

export function mailTools({ db, attempt, settings }: RunScope) {
  const { SMTP_URL, MAIL_FROM } = settings;
  return {
    async review(): Promise<void> {
      if (!SMTP_URL) return;
      for (const change of await readBriefly(db, REVIEW_MS, (db) => reviewMail(db, settings)))
        await attempt.commit(({ db }) => storeChange(db, change));
    },

    async send(): Promise<void> {
      if (!SMTP_URL || !MAIL_FROM) return;
      await sendDueMails({
        db,
        attempt,
        mailer: await openMailer(SMTP_URL, MAIL_FROM),
        installation: settings,
      });
    },
  };
}

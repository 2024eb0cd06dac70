import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { DAY_MS } from '../../platform/clock.ts';
import { type Database, fromNow } from '../../platform/database/database.ts';
import type { Settings } from '../../platform/settings.ts';
import { ALERT_WORKFLOW } from './findings.ts';
import { readBriefly } from './reading.ts';
import { reviewAlerts, storeReview } from './review.ts';
import { postAlerts } from './webhook.ts';

/**
 * The check in `areAlertsDue` blocks the sweeper. If it takes longer than this, the run is started to be
 * safe.
 */
const GLANCE_MS = 2000;
const REVIEW_MS = 30_000;
const KEEP_UNSENT_MS = 7 * DAY_MS;

const oldestMessage = (db: Database) =>
  db.selectFrom('alertMessages').selectAll().orderBy('createdAt').limit(1).executeTakeFirst();

/** Whether a run would have anything to do. A quiet minute then leaves nothing in the list of runs. */
export async function areAlertsDue(pool: Database, settings: Settings): Promise<boolean> {
  if (!settings.ALERT_WEBHOOK_URL) return false;
  return readBriefly(pool, GLANCE_MS, async (db) => {
    // A run that is retrying the webhook reviews the alerts again at every attempt, so no second run is
    // needed.
    const underWay = await db
      .selectFrom('runs')
      .select('id')
      .where('state', 'in', ['queued', 'running', 'waiting'])
      .where('workflow', '=', ALERT_WORKFLOW)
      .limit(1)
      .executeTakeFirst();
    if (underWay) return false;
    if (await oldestMessage(db)) return true;
    const { save, forget } = await reviewAlerts(db);
    return save.length + forget.length > 0;
  });
}

/** The runs that use these share a key, so only one worker at a time reviews or sends. */
export function alertTools({ db, attempt, settings }: RunScope) {
  return {
    async review(): Promise<void> {
      const review = await readBriefly(db, REVIEW_MS, reviewAlerts);
      await attempt.commit(async ({ db }) => {
        await storeReview(db, review);
        await db.deleteFrom('alertMessages').where('createdAt', '<', fromNow(-KEEP_UNSENT_MS)).execute();
      });
    },

    /** Sends the oldest first, so that "resolved" never arrives before its alert. */
    async send(): Promise<void> {
      const url = settings.ALERT_WEBHOOK_URL;
      for (;;) {
        const message = await oldestMessage(db);
        if (!url || !message) return;
        await postAlerts(url, message, settings, attempt.signal);
        await attempt.commit(({ db }) =>
          db.deleteFrom('alertMessages').where('id', '=', message.id).execute(),
        );
      }
    },
  };
}

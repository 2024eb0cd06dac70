import { sql } from 'kysely';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import { verdictsOf } from './verdict.ts';

/**
 * Records that a person has dealt with a verdict's cases. `seenUpTo` is the newest case on their page, so that
 * one which came while the page was open is not dismissed unseen.
 */
export function dismissVerdict(
  pool: Database,
  actor: Actor,
  account: string,
  key: string,
  seenUpTo?: Date,
): Promise<void> {
  return pool.transaction().execute(async (db) => {
    const verdict = (await verdictsOf(db, account)).find((verdict) => verdict.key === key);
    if (!verdict) throw notFound(`verdict ${key} on ${account}`);
    if (!verdict.isDismissible)
      throw new Refusal(
        409,
        'not_dismissible',
        `This verdict ends when its cause is mended. ${verdict.advice}`,
      );
    const isAllSeen = !seenUpTo || seenUpTo >= verdict.latest;
    const upTo = isAllSeen ? verdict.latest : seenUpTo;
    // A partner's warning stays dismissed by its words. No other detail is stored, because it may quote a guest.
    const detail = (isAllSeen && verdict.cause === 'partner_warnings' && verdict.detail) || null;
    await db
      .insertInto('dismissedVerdicts')
      .values({ account, key, upTo, detail })
      .onConflict((conflict) =>
        conflict
          .columns(['account', 'key'])
          .doUpdateSet({ upTo: sql`greatest(dismissed_verdicts.up_to, excluded.up_to)`, detail }),
      )
      .execute();
    await audit(db, actor, 'verdict.dismissed', account, { key });
  });
}

import { ApaleoError } from '../../clients/apaleo/errors.ts';
import { resync } from '../../domain/ari/resync.ts';
import { selectHotels } from '../../domain/channels/hotels.ts';
import { Pause } from '../../engine/model/outcomes.ts';
import type { Engine } from '../../engine/work.ts';
import { databaseTime, now } from '../../platform/database/database.ts';
import { forget, note, type RecoveryScope } from './scope.ts';

/** Bookings must not wait longer than this for ARI. */
const MAX_WAIT_MS = 60_000;
const LOOK_AGAIN_MS = 500;

const subscriptionsOf = ({ db, account }: RecoveryScope) =>
  db
    .selectFrom('ariSubscriptions')
    .selectAll()
    .where('account', '=', account)
    .where('apaleoId', 'is not', null);

/** Returns when it asked, in epoch milliseconds. */
export async function requestAllAri(scope: RecoveryScope): Promise<number> {
  // Availability is not read during the pause, so the pushes must replace the backup's room counts.
  await scope.db
    .updateTable('roomCounts')
    .set({ isRead: false })
    .where('account', '=', scope.account)
    .execute();
  await scope.db
    .updateTable('availabilityReads')
    .set({ nextAt: now })
    .where('account', '=', scope.account)
    .execute();
  const askedAt = await databaseTime(scope.db);
  for (const { apaleoId } of await subscriptionsOf(scope).execute()) {
    await scope.apaleo.triggerFullSync(apaleoId ?? '').catch((error) => {
      // A 404 means that the subscription was replaced after the backup. Subscriptions are repaired when the
      // account resumes.
      if (!(error instanceof ApaleoError && error.status === 404)) throw error;
    });
  }
  return askedAt.getTime();
}

/** Waits until apaleo's pushes have come and been applied, so that partners are not sent the backup's prices. */
export async function awaitFreshAri(scope: RecoveryScope, askedAt: number): Promise<void> {
  const { db, account } = scope;
  const stale = await subscriptionsOf(scope)
    .where((eb) =>
      eb.or([
        eb(eb.fn.coalesce('lastPushAt', 'createdAt'), '<', new Date(askedAt)),
        eb.exists(
          eb.selectFrom('ariPushes').select('id').whereRef('subscriptionId', '=', 'ariSubscriptions.id'),
        ),
      ]),
    )
    .execute();
  if (stale.length > 0 && (await databaseTime(db)).getTime() < askedAt + MAX_WAIT_MS)
    throw new Pause({ code: 'awaiting_ari', message: "Waiting for apaleo's full ARI push." }, LOOK_AGAIN_MS);
  await forget(db, account, 'ari_stale');
  for (const { propertyId, channelCode } of stale) {
    const message = `No ARI for ${propertyId} came within a minute, so its channels get the backup's until it does. Run "doctor".`;
    await note(db, account, { subject: `${propertyId}/${channelCode}`, kind: 'ari_stale', message });
  }
}

/**
 * Partners have values from after the backup. We cannot know which differ from ours, so they get everything.
 */
export async function republishAri(engine: Engine, account: string): Promise<void> {
  for (const hotel of await selectHotels(engine.db).where('channelHotels.account', '=', account).execute())
    await resync(engine, hotel);
}

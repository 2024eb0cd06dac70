import { sql } from 'kysely';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { lackingFor } from '../../../clients/apaleo/scopes.ts';
import { announce } from '../../../engine/events.ts';
import { Outcome } from '../../../engine/model/outcomes.ts';
import type { Work } from '../../../engine/work.ts';
import { asInterval, type Database, fromNow, now } from '../../../platform/database/database.ts';
import { dateIn } from '../../../platform/fields.ts';
import type { Settings } from '../../../platform/settings.ts';
import type { FallbackReason } from '../../accounts/availability-source.ts';
import { NotConnected, startSetUp } from '../../accounts/connection.ts';
import type { RunScope } from '../../accounts/run-scope.ts';
import { startFullSyncs } from '../resync.ts';
import { runningNight } from '../running-night.ts';
import { ofProperty } from '../tables.ts';
import { startAriPushes } from '../versions.ts';
import { countReadRooms } from './counting.ts';
import { AvailabilityRead, countsIn } from './fetch-counts.ts';
import {
  closeUnreadNight,
  fallBack,
  forgetOmittedReads,
  leaveToPushes,
  lowerPushes,
  type ReadCount,
  storeReadCounts,
} from './figures.ts';
import { publishRooms } from './on-sale.ts';
import { reportOverbookings } from './overbooking.ts';
import { readDelayMs, requestReads } from './requests.ts';
import { type NextRead, nextRead, planNextRead } from './schedule.ts';
import type { NightRef } from './tables.ts';

/** After a requested read, in case apaleo was slower to count the change than we allow for. */
const SECOND_READ_MS = 60_000;
/** For what no event announces, such as a changed overbooking limit. */
const ROUTINE_READ_MS = 15 * 60_000;
/** Reads may use a tenth of the account's calls in any minute. The margin is for a read of several pages. */
const SHARE_OF_CALLS = 1 / 12;
const FAILURES_BEFORE_FALLBACK = 3;
const BACKOFF_MS = { first: 5000, longest: 120_000 };

const reading = (db: Database, read: NextRead) => db.updateTable('availabilityReads').where(ofProperty(read));

/** Returns whether there were any. */
async function dropRequests(db: Database, read: NextRead, dueBy = read.now): Promise<boolean> {
  const { numDeletedRows } = await db
    .deleteFrom('availabilityRequests')
    .where(ofProperty(read))
    .where('dueAt', '<=', sql<Date>`${dueBy}`)
    .executeTakeFirst();
  return numDeletedRows > 0n;
}

/** Trying again soon would not help. A reconnect starts the next read by itself. */
async function suspendReads(work: Work, read: NextRead, reason: FallbackReason, problem: string | null) {
  await reading(work.db, read)
    .set({ nextAt: fromNow(ROUTINE_READ_MS), failures: 0, problem })
    .execute();
  await dropRequests(work.db, read, 'infinity');
  return fallBack(work, read, reason);
}

async function noteFailure(work: Work, read: NextRead, error: ApaleoError | Outcome): Promise<NightRef[]> {
  if (error instanceof NotConnected) return suspendReads(work, read, 'reads_failing', error.message);
  const { status, retryAfterMs = 0 } = error instanceof ApaleoError ? error : {};
  if (status === 403) return suspendReads(work, read, 'scope_missing', error.message);
  const failures = read.failures + 1;
  const backoffMs = Math.min(BACKOFF_MS.first * 2 ** (failures - 2), BACKOFF_MS.longest);
  await reading(work.db, read)
    .set({ failures, problem: error.message, nextAt: fromNow(Math.max(backoffMs, retryAfterMs)) })
    .execute();
  const hasFailed = failures >= FAILURES_BEFORE_FALLBACK && read.fallback !== 'pushes_lower';
  return hasFailed ? fallBack(work, read, 'reads_failing') : [];
}

/** Stores the counts, as the figures unless pushes have shown that they are too high. */
async function storeCounts(work: Work, read: NextRead, counts: ReadCount[]): Promise<NightRef[]> {
  const { db } = work;
  const wereDistrusted = read.fallback === 'pushes_lower';
  const changed = await storeReadCounts(db, read, counts, !wereDistrusted);
  await forgetOmittedReads(db, read, counts);
  const lower = await lowerPushes(db, read, runningNight(read.timeZone, work.clock.now()));
  if (wereDistrusted ? lower.nights > 0 : lower.isRepeated)
    return [...changed, ...(await fallBack(work, read, 'pushes_lower'))];

  // The lower figure may only be a delta that was lost.
  if (lower.steadySince) await startFullSyncs(work, read, lower.steadySince);
  if (wereDistrusted) changed.push(...(await storeReadCounts(db, read, counts, true)));
  if (read.fallback) await reading(db, read).set({ fallback: null }).execute();
  // An account without the scope is not subscribed to the events that cause reads.
  if (read.fallback === 'scope_missing') await startSetUp(work, read.account, 'subscribe-to-events');
  return [...changed, ...(await leaveToPushes(db, read, counts))];
}

async function noteSuccess(work: Work, read: NextRead, counts: ReadCount[], settings: Settings) {
  const { db } = work;
  const changed = await storeCounts(work, read, counts);
  const firstNight = runningNight(read.timeZone, work.clock.now());
  if (firstNight !== dateIn(read.timeZone, work.clock.now()))
    changed.push(...(await closeUnreadNight(db, read, firstNight, read.now)));
  // Events cause no reads during a fallback, and this read may be too early for the last of them.
  if (read.fallback) await requestReads(work, [read], readDelayMs(settings));
  if (counts.some(({ overbooked }) => overbooked > 0)) await reportOverbookings(work, read);
  const nextRoomAt = await countReadRooms(db, read, read.now, readDelayMs(settings));
  const waitMs = (await dropRequests(db, read)) ? SECOND_READ_MS : ROUTINE_READ_MS;
  const nextAt = sql<Date>`least(${fromNow(waitMs)}, ${nextRoomAt}::timestamptz + interval '1 millisecond')`;
  await reading(db, read)
    .set({ failures: 0, problem: null, readAt: sql`${read.now}`, nextAt })
    .execute();

  const dates = changed.map(({ date }) => date).sort();
  const data = { property: read.propertyId, from: dates[0], to: dates.at(-1) };
  if (dates.length > 0) await announce(work, { type: 'ari.changed', account: read.account, data });
  return changed;
}

async function fetchCounts(fetching: AvailabilityRead, { timeZone }: NextRead, settings: Settings, at: Date) {
  const counts = countsIn(
    await fetching.nights(settings.ARI_DAYS, at),
    timeZone,
    settings.APALEO_AVAILABILITY_COUNT,
  );
  if (counts.length > 0) return counts;
  throw new ApaleoError(
    'unclear',
    'apaleo_unreadable',
    "apaleo's availability has no night of this property.",
  );
}

/**
 * Our own rate limit has put the call off. That says nothing about apaleo, so it does not count as a failed read.
 * An outage does count, because the fallback must take over.
 */
const isPutOff = ({ code, status }: ApaleoError) => code === 'rate_limited' && status === undefined;

async function makeRead({ db, apaleo, attempt, settings }: RunScope, read: NextRead): Promise<void> {
  const commit = (change: (work: Work) => Promise<NightRef[] | undefined>) =>
    attempt.commit((work) => publishRooms(work, read, () => change(work)));
  const { scopes, isSold } = await db
    .selectFrom('accounts')
    .select('scopes')
    .select(
      sql<boolean>`status in ('connected', 'must_reconnect')
        and exists (select from ari_subscriptions where ${ofProperty(read)} and apaleo_id is not null)`.as(
        'isSold',
      ),
    )
    .where('code', '=', read.account)
    .executeTakeFirstOrThrow();
  if (!isSold)
    return commit(async ({ db }) => {
      await dropRequests(db, read, 'infinity');
      const nights = await leaveToPushes(db, read);
      await db.deleteFrom('availabilityReads').where(ofProperty(read)).execute();
      return nights;
    });
  // The migration that planned this first read may also have closed nights, and it cannot start runs.
  if (read.isAfterMigration) await attempt.commit((work) => startAriPushes(work, read));
  if (lackingFor(scopes, 'availability').length > 0)
    return commit((work) => suspendReads(work, read, 'scope_missing', null));

  const fetching = new AvailabilityRead(apaleo, read);
  const outcome = await fetchCounts(fetching, read, settings, attempt.engine.clock.now()).catch((error) => {
    if (error instanceof Outcome || (error instanceof ApaleoError && !isPutOff(error))) return error;
    throw error;
  });
  attempt.signal.throwIfAborted();
  const shareMs = (fetching.calls * 60_000) / (settings.APALEO_REQUESTS_PER_MINUTE * SHARE_OF_CALLS);
  await commit(async (work) => {
    const shareUsedUntil = sql<Date>`${read.now}::timestamptz + ${asInterval(shareMs)}`;
    await reading(work.db, read).set({ triedAt: now, shareUsedUntil, mostDays: fetching.mostDays }).execute();
    return Array.isArray(outcome)
      ? noteSuccess(work, read, outcome, settings)
      : noteFailure(work, read, outcome);
  });
}

/** Makes the account's next read if that is due, and plans the one after it. */
export async function readAvailability(scope: RunScope): Promise<void> {
  const { db, account, attempt } = scope;
  const next = await nextRead(db, account);
  if (next && next.waitMs <= 0) await makeRead(scope, next);
  await attempt.commit((work) => planNextRead(work, account));
}

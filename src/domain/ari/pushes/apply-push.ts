import { createGunzip } from 'node:zlib';
import { announce } from '../../../engine/events.ts';
import { Pause } from '../../../engine/model/outcomes.ts';
import type { Work } from '../../../engine/work.ts';
import type { Attempt } from '../../../engine/workflow.ts';
import type { Database } from '../../../platform/database/database.ts';
import { yieldToOthers } from '../../../platform/event-loop.ts';
import type { Settings } from '../../../platform/settings.ts';
import { statusOf } from '../../accounts/connection.ts';
import { recordEvent } from '../../accounts/events.ts';
import { updateRoomsOnSale } from '../availability/on-sale.ts';
import { reportOverbookings } from '../availability/overbooking.ts';
import { requestReadNow } from '../availability/requests.ts';
import { publishDepartureRestrictions } from '../departures.ts';
import { reportFreeNights } from '../free-nights.ts';
import { type SubscriptionRef, startFullSync } from '../resync.ts';
import type { PropertyRef } from '../tables.ts';
import { nextAriVersion, startAriPushes } from '../versions.ts';
import { PushWriter } from './push-writer.ts';
import { type NightUpdate, sliceReader } from './read-slices.ts';
import { splitPush } from './split-push.ts';

/** About 600 slices. */
const BYTES_PER_BATCH = 2 ** 18;
/** Reading this many slices takes a few milliseconds. Other work on the event loop may run after that. */
const SLICES_PER_TURN = 25;
const FAULTS_SHOWN = 10;

/**
 * Limits how many large pushes are applied at once. Each uses a database connection for seconds, and many
 * hotels' daily pushes can arrive at the same time.
 */
const SIZES = [
  { overBytes: 2 ** 21, atOnce: 2, inHand: 0 },
  { overBytes: 2 ** 18, atOnce: 2, inHand: 0 },
];
const QUEUED_MS = 1000;

export interface StoredPush extends SubscriptionRef {
  id: number;
  subscriptionId: number;
  receivedAt: Date;
  bytes: number;
  timeZone: string;
  currency: string;
}

export function oldestPush(
  db: Database,
  { account, propertyId }: PropertyRef,
): Promise<StoredPush | undefined> {
  return db
    .selectFrom('ariPushes as push')
    .innerJoin('ariSubscriptions as subscription', 'subscription.id', 'push.subscriptionId')
    .innerJoin('properties', (join) =>
      join.on('properties.account', '=', account).on('properties.id', '=', propertyId),
    )
    .select([
      'push.id',
      'subscriptionId',
      'receivedAt',
      'bytes',
      'subscription.account',
      'propertyId',
      'channelCode',
      'timeZone',
      'currency',
    ])
    .where('subscription.account', '=', account)
    .where('propertyId', '=', propertyId)
    .orderBy('push.id')
    .limit(1)
    .executeTakeFirst();
}

type Batch = Map<string, NightUpdate>;

/**
 * One statement cannot write a row twice, so two updates of one night are merged. An update with a list of
 * `changes` depends on the stored row, so it starts a new batch instead.
 */
function addToBatches(batches: Batch[], night: NightUpdate): void {
  const key = night.date + night.ratePlanId;
  const batch = batches.at(-1);
  const earlier = batch?.get(key);
  if (!batch || (earlier && night.changes)) batches.push(new Map([[key, night]]));
  else if (!earlier) batch.set(key, night);
  else {
    const { restrictions, changes } = night.restrictions ? night : earlier;
    const [available, prices] = [night.available ?? earlier.available, night.prices ?? earlier.prices];
    batch.set(key, { ...night, available, prices, restrictions, changes });
  }
}

async function applyAndDelete(work: Work, push: StoredPush, settings: Settings): Promise<void> {
  const { db } = work;
  const version = await nextAriVersion(db, push);
  const stored = await db
    .deleteFrom('ariPushes')
    .where('id', '=', push.id)
    .returning('gzippedBody')
    .executeTakeFirst();
  // A push that arrived during a disconnect must not reopen the nights that the disconnect closes.
  const status = await statusOf(db, push.account);
  if (!stored || status === 'disconnecting' || status === 'disconnected') return;

  const faults = { count: 0, first: [] as string[] };
  const { ARI_ABSENT_PRICES: absentPrices, ARI_UNNAMED_RESTRICTIONS: unnamedRestrictions } = settings;
  const read = sliceReader({ ...push, absentPrices, unnamedRestrictions }, (index, fault) => {
    if (++faults.count <= FAULTS_SHOWN) faults.first.push(`timeSlices.${index}: ${fault}`);
  });
  const writer = new PushWriter(db, push, version);
  let index = 0;
  const dates = new Set<string>();
  let writing: Promise<unknown> = Promise.resolve();
  await splitPush(createGunzip({ chunkSize: BYTES_PER_BATCH }).end(stored.gzippedBody), async (slices) => {
    const batches: Batch[] = [];
    for (const slice of slices) {
      const night = read(slice, index++);
      if (night) addToBatches(batches, night);
      if (night) dates.add(night.date);
      if (index % SLICES_PER_TURN === 0) await yieldToOthers();
    }
    await writing;
    // Postgres writes this batch while the next one is read. A failure is thrown by the next `await writing`.
    writing = writer.store(batches.map((batch) => [...batch.values()]));
    writing.catch(() => {});
  });
  await writing;

  if (faults.count > 0)
    await recordEvent(work, push.account, 'ari.slices_skipped', { property: push.propertyId, ...faults });
  if (writer.isInDoubt) await startFullSync(work, push);
  if (writer.differsFromRead) await requestReadNow(work, push);
  if (writer.isOverbooked) await reportOverbookings(work, push);
  await reportFreeNights(work, push, writer.newlyFree);
  // A new room count also applies to the room type's other plans, which may not be in this push.
  const showsElsewhere = await updateRoomsOnSale(db, push, version, writer.newFigures);
  if (writer.written === 0 && !showsElsewhere) return;
  const moved = await publishDepartureRestrictions(
    db,
    push.subscriptionId,
    version,
    settings.ARI_CLOSED_ON_DEPARTURE,
  );
  await startAriPushes(work, push);
  const covered = [...dates, ...moved].sort();
  const data = { property: push.propertyId, from: covered[0], to: covered.at(-1) };
  await announce(work, { type: 'ari.changed', account: push.account, data });
}

/** Applies a push and deletes it, all or nothing. */
export async function applyPush(attempt: Attempt, push: StoredPush, settings: Settings): Promise<void> {
  const size = SIZES.find(({ overBytes }) => push.bytes > overBytes) ?? { atOnce: 1, inHand: 0 };
  if (size.inHand >= size.atOnce) {
    const problem = {
      code: 'ari_queued',
      message: "Waiting for other hotels' large ARI pushes to be applied.",
    };
    throw new Pause(problem, QUEUED_MS * (0.5 + Math.random()));
  }
  size.inHand += 1;
  try {
    await attempt.commit((work) => applyAndDelete(work, push, settings));
  } finally {
    size.inHand -= 1;
  }
}

import { createGunzip } from 'node:zlib';
import { statusOf } from '../accounts/connection.ts';
import { recordEvent } from '../accounts/events.ts';
import { announce } from '../automation/announce.ts';
import { Pause } from '../engine/outcomes.ts';
import type { Work } from '../engine/work.ts';
import type { Attempt } from '../engine/workflow.ts';
import type { Database } from '../platform/database/database.ts';
import { ownTurn } from '../platform/turns.ts';
import { type NightUpdate, type SliceRules, sliceReader } from './read-slices.ts';
import { splitPush } from './split-push.ts';
import { storeNights } from './store-nights.ts';
import type { PropertyRef } from './tables.ts';
import { nextAriVersion, startAriPushes } from './versions.ts';

/** About 600 slices. */
const BYTES_PER_BATCH = 2 ** 18;
/** A few milliseconds' worth. */
const SLICES_PER_TURN = 25;
const FAULTS_SHOWN = 10;

/** A large push holds a database connection for seconds, and many hotels' daily pushes can come together. */
const SIZES = [
  { overBytes: 2 ** 21, atOnce: 2, inHand: 0 },
  { overBytes: 2 ** 18, atOnce: 2, inHand: 0 },
];
const QUEUED_MS = 1000;

export interface StoredPush extends PropertyRef {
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
      'timeZone',
      'currency',
    ])
    .where('subscription.account', '=', account)
    .where('propertyId', '=', propertyId)
    .orderBy('push.id')
    .limit(1)
    .executeTakeFirst();
}

/** One statement cannot write a row twice, so a night that a batch names twice is merged first. */
function addToBatch(batch: Map<string, NightUpdate>, night: NightUpdate): void {
  const key = night.date + night.ratePlanId;
  const earlier = batch.get(key);
  night.available ??= earlier?.available;
  night.prices ??= earlier?.prices;
  night.restrictions ??= earlier?.restrictions;
  batch.set(key, night);
}

async function applyAndDelete(
  work: Work,
  push: StoredPush,
  absentPrices: SliceRules['absentPrices'],
): Promise<void> {
  const { db } = work;
  const version = await nextAriVersion(db, push);
  const stored = await db
    .deleteFrom('ariPushes')
    .where('id', '=', push.id)
    .returning('gzippedBody')
    .executeTakeFirst();
  // One that was on its way during a disconnect must not reopen the nights that the disconnect closes.
  const status = await statusOf(db, push.account);
  if (!stored || status === 'disconnecting' || status === 'disconnected') return;

  const faults = { count: 0, first: [] as string[] };
  const read = sliceReader({ ...push, absentPrices }, (index, fault) => {
    if (++faults.count <= FAULTS_SHOWN) faults.first.push(`timeSlices.${index}: ${fault}`);
  });
  let [index, written] = [0, 0];
  const dates = new Set<string>();
  let writing: Promise<unknown> = Promise.resolve();
  await splitPush(createGunzip({ chunkSize: BYTES_PER_BATCH }).end(stored.gzippedBody), async (slices) => {
    const batch = new Map<string, NightUpdate>();
    for (const slice of slices) {
      const night = read(slice, index++);
      if (night) addToBatch(batch, night);
      if (night) dates.add(night.date);
      if (index % SLICES_PER_TURN === 0) await ownTurn();
    }
    await writing;
    // Postgres writes this batch while the next one is read. A failure surfaces when that one awaits it.
    writing = storeNights(db, push, version, [...batch.values()]).then((rows) => (written += rows));
    writing.catch(() => {});
  });
  await writing;

  if (faults.count > 0)
    await recordEvent(work, push.account, 'ari.slices_skipped', { property: push.propertyId, ...faults });
  if (written === 0) return;
  await startAriPushes(work, push);
  const covered = [...dates].sort();
  const data = { property: push.propertyId, from: covered[0], to: covered.at(-1) };
  await announce(work, { type: 'ari.changed', account: push.account, data });
}

/** Applies a push and deletes it, all or nothing. */
export async function applyPush(
  attempt: Attempt,
  push: StoredPush,
  absentPrices: SliceRules['absentPrices'],
): Promise<void> {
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
    await attempt.commit((work) => applyAndDelete(work, push, absentPrices));
  } finally {
    size.inHand -= 1;
  }
}

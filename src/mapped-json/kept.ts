import { acceptBookings } from '../bookings/intake.ts';
import { replayRuns } from '../engine/runs.ts';
import { newRunId, type Work } from '../engine/work.ts';
import type { MappedBooking } from '../formats/mapped-json/read.ts';
import { hashContent } from '../platform/content.ts';
import { type Database, fromNow, lock } from '../platform/database/database.ts';
import { uuid } from '../platform/fields.ts';
import { notFound } from '../platform/refusal.ts';
import type { Reach } from './translate.ts';

declare module '../platform/database/database.ts' {
  interface Tables {
    keptMessages: Reach & {
      runId: string;
      body: string | null;
      fingerprint: Buffer | null;
      receivedAt: Date;
    };
  }
}

/** A message without cards and secrets. A resend has the same fingerprint. */
export interface Copy {
  reach: Reach;
  body: string;
  fingerprint: Buffer;
}

export const nameOfReach = ({ channelIds, hotel }: Reach) =>
  hashContent([channelIds, hotel]).toString('hex', 0, 16);

export function copyOf(reach: Reach, withheld: unknown): Copy {
  const body = JSON.stringify(withheld);
  return { reach, body, fingerprint: hashContent([nameOfReach(reach), body]) };
}

const withFingerprint = (db: Database, { fingerprint }: Copy) =>
  db.selectFrom('keptMessages').select('runId').where('fingerprint', '=', fingerprint);

/** Keeps a message once, with the run that books it. `ageMs` has passed since it arrived. Returns the run's id. */
export async function keepMessage(
  work: Work,
  copy: Copy,
  account: string | undefined,
  ageMs: number,
): Promise<string> {
  const { db } = work;
  const { reach, body, fingerprint } = copy;
  await lock(db, `kept:${fingerprint.toString('hex')}`);
  const earlier = await withFingerprint(db, copy).executeTakeFirst();
  if (earlier) {
    // The partner is told that it is kept, so someone must see it again.
    await replayRuns(work, { id: earlier.runId, state: 'discarded' });
    return earlier.runId;
  }
  const runId = newRunId();
  const [channelId] = reach.channelIds;
  await work.start({
    id: runId,
    workflow: 'map-message',
    account,
    // One at a time, so that a mapping that runs away takes one of a worker's slots.
    key: `kept:${nameOfReach(reach)}`,
    input: {
      channelId: reach.channelIds.length === 1 ? channelId : undefined,
      hotel: reach.hotel ?? undefined,
    },
  });
  await db
    .insertInto('keptMessages')
    .values({ runId, ...reach, body, fingerprint, receivedAt: fromNow(-ageMs) })
    .execute();
  return runId;
}

/**
 * Books what a message maps to. If it was kept, it takes the place in the order of arrival that it had then,
 * and the copy is erased.
 */
export async function bookMessage(work: Work, fingerprint: Buffer, bookings: MappedBooking[]) {
  const kept = await work.db
    .updateTable('keptMessages')
    .set({ body: null, fingerprint: null })
    .where('fingerprint', '=', fingerprint)
    .returning(['runId', 'receivedAt'])
    .executeTakeFirst();
  const accepted = await acceptBookings(
    work,
    bookings.map(({ hotel, message }) => ({ hotel, message: { ...message, receivedAt: kept?.receivedAt } })),
  );
  return { accepted, keptBy: kept?.runId };
}

export const findKept = (db: Database, runId: string) =>
  db.selectFrom('keptMessages').selectAll().where('runId', '=', runId).executeTakeFirst();

export async function getKept(db: Database, runId: string) {
  const kept = uuid.safeParse(runId).success ? await findKept(db, runId) : undefined;
  if (!kept?.body) throw notFound(`message kept with the run ${runId}`);
  const { channelIds, hotel, receivedAt } = kept;
  return { channelIds, hotel, receivedAt, message: JSON.parse(kept.body) as unknown };
}

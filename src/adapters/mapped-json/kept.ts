import { acceptBookings } from '../../domain/bookings/intake/intake.ts';
import { replayRuns } from '../../engine/change-runs.ts';
import { newRunId, type Work } from '../../engine/work.ts';
import { hashContent } from '../../platform/content.ts';
import { type Database, lock } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { notFound } from '../../platform/refusal.ts';
import type { MappedBooking } from './expressions/read.ts';
import type { Reach } from './translate.ts';

declare module '../../platform/database/database.ts' {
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
  /** By the database's clock, which orders a booking's messages. */
  receivedAt: Date;
}

export const nameOfReach = ({ channelIds, hotel }: Reach) =>
  hashContent([channelIds, hotel]).toString('hex', 0, 16);

export function copyOf(reach: Reach, withheld: unknown, receivedAt: Date): Copy {
  const body = JSON.stringify(withheld);
  return { reach, body, receivedAt, fingerprint: hashContent([nameOfReach(reach), body]) };
}

/** Keeps a message once, with the run that books it. Returns the run's id. */
export async function keepMessage(work: Work, copy: Copy, account: string | undefined): Promise<string> {
  const { db } = work;
  const { reach, ...message } = copy;
  await lock(db, `kept:${copy.fingerprint.toString('hex')}`);
  const earlier = await db
    .selectFrom('keptMessages')
    .select('runId')
    .where('fingerprint', '=', copy.fingerprint)
    .executeTakeFirst();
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
    .values({ runId, ...reach, ...message })
    .execute();
  return runId;
}

/**
 * Books what a message maps to, in the place that it had when it first arrived, however long it has waited
 * or been kept since. A kept copy is erased.
 */
export async function bookMessage(
  work: Work,
  copy: Pick<Copy, 'fingerprint' | 'receivedAt'>,
  bookings: MappedBooking[],
) {
  const kept = await work.db
    .updateTable('keptMessages')
    .set({ body: null, fingerprint: null })
    .where('fingerprint', '=', copy.fingerprint)
    .returning(['runId', 'receivedAt'])
    .executeTakeFirst();
  const { receivedAt } = kept ?? copy;
  const accepted = await acceptBookings(
    work,
    bookings.map(({ hotel, message }) => ({ hotel, message: { ...message, receivedAt } })),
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

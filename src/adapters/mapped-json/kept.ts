import { acceptBookings } from '../../domain/bookings/intake/intake.ts';
import { replayRuns } from '../../engine/change-runs.ts';
import { newRunId, type Work } from '../../engine/work.ts';
import { CARD_WITHHELD } from '../../platform/card-masking.ts';
import { hashContent } from '../../platform/content.ts';
import { type Database, lock } from '../../platform/database/database.ts';
import { earlierMasking } from '../../platform/earlier-card-masking.ts';
import { uuid } from '../../platform/fields.ts';
import { notFound } from '../../platform/refusal.ts';
import { withholdSecrets } from '../../platform/withhold.ts';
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
  /** This time comes from the database's clock, and decides the order of a booking's messages. */
  receivedAt: Date;
}

export const nameOfReach = ({ channelIds, hotel }: Reach) =>
  hashContent([channelIds, hotel]).toString('hex', 0, 16);

export function copyOf(reach: Reach, message: unknown, receivedAt: Date): Copy {
  const body = JSON.stringify(withholdSecrets(message));
  // A message that an earlier release kept must keep its fingerprint, so that is made with the first rules.
  const { maskCards } = earlierMasking;
  const isPlain = !body.includes(CARD_WITHHELD) && maskCards(body) === body;
  const hashed = isPlain ? body : JSON.stringify(withholdSecrets(message, maskCards));
  return { reach, body, receivedAt, fingerprint: hashContent([nameOfReach(reach), hashed]) };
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
    // The partner is told that the message is kept, so a discarded run must come back for an operator to see.
    await replayRuns(work, { id: earlier.runId, state: 'discarded' });
    return earlier.runId;
  }
  const runId = newRunId();
  const [channelId] = reach.channelIds;
  await work.start({
    id: runId,
    workflow: 'map-message',
    account,
    // These runs go one at a time, so that a mapping that hangs occupies only one worker slot.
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
 * Books a message's bookings and erases its kept copy. They are ordered by when the message first arrived, so
 * a message that was kept for long does not overwrite a newer one.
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

import { sql } from 'kysely';
import type { Work } from '../../../engine/work.ts';
import { hashContent, sameContent } from '../../../platform/content.ts';
import type { Database } from '../../../platform/database/database.ts';
import { bookingKey } from '../identifiers.ts';
import { commentToSend, isCommentSent, ourComment } from '../merge/details.ts';
import { type BookingRecord, readRecord } from '../record.ts';
import { recordDetails } from './ledger.ts';
import { SEND_WITHIN_MS, type SendingParts } from './parts.ts';

// The comment says where the money is, and that changes between the channel's revisions too.

/** The revision that the comment was last made from. A newer one may be held, or have been given up. */
async function commentedStay(db: Database, { confirmation, sent, syncedSeq }: BookingRecord) {
  const revision = await db
    .selectFrom('bookingRevisions')
    .select('content')
    .where((eb) => eb.and({ confirmation, disposition: 'applied' }))
    .where('seq', '<=', sent?.seq ?? syncedSeq)
    .where(sql<boolean>`content ->> 'status' = 'confirmed'`)
    .orderBy('seq', 'desc')
    .limit(1)
    .executeTakeFirst();
  return revision?.content?.status === 'confirmed' ? revision.content : undefined;
}

/** The comment that apaleo should have now, if that is not the one that it was last sent. */
async function newComment(db: Database, booking: BookingRecord): Promise<string | undefined> {
  const { sent, reservations, hasOpenIntent, channelCard, syncedSeq } = booking;
  // The delivery that settles an open call writes the comment anew.
  if (reservations.length === 0 || hasOpenIntent) return undefined;
  const stay = await commentedStay(db, booking);
  // The card of a revision that is held must not show yet.
  const isCardAhead = channelCard !== null && channelCard.seq > Math.max(sent?.seq ?? 0, syncedSeq);
  const comment =
    stay && ourComment(isCardAhead ? { ...booking, channelCard: null } : booking, stay, sent?.notes ?? []);
  return isCommentSent(booking, comment) ? undefined : comment;
}

/**
 * Brings the booking's comment in apaleo up to date, after something has happened to its payments or rooms.
 * `isSettled` says that the caller runs under the booking's key, so no delivery is running.
 */
export async function refreshComment(
  work: Work,
  { account, confirmation }: { account: string; confirmation: string },
  { isSettled = false } = {},
): Promise<void> {
  const booking = await readRecord(work.db, confirmation);
  // A delivery that is under way may have read the payments already.
  const mayBeUnderWay = !isSettled && booking.syncedSeq < booking.currentSeq;
  if (!mayBeUnderWay && !(await newComment(work.db, booking))) return;
  const run = { workflow: 'update-comment', account, key: bookingKey(confirmation), input: { confirmation } };
  await work.start({ ...run, unless: 'queued' });
}

/** This call stores no intent, because sending it twice does no harm. */
export async function updateComment(
  { db, apaleo, attempt }: SendingParts,
  confirmation: string,
): Promise<void> {
  const booking = await readRecord(db, confirmation);
  const comment = await newComment(db, booking);
  const { reservations, channelCode, sent } = booking;
  const id = (reservations.findLast(({ state }) => state === 'live') ?? reservations.at(-1))?.apaleoBookingId;
  const apaleoCopy = comment && id ? await apaleo.booking(id) : undefined;
  if (!apaleoCopy || !id) return;

  const { maybeSent = [], ...details } = sent ?? {};
  const merged = commentToSend(booking, comment, apaleoCopy);
  if (merged) {
    const sendBy = Date.now() + SEND_WITHIN_MS;
    const unsure = maybeSent.some((other) => other.comment === comment)
      ? maybeSent
      : [...maybeSent, { ...details, comment }];
    await attempt.commit(({ db }) => recordDetails(db, confirmation, { ...details, maybeSent: unsure }));
    const body = { channelCode, source: details.source, comment: merged, reservations: [] };
    const idempotencyKey = hashContent([attempt.runId, attempt.number, body]).toString('hex', 0, 16);
    await apaleo.updateBooking(id, body, { idempotencyKey, sendBy });
  }
  // Only the comment is certain now. An earlier update may still have changed the booker.
  const stillUnsure = maybeSent
    .map((other) => ({ ...other, comment }))
    .filter((other) => !sameContent(other, { ...details, comment }));
  await attempt.commit(async (work) => {
    await recordDetails(work.db, confirmation, { ...details, comment, maybeSent: stillUnsure });
    // A payment may have changed again meanwhile, back to what the earlier comment said.
    await refreshComment(work, booking, { isSettled: true });
  });
}

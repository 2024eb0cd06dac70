import type { Work } from '../../../engine/work.ts';
import { hashContent, sameContent } from '../../../platform/content.ts';
import { bookingKey } from '../identifiers.ts';
import { commentToSend, isCommentSent, ourComment } from '../merge/details.ts';
import { type BookingRecord, readRecord, stayOf } from '../record.ts';
import { recordDetails } from './ledger.ts';
import { SEND_WITHIN_MS, type SendingParts } from './parts.ts';

// The comment says where the money is, and that changes between the channel's revisions too.

/** The comment that apaleo should have now, if that is not the one that it was last sent. */
function newComment(booking: BookingRecord): string | undefined {
  const { sent, reservations, hasOpenIntent } = booking;
  const stay = stayOf(booking);
  // The delivery that settles an open call writes the comment anew.
  if (!stay || reservations.length === 0 || hasOpenIntent) return undefined;
  const comment = ourComment(booking, stay, sent?.notes ?? []);
  return isCommentSent(booking, comment) ? undefined : comment;
}

/** Brings the booking's comment in apaleo up to date, after something has happened to its payments or rooms. */
export async function refreshComment(
  work: Work,
  { account, confirmation }: { account: string; confirmation: string },
): Promise<void> {
  const booking = await readRecord(work.db, confirmation);
  // A delivery that is under way may have read the payments already.
  if (booking.syncedSeq === booking.currentSeq && !newComment(booking)) return;
  const run = { workflow: 'update-comment', account, key: bookingKey(confirmation), input: { confirmation } };
  await work.start({ ...run, unless: 'queued' });
}

/** This call stores no intent, because sending it twice does no harm. */
export async function updateComment(
  { db, apaleo, attempt }: SendingParts,
  confirmation: string,
): Promise<void> {
  const booking = await readRecord(db, confirmation);
  const comment = newComment(booking);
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
  await attempt.commit(({ db }) =>
    recordDetails(db, confirmation, { ...details, comment, maybeSent: stillUnsure }),
  );
}

import type { Booking } from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import { commentFor, NOTHING_TO_NOTE } from '../comment.ts';
import type { ConfirmedBooking } from '../model.ts';
import type { Note, Tell } from '../notes.ts';
import type { BookingRecord } from '../record.ts';
import type { BookingDetails, SentDetails } from '../tables.ts';
import { mergeComment } from './comments.ts';
import { mergePerson } from './people.ts';

// The parts of a booking that are not its rooms. apaleo leaves alone what an update omits.

const basesOf = (sent: SentDetails | null): BookingDetails[] => [sent ?? {}, ...(sent?.maybeSent ?? [])];

/** The comment that apaleo should have, apart from the front desk's own lines. */
export function ourComment(
  booking: BookingRecord,
  stay: ConfirmedBooking,
  notes: Note[],
): string | undefined {
  const hadComment = basesOf(booking.sent).some(({ comment }) => comment !== undefined);
  return commentFor(booking, stay, booking.sent?.source, notes) ?? (hadComment ? NOTHING_TO_NOTE : undefined);
}

export const isCommentSent = ({ sent }: BookingRecord, comment: string | undefined) =>
  basesOf(sent).every((base) => base.comment === comment);

export const areDetailsSent = (booking: BookingRecord, stay: ConfirmedBooking) =>
  basesOf(booking.sent).every(
    ({ booker, bookerComment }) => sameContent(booker, stay.booker) && bookerComment === stay.bookerComment,
  ) && isCommentSent(booking, ourComment(booking, stay, booking.sent?.notes ?? []));

/** Returns the comment to send, or undefined if apaleo has it already. */
export function commentToSend(
  booking: BookingRecord,
  comment: string | undefined,
  apaleoCopy: Booking | undefined,
) {
  if (isCommentSent(booking, comment)) return undefined;
  // After an update without a clear answer, releases up to 0.4 stored an empty comment in place of their own.
  const bases = basesOf(booking.sent).map((base) =>
    base.comment === '' ? apaleoCopy?.comment : base.comment,
  );
  const merged =
    mergeComment(bases, comment === NOTHING_TO_NOTE ? undefined : comment, apaleoCopy?.comment) || comment;
  return merged === apaleoCopy?.comment ? undefined : merged;
}

/** The channel's changes to the booker and the booker's comment. */
export function mergeBooker(
  { sent }: BookingRecord,
  stay: ConfirmedBooking,
  apaleoCopy: Booking | undefined,
  tell: Tell,
) {
  const bases = basesOf(sent);
  const booker = mergePerson({
    bases: bases.map((base) => base.booker),
    wanted: stay.booker,
    desks: apaleoCopy?.booker,
    role: 'the booker',
    path: 'booker',
    tell,
  });
  const comments = bases.map((base) => base.bookerComment);
  if (comments.every((comment) => comment === stay.bookerComment)) return { booker };
  const bookerComment = mergeComment(comments, stay.bookerComment, apaleoCopy?.bookerComment) || undefined;
  if (!bookerComment && apaleoCopy?.bookerComment)
    tell('bookerComment', "the channel has withdrawn the booker's comment, which apaleo cannot erase");
  return { booker, bookerComment };
}

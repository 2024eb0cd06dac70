import type { BookingContent } from '../model.ts';

/** What a message, or the booking as a whole, says about its place in time. */
export interface RevisionMarker {
  revision: number | null;
  modifiedAt: Date | null;
  status: BookingContent['status'];
  hash: Buffer | undefined;
}

type Past = Omit<RevisionMarker, 'status'>;

export type Verdict = 'applied' | 'outdated' | 'held' | 'repeat' | 'conflict';

/** Positive if `message` is newer, negative if older, and zero if nothing tells. */
function compare(message: Past, booking: Past): number {
  if (message.revision !== null && booking.revision !== null) return message.revision - booking.revision;
  if (message.modifiedAt && booking.modifiedAt)
    return message.modifiedAt.getTime() - booking.modifiedAt.getTime();
  return 0;
}

/**
 * Decides what a further message does to a booking. `booking` carries the highest revision and time so far,
 * and `waiting` is the reinstatement that is held for a person, if there is one.
 */
export function judge(
  message: RevisionMarker,
  booking: RevisionMarker,
  history: Past[],
  waiting: Past | undefined,
): Verdict {
  const sameContent = (other: Pick<RevisionMarker, 'hash'>) =>
    message.hash !== undefined && other.hash?.equals(message.hash) === true;
  const twin =
    message.revision === null ? undefined : history.find(({ revision }) => revision === message.revision);
  if (twin) return sameContent(twin) ? 'repeat' : 'conflict';

  const { modifiedAt } = message;
  const sentBefore = (other: Past) =>
    sameContent(other) && other.modifiedAt?.getTime() === modifiedAt?.getTime();
  if (message.revision === null && modifiedAt && history.some(sentBefore)) return 'repeat';

  const order = compare(message, booking);
  if (order !== 0) return order > 0 ? 'applied' : 'outdated';

  // Only arrival is left to go by, and that is too weak to bring a cancelled booking back.
  if (booking.status === 'cancelled' && message.status === 'confirmed') {
    if (history.some(sameContent)) return 'repeat';
    return waiting && compare(message, waiting) < 0 ? 'outdated' : 'held';
  }
  const hasMarker = message.revision !== null || modifiedAt !== null;
  // A further cancellation is news to the reinstatement that waits.
  return sameContent(booking) && !hasMarker && !waiting ? 'repeat' : 'applied';
}

/** Whether a message that is taken late had arrived before one of `others`, with only arrival to go by. */
export const isOvertaken = (
  message: RevisionMarker,
  receivedAt: Date | undefined,
  others: ((Past & { receivedAt: Date }) | undefined)[],
) =>
  others.some(
    (other) => other && receivedAt && other.receivedAt > receivedAt && compare(message, other) === 0,
  );

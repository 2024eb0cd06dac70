import type { BookingContent } from '../model.ts';
import { type Hashes, isSameContent } from './versions.ts';

/** The fields that order a message, or a booking's current state, against other messages. */
export interface RevisionMarker {
  revision: number | null;
  modifiedAt: Date | null;
  status: BookingContent['status'];
  hashes: Hashes | undefined;
}

type Past = Omit<RevisionMarker, 'status'>;

export type Verdict = 'applied' | 'outdated' | 'held' | 'repeat' | 'conflict';

/** Positive if `message` is newer, negative if older, and zero if they are equal or cannot be compared. */
export function compare(message: Past, booking: Past): number {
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
  const sameContent = (other: Past) => isSameContent(message.hashes, other.hashes);
  const twin =
    message.revision === null ? undefined : history.find(({ revision }) => revision === message.revision);
  if (twin) return sameContent(twin) ? 'repeat' : 'conflict';

  const { modifiedAt } = message;
  const sentBefore = (other: Past) =>
    sameContent(other) && other.modifiedAt?.getTime() === modifiedAt?.getTime();
  if (message.revision === null && modifiedAt && history.some(sentBefore)) return 'repeat';

  const order = compare(message, booking);
  if (order !== 0) return order > 0 ? 'applied' : 'outdated';

  // Only the order of arrival is left, and that is not enough evidence to reinstate a cancelled booking.
  if (booking.status === 'cancelled' && message.status === 'confirmed') {
    if (history.some(sameContent)) return 'repeat';
    return waiting && compare(message, waiting) < 0 ? 'outdated' : 'held';
  }
  const hasMarker = message.revision !== null || modifiedAt !== null;
  // While a reinstatement is held, a repeated cancellation is applied, because it overrules the
  // reinstatement.
  return sameContent(booking) && !hasMarker && !waiting ? 'repeat' : 'applied';
}

/**
 * Whether a message that is processed late arrived before one of `others`, where no revision or timestamp
 * orders the two.
 */
export const isOvertaken = (
  message: RevisionMarker,
  receivedAt: Date | undefined,
  others: ((Past & { receivedAt: Date }) | undefined)[],
) =>
  others.some(
    (other) => other && receivedAt && other.receivedAt > receivedAt && compare(message, other) === 0,
  );

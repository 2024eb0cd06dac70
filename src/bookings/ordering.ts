import type { BookingContent } from './model.ts';

/** What a message, or the booking as a whole, says about its place in time. */
export interface Stamp {
  revision: number | null;
  modifiedAt: Date | null;
  status: BookingContent['status'];
  hash: Buffer | undefined;
}

export type Verdict = 'applied' | 'outdated' | 'held' | 'repeat' | 'conflict';

/** Positive if `message` is newer, negative if older, and zero if nothing tells. */
function compare(message: Stamp, booking: Stamp): number {
  if (message.revision !== null && booking.revision !== null) return message.revision - booking.revision;
  if (message.modifiedAt && booking.modifiedAt)
    return message.modifiedAt.getTime() - booking.modifiedAt.getTime();
  return 0;
}

/** Decides what a further message does to a booking. `booking` carries the highest revision and time so far. */
export function judge(message: Stamp, booking: Stamp, history: Omit<Stamp, 'status'>[]): Verdict {
  const sameContent = (other: Pick<Stamp, 'hash'>) =>
    message.hash !== undefined && other.hash?.equals(message.hash) === true;
  const twin =
    message.revision === null ? undefined : history.find(({ revision }) => revision === message.revision);
  if (twin) return sameContent(twin) ? 'repeat' : 'conflict';

  const { modifiedAt } = message;
  const sentBefore = (other: Omit<Stamp, 'status'>) =>
    sameContent(other) && other.modifiedAt?.getTime() === modifiedAt?.getTime();
  if (message.revision === null && modifiedAt && history.some(sentBefore)) return 'repeat';

  const order = compare(message, booking);
  if (order !== 0) return order > 0 ? 'applied' : 'outdated';

  // Only arrival is left to go by, and that is too weak to bring a cancelled booking back.
  if (booking.status === 'cancelled' && message.status === 'confirmed')
    return history.some(sameContent) ? 'repeat' : 'held';
  const isStamped = message.revision !== null || modifiedAt !== null;
  return sameContent(booking) && !isStamped ? 'repeat' : 'applied';
}

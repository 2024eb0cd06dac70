import type { Moment } from '../xml/values.ts';
import type { Stamp } from './notices.ts';

/** A time without a zone may be this far from UTC. */
const WIDEST_ZONE_MS = 14 * 3_600_000;

/** A message with the hash of what it books. */
export interface Version extends Stamp {
  hash: string | undefined;
}

export interface Past {
  /** Every version received, including `inForce` and `waiting`. */
  versions: Version[];
  inForce: Version;
  /** A reinstatement or a partial cancellation that is held for a person. */
  waiting: Version | undefined;
}

export type Verdict = 'applied' | 'outdated' | 'held' | 'repeat';

/** Positive if `a` is later, negative if it is earlier, and zero if they are equal or the order is unknown. */
function compare(a: Moment | undefined, b: Moment | undefined): number {
  if (!a || !b) return 0;
  const difference = a.ms - b.ms;
  return a.hasZone !== b.hasZone && Math.abs(difference) <= WIDEST_ZONE_MS ? 0 : difference;
}

const timeOf = ({ modifiedAt, sentAt }: Stamp) => modifiedAt ?? sentAt;

export const isEarlier = (a: Stamp, b: Stamp) => compare(timeOf(a), timeOf(b)) < 0;

/** `next` has the same content as `twin`. Returns true if it is a resend, and false if it changes the booking back. */
function isResent(next: Version, twin: Version, { inForce, waiting }: Past): boolean {
  // A sender that has used Modify would undo a change with another Modify, not with a create.
  if (next.action === 'create' && inForce.action === 'change') return true;
  if (next.modifiedAt && twin.modifiedAt) return next.modifiedAt.ms === twin.modifiedAt.ms;
  const latest = waiting && !waiting.isPartial ? waiting : inForce;
  if (twin === latest || twin === waiting || next.action === 'create' || next.isRetransmitted) return true;
  if (inForce.action === 'cancel' && next.action === 'change') return true;
  // Some senders use one token or time for all messages, so a match counts only if the latest version differs.
  const shares = (mark: (version: Version) => unknown) =>
    mark(next) !== undefined && mark(next) === mark(twin) && mark(next) !== mark(latest);
  return shares(({ token }) => token) || shares(({ sentAt }) => sentAt?.ms);
}

/**
 * Decides what a further message does to a booking. There is no revision number, and a `TimeStamp` may be that of a
 * retry, so the action counts too: a create comes before every change and cancellation, whenever it was sent.
 */
export function judge(next: Version, past: Past): Verdict {
  const { versions, inForce, waiting } = past;
  // All cancellations have one hash, and a whole one must not count as a repeat of a partial one.
  const twins = versions.filter(
    ({ action, hash, isPartial }) =>
      action === next.action && hash === next.hash && (!isPartial || next.isPartial),
  );
  if (twins.some((twin) => isResent(next, twin, past))) return 'repeat';

  const byVersion = compare(next.modifiedAt, inForce.modifiedAt);
  if (byVersion !== 0) return byVersion > 0 ? 'applied' : 'outdated';
  if (inForce.action === 'create' && next.action !== 'create') return 'applied';

  const reinstates = inForce.action === 'cancel' && next.action !== 'cancel';
  const order = compare(timeOf(next), timeOf(inForce));
  const isLateCreate =
    next.action === 'create' &&
    (next.modifiedAt
      ? order <= 0 && inForce.action !== 'create'
      : inForce.action !== 'create' || inForce.modifiedAt);
  if (isLateCreate) {
    // The original create has already arrived, so this one may be a new booking that reuses the number.
    const isSecond = versions.some(({ action }) => action === 'create');
    // The cancellation arrived before the booking, and may have been for only some of its rooms.
    const hasMoreRooms = versions.length === 1 && inForce.rooms && (next.rooms ?? 0) > inForce.rooms;
    return reinstates && ((isSecond && order >= 0) || hasMoreRooms) ? 'held' : 'outdated';
  }
  if ((order || compare(next.sentAt, inForce.sentAt)) < 0) return 'outdated';
  if (!reinstates || (next.modifiedAt && order > 0)) return 'applied';
  return waiting && isEarlier(next, waiting) ? 'outdated' : 'held';
}

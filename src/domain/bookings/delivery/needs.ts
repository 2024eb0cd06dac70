import type { Priority } from '../../../engine/model/tables.ts';
import type { Needs } from '../../../engine/workflow.ts';
import type { Database } from '../../../platform/database/database.ts';
import { apaleoDestination } from '../../accounts/access/apaleo-destinations.ts';
import { roomsOf } from '../model.ts';
import { authorisationExpiry } from '../payments.ts';
import { codesFor, readRecord } from '../record.ts';
import { type Draft, draftFor } from './draft.ts';

/**
 * A booking's place among the parked runs: by its first arrival, or by when its authorisation lapses. One that
 * will be held, or has nothing to send, does not wait for apaleo.
 */
export async function needsOfDelivery(
  db: Database,
  confirmation: string,
  priority: Priority,
): Promise<Needs> {
  const booking = await readRecord(db, confirmation);
  const { account, accountStatus, content, hasOpenIntent } = booking;
  const inApaleo = booking.reservations.filter(({ state }) => state !== 'cancelled').map(({ seen }) => seen);
  // A cancellation or a move frees nights that could be sold again.
  const [arrival] = [...roomsOf(content), ...inApaleo].map(({ arrival }) => arrival).sort();
  const expiry = priority === 'urgent' ? await authorisationExpiry(db, confirmation) : undefined;

  const hasNews = booking.syncedSeq < booking.currentSeq && arrival !== undefined;
  const isReady = ({ unmapped, lacksAmount }: Draft) => unmapped.length === 0 && !lacksAmount;
  const willCall =
    accountStatus === 'connected' &&
    (hasOpenIntent || (hasNews && isReady(draftFor(booking, await codesFor(db, booking)))));
  // An unclear call is looked up at the core API. A payment cannot wait for that until Distribution is back.
  const host = hasOpenIntent && expiry ? 'api' : 'distribution';
  return {
    destination: willCall ? apaleoDestination(account, host) : undefined,
    deadline: expiry ?? (arrival === undefined ? undefined : new Date(arrival)),
  };
}

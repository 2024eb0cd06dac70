import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { Pause, type Problem } from '../../../engine/model/outcomes.ts';
import { NotConnected } from '../../accounts/connection.ts';
import { cancelRefused, settling } from '../problems.ts';
import { isCancelled } from '../stay.ts';
import type { Reservation } from '../tables.ts';
import { updateReservation } from './ledger.ts';
import type { SendingParts } from './parts.ts';

/** Cancels one room. Resolves to a problem if apaleo will not, as for a guest who has checked in. */
export async function cancelReservation(
  { apaleo, attempt, settleMs }: SendingParts,
  reservation: Reservation,
): Promise<Problem | undefined> {
  const { apaleoId, seen, state } = reservation;
  async function record(state: Reservation['state'], status = seen.status): Promise<undefined> {
    await attempt.commit(({ db }) =>
      updateReservation(db, reservation, { state, seen: { ...seen, status } }),
    );
  }
  if (isCancelled(seen)) return record('cancelled');

  // Once the call is sent, the room may be cancelled, so no later revision may treat it as live.
  if (state === 'live') await record('cancelling');
  try {
    await apaleo.cancelReservation(apaleoId);
  } catch (error) {
    const failure = error instanceof ApaleoError ? error : undefined;
    if (failure?.code !== 'apaleo_refused') {
      const notProcessed = error instanceof NotConnected || (failure && failure.outcome !== 'unclear');
      if (notProcessed && state === 'live') await record('live');
      throw error;
    }
    // The answer to a second cancel is not documented, so a refusal is checked against the reservation itself.
    const apaleoCopy = await apaleo.reservation(apaleoId);
    // A new reservation may be slow to show, so it counts as deleted only if it is still missing later.
    if (!apaleoCopy && state === 'live') throw new Pause(settling(failure), settleMs);
    if (!apaleoCopy || isCancelled(apaleoCopy)) return record('cancelled', apaleoCopy?.status ?? 'Canceled');
    await record('live');
    return cancelRefused(apaleoId, failure);
  }
  return record('cancelled', 'Canceled');
}

import { NotConnected } from '../accounts/connection.ts';
import { ApaleoError } from '../apaleo/errors.ts';
import { Failure, Pause } from '../engine/outcomes.ts';
import {
  addedBy,
  closeIntent,
  confirmIntent,
  markUnclear,
  openIntent,
  updateReservation,
  withdrawIntent,
} from './ledger.ts';
import type { SendingParts } from './parts.ts';
import type { Change } from './plan.ts';
import { extraNotRemoved, settling } from './problems.ts';
import { FIRST_LOOK_MS, startReadBack } from './read-back.ts';
import type { BookingRecord } from './record.ts';
import { placementFrom } from './settle.ts';
import type { Reservation } from './tables.ts';

/** Past this, a call is not begun: whoever settles the intent counts on it. */
const SEND_WITHIN_MS = 10_000;

/** Only a failure that is certain closes the intent. Any other leaves it open, to be settled. */
async function noteFailure({ attempt, settleMs }: SendingParts, id: number, error: unknown): Promise<void> {
  if (error instanceof NotConnected) return attempt.commit(({ db }) => withdrawIntent(db, id));
  if (!(error instanceof ApaleoError)) return;
  const problem = { code: error.code, message: error.message, trackingId: error.trackingId };
  await attempt.commit(({ db }) => {
    if (error.outcome === 'unsent') return withdrawIntent(db, id);
    return error.outcome === 'refused'
      ? closeIntent(db, id, 'refused', problem)
      : markUnclear(db, id, settleMs, { problem });
  });
}

/** Commits the intent, makes the call, and records what came of it. */
export async function sendChange(parts: SendingParts, booking: BookingRecord, change: Change): Promise<void> {
  const { apaleo, attempt, settleMs, timeoutMs } = parts;
  const sendBy = Date.now() + SEND_WITHIN_MS;
  const { id, idempotencyKey } = await attempt.commit(({ db }) =>
    openIntent(db, booking, change, SEND_WITHIN_MS, SEND_WITHIN_MS + timeoutMs + settleMs),
  );

  const once = { idempotencyKey, sendBy };
  const call = change.bookingId
    ? apaleo.updateBooking(change.bookingId, change.body, once)
    : apaleo.createBooking(change.body, once);
  const receipt = await call.catch(async (error) => {
    await noteFailure(parts, id, error);
    throw error;
  });

  const placement = placementFrom(receipt, change);
  if (!placement) {
    await attempt.commit(({ db }) => markUnclear(db, id, settleMs, { accepted: true }));
    throw new Pause(
      settling({ code: 'no_ids', message: `apaleo named no id for ${addedBy(change)[0]}.` }),
      FIRST_LOOK_MS,
    );
  }
  await attempt.commit(async (work) => {
    await confirmIntent(work, booking, { id, change }, placement);
    await startReadBack(work, booking, change);
  });
}

/** Whether an update removes the extras that it leaves out is not documented, so it is checked. */
export async function checkDroppedServices(
  { apaleo, attempt }: SendingParts,
  reservation: Reservation,
): Promise<void> {
  const { services = [] } = (await apaleo.reservation(reservation.apaleoId)) ?? {};
  // What the rate plan itself books stays in any case.
  const booked = services.filter(({ dates }) => dates?.some(({ isMandatory }) => !isMandatory) ?? true);
  const kept = reservation.droppedServices.filter((id) => booked.some(({ service }) => service.id === id));
  if (kept.length > 0) throw new Failure(extraNotRemoved(reservation.apaleoId, kept));
  await attempt.commit(({ db }) => updateReservation(db, reservation, { droppedServices: [] }));
}

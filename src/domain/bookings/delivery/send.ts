import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { Failure, Pause } from '../../../engine/model/outcomes.ts';
import { commitAttemptsBatched } from '../../../engine/worker/commit-batched.ts';
import { NotConnected } from '../../accounts/connection.ts';
import { noteCard } from '../cards.ts';
import { isLarge } from '../model.ts';
import { hasPayments } from '../payments.ts';
import { extraNotRemoved, settling } from '../problems.ts';
import { type BookingRecord, isAmong, lockBooking } from '../record.ts';
import { updateAllReservedRooms } from '../reserved-rooms.ts';
import type { Change, Reservation } from '../tables.ts';
import {
  addedBy,
  closeIntents,
  confirmIntents,
  type DeliveryReceipt,
  type Intent,
  type Intention,
  markUnclear,
  openIntents,
  updateReservation,
  withdrawIntent,
} from './ledger.ts';
import { SEND_WITHIN_MS, type SendingParts } from './parts.ts';
import { FIRST_LOOK_MS, startReadBack } from './read-back.ts';
import { canLeaveOutMore } from './refused-details.ts';
import { cardAfterFailure, cardFor, NOT_INSERTED } from './send-card.ts';
import { placementFrom } from './settle.ts';
import { startReadingMessages } from './validation-messages.ts';

/**
 * Closes the intent only if the call certainly failed. Otherwise it stays open until a look-up shows the
 * outcome.
 */
async function noteFailure(
  { attempt, settleMs }: SendingParts,
  { confirmation, refusals }: BookingRecord,
  { id, change }: Intent,
  error: unknown,
): Promise<void> {
  if (!(error instanceof ApaleoError || error instanceof NotConnected)) return;
  const outcome = error instanceof ApaleoError ? error.outcome : 'unsent';
  const problem =
    error instanceof ApaleoError
      ? { code: error.code, message: error.message, trackingId: error.trackingId }
      : error.problem;
  const carriedPayment = change.body.transactionReference !== undefined;
  const hasRefusedDetail =
    problem.code === 'apaleo_refused' && canLeaveOutMore(refusals, problem.message, change.body);
  const { cardSeq } = change;
  const card = cardSeq && error instanceof ApaleoError && !hasRefusedDetail && cardAfterFailure(error);
  await attempt.commit(async (work) => {
    if (card) await noteCard(work.db, confirmation, cardSeq, card);
    if (outcome === 'unclear') return markUnclear(work.db, id, settleMs, { problem });
    await lockBooking(work.db, confirmation);
    await (outcome === 'unsent'
      ? withdrawIntent(work.db, id)
      : closeIntents(work.db, [id], 'refused', problem));
    if (change.bookingId) await updateAllReservedRooms(work, [confirmation]);
    if (carriedPayment && outcome === 'refused') await work.hooks.payments.detach(work, confirmation);
  });
  // apaleo may have refused the payment. The booking is sent again without it, and the payment goes to the
  // folio afterwards.
  if (carriedPayment && outcome === 'refused') throw new Pause(problem, 0);
  // The next call goes without the detail, or straight to apaleo without the card.
  if (hasRefusedDetail || (card && outcome !== 'unclear')) throw new Pause(problem, 0);
}

const isForLargeBooking = ({ booking }: { booking: BookingRecord }) => isLarge(booking.content);

const commitIntent = commitAttemptsBatched(async (work, planned: Intention[]) => {
  const locked = await work.db
    .selectFrom('bookings')
    .select(['confirmation', 'currentSeq', hasPayments.as('hasPayments')])
    .where(isAmong(planned.map(({ booking }) => booking.confirmation)))
    .orderBy('confirmation')
    .forNoKeyUpdate()
    .execute();
  const paid = new Set(
    locked.filter((booking) => booking.hasPayments).map(({ confirmation }) => confirmation),
  );
  const intentions: Intention[] = [];
  for (const intention of planned) {
    const { booking, change } = intention;
    // Only the very first create may carry a payment: a reinstated booking must not capture it again.
    const mayCarry = paid.has(booking.confirmation) && booking.reservations.length === 0;
    const body = mayCarry ? await work.hooks.payments.attach(work, booking, change) : change.body;
    intentions.push({ ...intention, change: { ...change, body } });
  }
  const intents = await openIntents(work.db, intentions);
  // A revision that came after the plan was made may want a night that this call gives up.
  const revised = locked.filter(({ confirmation, currentSeq }) =>
    planned.some(({ booking }) => booking.confirmation === confirmation && booking.currentSeq < currentSeq),
  );
  if (revised.length > 0)
    await updateAllReservedRooms(
      work,
      revised.map(({ confirmation }) => confirmation),
    );
  return intents;
}, isForLargeBooking);

const commitReceipt = commitAttemptsBatched(
  async (work, confirmed: (DeliveryReceipt & { readDelayMs: number })[]) => {
    await confirmIntents(work, confirmed);
    await startReadingMessages(work, confirmed, confirmed[0]?.readDelayMs ?? 0);
    for (const { booking, intent } of confirmed) await startReadBack(work, booking, intent.change);
    return [];
  },
  isForLargeBooking,
);

async function callWithIntent(parts: SendingParts, booking: BookingRecord, planned: Change) {
  const { apaleo, attempt, settleMs, timeoutMs } = parts;
  const card = await cardFor(parts, booking, planned);
  const sendBy = Date.now() + SEND_WITHIN_MS;
  const { id, idempotencyKey, change } = await commitIntent(attempt, {
    booking,
    change: card ? { ...planned, cardSeq: booking.channelCard?.seq } : planned,
    sendWithinMs: SEND_WITHIN_MS,
    settleWithinMs: SEND_WITHIN_MS + timeoutMs + settleMs,
  });

  const once = { idempotencyKey, sendBy };
  const call = change.bookingId
    ? apaleo.updateBooking(change.bookingId, change.body, once)
    : apaleo.createBooking(change.body, once, card);
  const receipt = await call.catch(async (error) => {
    await noteFailure(parts, booking, { id, change }, error);
    throw error;
  });
  const { cardSeq } = change;
  if (cardSeq && receipt?.lacksCard)
    await attempt.commit(({ db }) => noteCard(db, booking.confirmation, cardSeq, NOT_INSERTED));
  return { id, change, receipt };
}

/** Commits the intent, makes the call, and records the result. */
export async function sendChange(
  parts: SendingParts,
  booking: BookingRecord,
  planned: Change,
): Promise<void> {
  const { attempt, settleMs } = parts;
  const { id, change, receipt } = await callWithIntent(parts, booking, planned);
  const placement = placementFrom(receipt, change);
  if (!placement) {
    await attempt.commit(({ db }) => markUnclear(db, id, settleMs, { accepted: true }));
    throw new Pause(
      settling({ code: 'no_ids', message: `apaleo named no id for ${addedBy(change)[0]}.` }),
      FIRST_LOOK_MS,
    );
  }
  await commitReceipt(attempt, {
    booking,
    intent: { id, change },
    placement,
    readDelayMs: parts.readDelayMs,
  });
}

/** Whether an update removes the extras that it leaves out is not documented, so it is checked. */
export async function checkDroppedServices(
  { apaleo, attempt }: SendingParts,
  reservation: Reservation,
): Promise<void> {
  const { services = [] } = (await apaleo.reservation(reservation.apaleoId)) ?? {};
  // Services that the rate plan includes cannot be removed, so they are not checked.
  const booked = services.filter(({ dates }) => dates?.some(({ isMandatory }) => !isMandatory) ?? true);
  const kept = reservation.droppedServices.filter((id) => booked.some(({ service }) => service.id === id));
  if (kept.length > 0) throw new Failure(extraNotRemoved(reservation.apaleoId, kept));
  await attempt.commit(({ db }) => updateReservation(db, reservation, { droppedServices: [] }));
}

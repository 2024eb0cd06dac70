import { Decimal } from 'decimal.js';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { Failure, Pause, type Problem } from '../../../engine/model/outcomes.ts';
import { now } from '../../../platform/database/database.ts';
import { toAmount } from '../../../platform/money.ts';
import { readRecord } from '../../bookings/record.ts';
import { capturesIn, EXPIRY, wasCancelled } from '../look-up.ts';
import { lookAgain, type PaymentScope, stateOf, type TimedPayment } from '../scope.ts';
import { sharesOf } from '../shares.ts';
import { lockPayment, type Move, move, moveForBooking } from '../status.ts';
import type { Part } from '../tables.ts';
import { paidStatus } from '../view.ts';
import { isLive, notKnownYet, openOn, payableRooms, UNKNOWN_TO_APALEO_MS } from './hand-over.ts';
import { discoverParts, isFrom, isUnsent, partsFor, partsOf, readFolios, updatePart } from './parts.ts';
import { post, stillSettling } from './post.ts';
import { nextReview } from './review.ts';

/** apaleo times a pending payment out after an hour. Past this, polling ends and a person looks. */
const PENDING_LIMIT_MS = 70 * 60_000;

/** A capture that apaleo received just before the authorisation expired can still succeed this much later. */
const LAST_CALL_MS = 15 * 60_000;

/** A cancelled authorisation has expired early. The run then starts again, and ends the payment as after any expiry. */
async function expireIfCancelled({ finance, attempt }: PaymentScope, { id, pspReference }: TimedPayment) {
  const transaction = await finance.transaction(pspReference ?? '').catch((error) => {
    if (!(error instanceof ApaleoError && error.outcome === 'refused')) throw error;
  });
  if (!transaction || !wasCancelled(transaction)) return;
  await attempt.commit(({ db }) =>
    db.updateTable('payments').set({ expiresAt: now }).where('id', '=', id).execute(),
  );
  throw new Pause({ code: 'expired', message: 'The authorisation has been cancelled.' }, 0);
}

/** Whether apaleo may have yet to hear of the authorisation. Once it has taken another share, it has. */
const mayBeUnknown = async ({ db }: PaymentScope, { id, hasShares, unchangedMs }: TimedPayment) =>
  unchangedMs < UNKNOWN_TO_APALEO_MS &&
  !(hasShares && (await partsOf(db, id)).some(({ apaleoId }) => apaleoId));

/**
 * Whether apaleo captures on another property's folio is not documented. A refusal is final, because the front
 * desk is then told to collect the money, and the other shares must go on.
 */
const failPartOfShare = (
  { attempt }: PaymentScope,
  { paymentId, position }: Part,
  confirmation: string,
  problem: Problem,
) =>
  attempt.commit(async (work) => {
    await lockPayment(work.db, paymentId);
    await work.db
      .updateTable('paymentParts')
      .set({ state: 'failure' })
      .where((eb) => eb.and({ paymentId, position }))
      .execute();
    await moveForBooking(work, paymentId, confirmation, { from: ['capturing'], to: 'capturing', problem });
  });

async function sendPart(
  scope: PaymentScope,
  payment: TimedPayment,
  part: Part & { isSettling: boolean },
  isWanted: () => Promise<boolean>,
): Promise<void> {
  const { finance, attempt } = scope;
  const { folioId, position, refusals } = part;
  // apaleo forgets idempotency keys after a day, and the hotel may have captured what apaleo refused us. So the
  // folio is read before any repeat.
  if (part.state === 'sending' || refusals > 0) {
    const posted = (await finance.payments(folioId)).find((posting) => isFrom(payment, posting));
    if (posted) {
      const amount = toAmount(posted.amount.amount, payment.currency);
      return updatePart(scope, part, { apaleoId: posted.id, state: stateOf(posted), amount });
    }
  }
  if (!(await isWanted())) {
    if (part.isSettling) throw stillSettling(scope);
    return updatePart(scope, part, { state: 'failure' });
  }

  const amount = { amount: Number(part.amount), currency: payment.currency };
  // After a restore from backup, the bookings of a shared payment may come in another order, and get other positions.
  const idempotencyKey = `${payment.id}-${payment.hasShares ? part.reservationId : position}-${refusals}`;
  const apaleoId = await post(
    scope,
    part,
    (progress) => updatePart(scope, part, progress),
    (sendBy) => finance.capture(folioId, payment.pspReference ?? '', amount, { idempotencyKey, sendBy }),
  ).catch(async (error) => {
    if (!(error instanceof ApaleoError) || error.outcome !== 'refused') throw error;
    await updatePart(scope, part, { refusals: refusals + 1 });
    await expireIfCancelled(scope, payment);
    if (error.status === 422 && (await mayBeUnknown(scope, payment))) throw notKnownYet(error, payment);
    const problem = { code: 'capture_refused', message: error.message };
    if (part.shareBooking) return failPartOfShare(scope, part, part.shareBooking, problem);
    // The run stops until a person replays it, which works until the payment expires. The channel is told now.
    await readFolios(scope, payment);
    await attempt.commit((work) => move(work, payment.id, { from: ['capturing'], to: 'capturing', problem }));
    throw error;
  });
  if (apaleoId) await updatePart(scope, part, { apaleoId, state: 'pending' });
}

/** Asks apaleo to capture each unsent part, unless it is no longer owed or the authorisation has expired. */
export async function sendParts(
  scope: PaymentScope,
  payment: TimedPayment,
  confirmation: string,
): Promise<void> {
  const rooms = payment.overdueMs > 0 ? [] : payableRooms(await readRecord(scope.db, confirmation));
  for (const part of (await partsFor(scope.db, payment.id, confirmation)).filter(isUnsent)) {
    const room = rooms.find(({ apaleoId }) => apaleoId === part.reservationId);
    // The room may have been cancelled since the split. Then its folio asks for a fee at most.
    const isWanted = async () =>
      room !== undefined &&
      (isLive(room) || openOn(await scope.finance.folio(part.folioId)).greaterThanOrEqualTo(part.amount));
    await sendPart(scope, payment, part, isWanted);
  }
}

const unconfirmed = (finding: string) =>
  new Failure({ code: 'capture_unconfirmed', message: `${finding} Look in apaleo, then replay.` });

/** Money can be on a folio that we do not know, for example after a booking call whose outcome is unknown. */
async function requireNoOtherCapture({ finance }: PaymentScope, payment: TimedPayment, parts: Part[]) {
  const transaction = await finance.transaction(payment.pspReference ?? '');
  const captures = transaction ? capturesIn(transaction) : 0;
  if (captures > parts.filter(({ state }) => state === 'success').length)
    throw unconfirmed("apaleo has captured money that the booking's known folios do not show.");
}

/** `captured` only when the folios say Success for the whole amount. */
export async function confirmCapture(scope: PaymentScope, payment: TimedPayment): Promise<void> {
  const { id, overdueMs, unchangedMs } = payment;
  const shares = payment.hasShares && overdueMs <= 0 ? await sharesOf(scope.db, id) : [];
  if (shares.some(({ status }) => status === 'capturing'))
    throw lookAgain({ code: 'capture_pending', message: 'A share is being captured.' }, unchangedMs);
  // The share's booking, or else the expiry, wakes the payment.
  if (shares.some(({ status }) => status === 'authorised')) return;
  // The hotel may have captured a failed part again while another was pending.
  if ((await partsOf(scope.db, id)).some(({ state }) => state === 'failure'))
    await discoverParts(scope, payment);
  const { parts, captured, shortfall } = await readFolios(scope, payment);
  const finish = async (outcome: Omit<Move, 'from'>) =>
    void (await scope.attempt.commit((work) => move(work, id, { ...outcome, from: ['capturing'] })));
  const time = scope.attempt.engine.clock.now();
  const set = { reviewAt: nextReview(payment, time) };
  if (new Decimal(captured).greaterThan(payment.amount))
    throw unconfirmed(`The folios show ${captured} from this payment, which is more than it was for.`);
  // One share can be refunded while another still waits for its booking.
  if (!shortfall)
    return scope.attempt.commit(async (work) => {
      await lockPayment(work.db, id);
      await move(work, id, { from: ['capturing'], to: await paidStatus(work.db, id), set });
    });

  if (parts.some(({ state }) => state === 'pending')) {
    const message = 'apaleo still shows the payment as pending on the folio.';
    if (overdueMs > PENDING_LIMIT_MS) throw unconfirmed(message);
    throw lookAgain({ code: 'capture_pending', message }, unchangedMs);
  }
  const mayStillShow = payment.route === 'booking' || parts.some(isUnsent);
  if (mayStillShow && overdueMs <= 0 && !parts.some(({ state }) => state === 'failure')) {
    await expireIfCancelled(scope, payment);
    const message =
      'The payment went to apaleo inside the booking, but the folios do not show all of it yet.';
    throw lookAgain({ code: 'capture_not_seen', message }, unchangedMs);
  }
  await requireNoOtherCapture(scope, payment, parts);
  if (overdueMs > 0 && parts.every(({ apaleoId }) => !apaleoId))
    return finish({ ...EXPIRY, set: { reviewAt: new Date(+time + LAST_CALL_MS) } });
  return finish({ to: 'failed', problem: shortfall, set });
}

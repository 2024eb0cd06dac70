import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Parked } from '../../../engine/model/destination.ts';
import type { Problem } from '../../../engine/model/outcomes.ts';
import { json } from '../../../platform/database/database.ts';
import { refreshComment } from '../../bookings/delivery/update-comment.ts';
import { readRecord } from '../../bookings/record.ts';
import { tellChannel } from '../../channels/endpoints/channel-events.ts';
import type { PaymentScope, TimedPayment } from '../scope.ts';
import { move } from '../status.ts';
import { type CardState, keepsCard, PAID, type Payment } from '../tables.ts';
import { viewPayment } from '../view.ts';
import { isLive, notKnownYet, UNKNOWN_TO_APALEO_MS } from './hand-over.ts';

// Stores the guest's card on the booking, as one of apaleo's payment accounts.

/** This long after the payment's expiry, polling ends and the hotel has to check the card in apaleo. */
const PENDING_LIMIT_MS = 60 * 60_000;

const isForZero = ({ amount }: Payment) => Number(amount) === 0;

export function isCardToStore(payment: TimedPayment): boolean {
  const { cardState, cardStored, ownBooking, status } = payment;
  if (cardState) return cardState === 'pending';
  const isUsable = ['authorised', 'capturing', ...PAID].includes(status);
  return keepsCard(payment) && !cardStored && ownBooking !== null && isUsable;
}

async function conclude(
  { attempt }: PaymentScope,
  payment: TimedPayment,
  cardState: CardState,
  problem?: Problem,
) {
  const { id } = payment;
  await attempt.commit(async (work) => {
    const cardProblem = problem ? json(problem) : null;
    await work.db.updateTable('payments').set({ cardState, cardProblem }).where('id', '=', id).execute();
    // The comment may say that the booking has no card.
    const { account, ownBooking: confirmation } = payment;
    if (cardState === 'stored' && confirmation) await refreshComment(work, { account, confirmation });
    // A payment of zero exists only to store the card, so it fails if storing fails.
    if (isForZero(payment) && cardState === 'failed')
      await move(work, id, { from: ['authorised'], to: 'failed', problem, set: { cardStored: false } });
    // Success is not announced for other amounts, because a site that acts on `captured` would get that status twice.
    else if (isForZero(payment) || problem)
      await tellChannel(work, payment, 'payment.changed', await viewPayment(work.db, id));
  });
  return undefined;
}

const fail = (scope: PaymentScope, payment: TimedPayment, reason: string) =>
  conclude(scope, payment, 'failed', {
    code: 'card_not_stored',
    message: `The card was not stored. ${reason}`,
  });

const leaveUnconfirmed = (scope: PaymentScope, payment: TimedPayment, reason: string) =>
  conclude(scope, payment, 'unconfirmed', {
    code: 'card_unconfirmed',
    message: `Look at the booking in apaleo to see whether the card was stored. ${reason}`,
  });

async function confirm(scope: PaymentScope, payment: TimedPayment, accountId: string | null) {
  if (!accountId)
    return leaveUnconfirmed(scope, payment, 'apaleo accepted it, but gave no id to read it by.');
  const account = await scope.finance
    .paymentAccount(accountId)
    .catch((error) => (error instanceof ApaleoError ? error : Promise.reject(error)));
  if (account instanceof ApaleoError) {
    if (account.outcome === 'refused' || payment.overdueMs > PENDING_LIMIT_MS)
      return leaveUnconfirmed(scope, payment, account.message);
    throw account;
  }
  if (account?.status === 'Success') return conclude(scope, payment, 'stored');
  if (account && ['Failure', 'Canceled', 'Expired'].includes(account.status))
    return fail(scope, payment, `apaleo says: ${account.failureReason ?? account.status}`);

  const message = `apaleo shows the payment account ${accountId} as ${account?.status ?? 'not found'}.`;
  if (payment.overdueMs > PENDING_LIMIT_MS) return leaveUnconfirmed(scope, payment, message);
  return { code: 'card_pending', message };
}

async function send(scope: PaymentScope, payment: TimedPayment, confirmation: string) {
  const { db, finance, attempt } = scope;
  const { id, pspReference, cardRefusals } = payment;
  // A payment that is still `authorised` will be reported as expired, so the card needs no error of its own.
  if (payment.overdueMs > 0)
    return payment.status === 'authorised'
      ? undefined
      : fail(scope, payment, 'apaleo did not take it in time.');
  const { status, reservations } = await readRecord(db, confirmation);
  const room = reservations.find(isLive);
  if (!room || status === 'cancelled') return undefined;

  let paymentAccountId: string | null;
  try {
    const key = `${id}-card-${cardRefusals}`;
    paymentAccountId = (await finance.storeCard(room.apaleoBookingId, pspReference ?? '', key)) ?? null;
  } catch (error) {
    if (!(error instanceof ApaleoError) || error.outcome !== 'refused') throw error;
    if (error.status !== 422 || payment.unchangedMs > UNKNOWN_TO_APALEO_MS)
      return fail(scope, payment, error.message);
    await attempt.commit(({ db }) =>
      db
        .updateTable('payments')
        .set({ cardRefusals: cardRefusals + 1 })
        .where('id', '=', id)
        .execute(),
    );
    return notKnownYet(error, payment).problem;
  }
  await attempt.commit(async (work) => {
    await work.db
      .updateTable('payments')
      .set({ cardState: 'pending', paymentAccountId, cardBookingId: room.apaleoBookingId })
      .where('id', '=', id)
      .execute();
    // apaleo accepted the card in time, even if `expireUnclaimed` expired the payment during the call.
    if (isForZero(payment))
      await move(work, id, { from: ['authorised', 'expired'], to: 'authorised', set: { cardStored: true } });
  });
  return confirm(scope, payment, paymentAccountId);
}

/** Advances the storing of the card. It returns a reason to wait instead of throwing, so that the capture continues. */
export async function storeCard(
  scope: PaymentScope,
  payment: TimedPayment,
  confirmation: string,
): Promise<Problem | Parked | undefined> {
  try {
    if (payment.cardState === 'pending') return await confirm(scope, payment, payment.paymentAccountId);
    return await send(scope, payment, confirmation);
  } catch (error) {
    if (!(error instanceof ApaleoError)) throw error;
    return error.parked ?? { code: error.code, message: error.message, trackingId: error.trackingId };
  }
}

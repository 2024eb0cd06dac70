import { Decimal } from 'decimal.js';
import type { Once } from '../../../clients/apaleo/calls.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Problem } from '../../../engine/model/outcomes.ts';
import { json } from '../../../platform/database/database.ts';
import { toAmount } from '../../../platform/money.ts';
import { readRecord } from '../../bookings/record.ts';
import { isOnItsWay, payableRooms } from '../capturing/hand-over.ts';
import { isUnsent, updatePart } from '../capturing/parts.ts';
import { post, stillSettling } from '../capturing/post.ts';
import type { PaymentScope } from '../scope.ts';
import { readPayment } from '../status.ts';
import type { Payment } from '../tables.ts';
import { creditBeside, payableOn, readFolio, surplusOn } from './folios.ts';
import { type BookingPart, describeLink, partsOfBooking, postingOf } from './own-postings.ts';
import { lastRestore } from './restore.ts';

const NOT_SENT_IN_TIME = {
  code: 'expired',
  message: 'It did not reach apaleo in time, so nothing was taken.',
};
const CHANGE_ON_ITS_WAY = {
  code: 'booking_changed',
  message: 'A change to the booking is on its way to apaleo.',
};

export const hasLapsed = ({ attempt }: PaymentScope, { openUntil }: Payment) =>
  openUntil !== null && openUntil <= attempt.engine.clock.now();

function call({ finance }: PaymentScope, payment: Payment, part: BookingPart, once: Once): Promise<string> {
  const { link, openUntil, currency } = payment;
  const amount = { amount: Number(part.amount), currency };
  if (!link || !openUntil) return finance.charge(part.folioId, part.chargedAccountId ?? '', amount, once);
  const details = { countryCode: link.countryCode, description: describeLink(payment), expiresAt: openUntil };
  return finance.createLink(part.folioId, { amount, ...details }, once);
}

/** Returns a reason to wait, if the part is neither sent nor given up. */
async function sendPart(
  scope: PaymentScope,
  part: BookingPart,
  parts: BookingPart[],
): Promise<Problem | undefined> {
  const { db, finance } = scope;
  const payment = await readPayment(db, part.paymentId);
  const { id, currency, createdAt } = payment;
  const end = async (columns: Parameters<typeof updatePart>[2]) =>
    void (await updatePart(scope, part, columns));
  const giveUp = (problem: Problem) => end({ state: 'failure', failure: json(problem) });

  // A backup can show a part as planned that was sent afterwards.
  const restore = await lastRestore(db);
  if (part.state === 'sending' || (restore && restore.startedAt > createdAt)) {
    // apaleo forgets idempotency keys, so the key alone does not make a repeat safe.
    const posted = postingOf(part, await finance.payments(part.folioId), parts);
    if (posted) return end({ apaleoId: posted.id, state: 'pending' });
    if (part.isSettling) return stillSettling(scope).problem;
  }
  if (hasLapsed(scope, payment) || payment.status !== 'pending') return giveUp(NOT_SENT_IN_TIME);
  const confirmation = payment.confirmation ?? '';
  if (await isOnItsWay(db, confirmation)) return CHANGE_ON_ITS_WAY;

  // The guest may have paid at the desk since the request, or the room may have been cancelled.
  const booking = await readRecord(db, confirmation);
  const credit = await creditBeside(finance, booking.reservations, part.reservationId);
  const folio = await readFolio(finance, part.folioId);
  const isPayable = payableRooms(booking).some(({ apaleoId }) => apaleoId === part.reservationId);
  const open = Decimal.clamp(surplusOn(folio).plus(credit).negated(), 0, isPayable ? payableOn(folio) : 0);
  if (open.lessThan(part.amount)) {
    const message = `Only ${toAmount(open, currency)} ${currency} is now open for ${part.reservationId}.`;
    return giveUp({ code: 'amount_exceeds_open', message });
  }

  const earlierIds = part.state === 'planned' ? folio.payments.map(({ id }) => id) : undefined;
  const idempotencyKey = `${id}-${part.position}`;
  try {
    const apaleoId = await post(
      scope,
      part,
      (progress) => updatePart(scope, part, { ...progress, earlierIds }),
      (sendBy) => call(scope, payment, part, { idempotencyKey, sendBy }),
    );
    return await end({ apaleoId, state: 'pending' });
  } catch (error) {
    if (!(error instanceof ApaleoError) || error.outcome !== 'refused') throw error;
    return giveUp({ code: 'charge_refused', message: error.message });
  }
}

/**
 * Sends a booking's charges and links one at a time, and none while the outcome of another is unknown. Two such
 * charges of one amount could not be told apart on the folio. Returns a reason to wait, if some are left.
 */
export async function sendCharges(scope: PaymentScope, confirmation: string): Promise<Problem | undefined> {
  for (;;) {
    const parts = await partsOfBooking(scope.db, confirmation);
    const unsent = parts.filter((part) => part.kind !== 'authorisation' && isUnsent(part));
    const next = unsent.find(({ state }) => state === 'sending') ?? unsent[0];
    if (!next) return undefined;
    const wait = await sendPart(scope, next, parts);
    if (wait) return wait;
  }
}

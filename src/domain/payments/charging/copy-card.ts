import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { json } from '../../../platform/database/database.ts';
import { refreshComment } from '../../bookings/delivery/update-comment.ts';
import { CARD_NOT_COPIED } from '../../bookings/payments.ts';
import { readRecord } from '../../bookings/record.ts';
import { tellChannel } from '../../channels/endpoints/channel-events.ts';
import { lookAgain, type PaymentScope } from '../scope.ts';
import type { Payment } from '../tables.ts';
import { viewPayment } from '../view.ts';
import { storedCard } from './stored-card.ts';

// A reinstated booking is a new booking in apaleo, and a card can be charged only on the booking that has it.

const PENDING_LIMIT_MS = 60 * 60_000;

const waitForCard = (waitedMs: number) =>
  lookAgain({ code: 'card_pending', message: 'apaleo is still storing the card.' }, waitedMs);

/** Returns the new payment account, or why there is none. */
async function copyTo({ finance }: PaymentScope, payment: Payment, bookingId: string, waitedMs: number) {
  try {
    // The first authorisation has lapsed by now. Each payment has a shopper reference of its own.
    const id = await finance.storeCardOfPayer(
      bookingId,
      payment.shopperReference,
      `${payment.id}-card-${bookingId}`,
    );
    if (!id) return { reason: 'apaleo gave no id to read it by.' };
    const account = await finance.paymentAccount(id);
    if (account?.status === 'Success') return { id };
    if ((!account || account.status === 'Pending') && waitedMs < PENDING_LIMIT_MS)
      throw waitForCard(waitedMs);
    return { reason: `apaleo says: ${account?.failureReason ?? account?.status ?? 'not found'}` };
  } catch (error) {
    if (error instanceof ApaleoError && error.outcome === 'refused') return { reason: error.message };
    throw error;
  }
}

/** `startedAt` is in epoch milliseconds. */
export async function copyCard(scope: PaymentScope, confirmation: string, startedAt: number): Promise<void> {
  const { db, attempt } = scope;
  for (;;) {
    const now = attempt.engine.clock.now();
    const booking = await readRecord(db, confirmation);
    const card = await storedCard(db, booking, now);
    const [bookingId] = card?.lackingIn ?? [];
    if (!card || !bookingId) return;
    if (card.isPending) throw waitForCard(+now - startedAt);

    const { payment } = card;
    const { id, reason } = await copyTo(scope, payment, bookingId, +now - startedAt);
    await attempt.commit(async (work) => {
      if (id) {
        const copy = { paymentId: payment.id, apaleoBookingId: bookingId, paymentAccountId: id };
        await work.db.insertInto('cardCopies').values(copy).execute();
        return;
      }
      const message = `The booking was reinstated as ${bookingId} in apaleo, which does not have the card. ${reason}`;
      await work.db
        .updateTable('payments')
        .set({ cardState: 'failed', cardProblem: json({ code: CARD_NOT_COPIED, message }) })
        .where('id', '=', payment.id)
        .execute();
      await tellChannel(work, payment, 'payment.changed', await viewPayment(work.db, payment.id));
      await refreshComment(work, booking);
    });
  }
}

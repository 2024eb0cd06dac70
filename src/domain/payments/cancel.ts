import type { Engine } from '../../engine/work.ts';
import { Refusal } from '../../platform/refusal.ts';
import { lockPayment, type Move, move, wakePayment } from './status.ts';
import { PAID, type Payment, UNDECIDED } from './tables.ts';

// Whether a partner may cancel an authorisation at Adyen is not documented, so it is left to lapse.

/** No release moves a payment out of `refused`, whereas one that has `expired` is still looked for on the folios. */
const CANCELLATION: Move = {
  from: [...UNDECIDED, 'authorised'],
  to: 'refused',
  problem: {
    code: 'cancelled',
    message:
      'The channel has given it up, so it is never captured. Any amount that was authorised lapses within two hours.',
  },
};

const hasCaptureBegun = ({ kind, status, route }: Payment) =>
  status === (kind === 'charge' ? 'pending' : 'capturing') ||
  PAID.includes(status) ||
  (status === 'failed' && route !== null);

/** Gives a payment up. One that has already ended without a capture stays as it is. */
export function cancelPayment(engine: Engine, id: string): Promise<void> {
  return engine.commit(async (work) => {
    // A capture begins under the same lock.
    const payment = await lockPayment(work.db, id);
    if (payment.kind === 'link' && payment.status === 'pending')
      throw new Refusal(
        409,
        'capture_begun',
        'The guest can pay this link. Withdraw it with DELETE /v1/bookings/{confirmation}/payment-links/{id}.',
      );
    if (hasCaptureBegun(payment))
      throw new Refusal(
        409,
        'capture_begun',
        'apaleo has been asked to capture this payment. Refund what is captured instead.',
      );
    if (payment.cardStored)
      throw new Refusal(409, 'card_stored', 'apaleo has the card already. Only the hotel can remove it.');
    // The run may be waiting for Adyen's result, and can end now.
    if (await move(work, id, CANCELLATION)) await wakePayment(work, payment);
  });
}

import { Decimal } from 'decimal.js';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import { paidIn, readFolio } from '../../../domain/payments/charging/folios.ts';
import { DAY_MS } from '../../../platform/clock.ts';
import {
  asAssumed,
  type Check,
  differs,
  differsSafely,
  failed,
  REPORT_IT,
  Skip,
  seconds,
  shared,
} from '../support/check.ts';
import { lookUntil, type VerificationScope } from '../support/scope.ts';
import { newKey } from '../support/test-bookings.ts';

/** In the hotel's currency. With the test capture, it is still below the price of any night. */
const AMOUNT = 5;
const DESCRIPTION = 'A test link';

/** What the checks of payments have made. */
export interface PaidStay {
  stay(): Promise<{ bookingId: string; folioId: string; room: { id: string } }>;
  authorisation(): Promise<{ pspReference: string; shopperReference: string }>;
  /** The payment account. Throws `Skip` if the card was not stored. */
  card(): Promise<string>;
  /** Another booking, which has no card. */
  otherBookingId(): Promise<string>;
}

export function chargeChecks(scope: VerificationScope, paid: PaidStay): Check[] {
  const { waits, signal, property, apaleo, clock } = scope;
  const { finance } = apaleo;
  const amount = { amount: AMOUNT, currency: property.currencyCode };
  const stillPending = () => differsSafely(`It was still pending after ${seconds(waits.paymentMs)}.`);

  const awaitPayment = (folioId: string, id: string, isReady: (payment: Posting) => unknown) =>
    lookUntil(Date.now() + waits.paymentMs, signal, async () =>
      (await finance.payments(folioId)).find((payment) => payment.id === id && isReady(payment)),
    );
  const hasEnded = ({ status }: Posting) => status !== 'Pending';

  const charged = shared('a charge', async () => {
    const [card, { folioId }, once] = [await paid.card(), await paid.stay(), newKey()];
    const charge = () => finance.charge(folioId, card, amount, once);
    const id = await charge();
    const isListed = (await finance.payments(folioId)).some((payment) => payment.id === id);
    return { id, isListed, repeat: charge, payment: await awaitPayment(folioId, id, hasEnded) };
  });

  async function succeeded() {
    const { payment, ...charge } = await charged();
    if (payment?.status !== 'Success') throw new Skip('It needs a charge that has succeeded.');
    return { ...charge, payment };
  }

  const linked = shared('a payment link', async () => {
    const { folioId } = await paid.stay();
    const expiresAt = new Date(+clock.now() + 14 * DAY_MS);
    const id = await finance.createLink(
      folioId,
      { amount, countryCode: 'DE', description: DESCRIPTION, expiresAt },
      newKey(),
    );
    try {
      return { folioId, id, link: await awaitPayment(folioId, id, ({ url }) => url) };
    } finally {
      await finance.cancelLink(folioId, id);
    }
  });

  return [
    {
      id: 'pay.charge',
      assumed: 'A charge on the stored card succeeds within a minute.',
      async run() {
        const { payment } = await charged();
        if (!payment) return stillPending();
        return payment.status === 'Success'
          ? asAssumed('It did.')
          : failed(`It ended as ${payment.status}: ${payment.failureReason ?? 'no reason given'}`);
      },
    },
    {
      id: 'pay.charge_again',
      assumed:
        'The folio lists a charge at once with the type PaymentAccount, and a repeat of its key gets the first answer.',
      async run() {
        const { id, isListed, payment, repeat } = await succeeded();
        if ((await repeat()) !== id) return differs('The repeat made a second payment.', REPORT_IT);
        if (payment.type !== 'PaymentAccount')
          return differs(
            `Its type is ${payment.type}, so only the Idempotency-Key prevents a second charge.`,
            REPORT_IT,
          );
        return isListed ? asAssumed('Both are so.') : differsSafely('The folio listed it later.');
      },
    },
    {
      id: 'pay.charge_reference',
      assumed: 'A charge has a PSP reference of its own, under which apaleo has its transaction.',
      async run() {
        const reference = (await succeeded()).payment.externalReference?.pspReference;
        if (!reference || reference === (await paid.authorisation()).pspReference)
          return differs('It has none of its own, so its chargebacks may be missed.', REPORT_IT);
        const transaction = await lookUntil(Date.now() + waits.authorisationMs, signal, () =>
          finance.transaction(reference),
        );
        return transaction
          ? asAssumed('It has.')
          : differs('apaleo has no such transaction, so its chargebacks are missed.', REPORT_IT);
      },
    },
    {
      id: 'pay.copy_card',
      assumed:
        'A stored card can be put on another booking by its shopper reference, as after a reinstatement.',
      async run() {
        await paid.card();
        const [{ shopperReference }, bookingId] = [await paid.authorisation(), await paid.otherBookingId()];
        const id = await finance.storeCardOfPayer(bookingId, shopperReference, newKey().idempotencyKey);
        if (!id)
          return differsSafely(
            "apaleo's answer had no id, so the site and the desk would be told to ask for a card.",
          );
        const account = await lookUntil(Date.now() + waits.paymentMs, signal, async () => {
          const read = await finance.paymentAccount(id);
          return read?.status !== 'Pending' && read;
        });
        if (!account) return stillPending();
        return account.status === 'Success' ? asAssumed('It can.') : failed(`It ended as ${account.status}.`);
      },
    },
    {
      id: 'pay.link',
      assumed: 'A payment link can last 14 days, gets its URL within a minute, and keeps its description.',
      async run() {
        const { link } = await linked();
        if (!link) return failed(`It had no URL after ${seconds(waits.paymentMs)}.`);
        return link.description === DESCRIPTION
          ? asAssumed('It did.')
          : differs('It lost its description, so it is not found again after a restore.', REPORT_IT);
      },
    },
    {
      id: 'pay.link_cancelled',
      assumed: 'A link that is cancelled shows as Canceled within a minute.',
      async run() {
        const { folioId, id } = await linked();
        const link = await awaitPayment(folioId, id, hasEnded);
        if (!link) return stillPending();
        return link.status === 'Canceled'
          ? asAssumed('It did.')
          : differsSafely(`It shows as ${link.status}.`);
      },
    },
    {
      id: 'pay.cancellation_fee',
      assumed:
        "A cancelled reservation's folio charges the policy's fee if that is due, and otherwise nothing.",
      async run() {
        const { room, folioId } = await paid.stay();
        const policy = (await finance.terms(room.id))?.cancellationFee;
        if (!policy)
          return differs(
            'The reservation has no cancellationFee, so a balance cannot say what cancelling costs.',
            REPORT_IT,
          );
        const fee = Date.parse(policy.dueDateTime) <= +clock.now() ? policy.fee.amount : 0;
        await apaleo.cancelReservation(room.id);
        let charged = new Decimal(0);
        const matches = await lookUntil(Date.now() + waits.quietMs, signal, async () => {
          const { payments, balance } = await readFolio(finance, folioId);
          charged = paidIn(payments, await finance.refunds(folioId)).minus(balance);
          return charged.equals(fee);
        });
        const seen = `It charges ${charged}, and the fee that is due is ${fee}.`;
        if (matches) return asAssumed(seen);
        return charged.isZero()
          ? differs(
              seen,
              'A site can charge a fee only once it is on the folio. Let apaleo post fees automatically, or post them at the desk.',
            )
          : differs(seen, `A balance misstates what cancelling costs. ${REPORT_IT}`);
      },
    },
  ];
}

import { toAdyenAmount } from '../../../clients/adyen/minor-units.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import { toAmount } from '../../../platform/money.ts';
import {
  asAssumed,
  type Check,
  differs,
  differsSafely,
  type Finding,
  failed,
  REPORT_IT,
  Skip,
  seconds,
  shared,
} from '../support/check.ts';
import { askPerson, lookUntil, NEEDS_PERSON, type VerificationScope } from '../support/scope.ts';
import { newKey, onlyRoom, type TestBookings } from '../support/test-bookings.ts';
import { TEST_CARDS, type TestPayments } from '../support/test-payments.ts';
import { chargeChecks } from './charges.ts';
import { awaitEvent } from './events.ts';

/** In the hotel's currency, and below the price of any night. */
const AMOUNT = 10;
const REFUND = 4;
const REFUND_REASON = 'A test refund';

/**
 * `pay` is a string, the reason, if no test payments can be made. `payElsewhere` authorises for another property
 * of the account, if one could share a payment with this one.
 */
export function paymentChecks(
  scope: VerificationScope,
  bookings: TestBookings,
  pay: TestPayments | string,
  payElsewhere: TestPayments | undefined,
): Check[] {
  const { waits, signal, property } = scope;
  const { finance } = scope.apaleo;
  const currency = property.currencyCode;
  const money = (amount: number) => ({ amount, currency });

  async function ask(card?: string) {
    if (typeof pay === 'string') throw new Skip(pay);
    return {
      pay,
      ...(await pay.authorise(toAmount(AMOUNT, currency), (await bookings.dates()).arrival, card)),
    };
  }

  async function authorise() {
    const { answer, ...authorisation } = await ask();
    const { resultCode, pspReference, refusalReason = 'no reason' } = answer;
    if (resultCode !== 'Authorised' || !pspReference)
      throw new Error(`Adyen answered ${resultCode}, with ${refusalReason}.`);
    return { ...authorisation, pspReference };
  }

  async function knownToApaleo({ pspReference, at }: { pspReference: string; at: number }) {
    const transaction = await lookUntil(at + waits.authorisationMs, signal, () =>
      finance.transaction(pspReference),
    );
    if (!transaction)
      throw new Error(`apaleo did not know the authorisation after ${seconds(waits.authorisationMs)}.`);
    return { transaction, tookMs: Date.now() - at };
  }

  async function folioOf(bookingId: string): Promise<string> {
    const folioId = await lookUntil(
      Date.now() + waits.paymentMs,
      signal,
      async () => [...(await finance.mainFolios(bookingId)).values()][0],
    );
    if (!folioId) throw new Error(`apaleo lists no folio for ${bookingId}.`);
    return folioId;
  }

  /** Undefined while it is still pending. */
  const outcomeOf = <Item extends Pick<Posting, 'status'>>(read: () => Promise<Item | undefined>) =>
    lookUntil(Date.now() + waits.paymentMs, signal, async () => {
      const item = await read();
      return item?.status !== 'Pending' && item;
    });

  function judge(item: Pick<Posting, 'status' | 'failureReason'> | undefined): Finding {
    if (!item) return differsSafely(`It was still pending after ${seconds(waits.paymentMs)}.`);
    return item.status === 'Success'
      ? asAssumed('It did.')
      : failed(`It ended as ${item.status}: ${item.failureReason ?? 'no reason given'}`);
  }

  const authorised = shared('an authorisation', authorise);
  const known = shared("apaleo's record of the authorisation", async () => knownToApaleo(await authorised()));

  const stay = shared('a booking to pay for', async () => {
    await authorised();
    const booking = await bookings.create([await bookings.room(1)]);
    return { bookingId: booking.id, room: onlyRoom(booking), folioId: await folioOf(booking.id) };
  });

  const captured = shared('a capture', async () => {
    const [{ pspReference }, { bookingId, folioId }] = [await authorised(), await stay()];
    // The look-up may be what is wrong, so the capture is tried in any case.
    await known().catch(() => {});
    await bookings.notePayment(bookingId);
    const once = newKey();
    const capture = () => finance.capture(folioId, pspReference, money(AMOUNT), once);
    const [id, at] = [await capture(), Date.now()];
    const payment = await outcomeOf(async () =>
      (await finance.payments(folioId)).find((posting) => posting.id === id),
    );
    return { id, at, folioId, pspReference, payment, repeat: capture };
  });

  async function paid() {
    const { payment, ...capture } = await captured();
    if (payment?.status !== 'Success') throw new Skip('It needs a capture that has succeeded.');
    return { ...capture, payment };
  }

  const stored = shared('a stored card', async () => {
    const [{ pspReference }, { bookingId }] = [await authorised(), await stay()];
    const id = await finance.storeCard(bookingId, pspReference, newKey().idempotencyKey);
    return { id, account: id ? await outcomeOf(() => finance.paymentAccount(id)) : undefined };
  });

  async function card(): Promise<string> {
    const { id, account } = await stored();
    if (!id || account?.status !== 'Success') throw new Skip('It needs a stored card.');
    await bookings.notePayment((await stay()).bookingId);
    return id;
  }

  const handedOver = shared('a booking that carries a payment', async () => {
    await authorised();
    const { pspReference, ...authorisation } = await authorise();
    await knownToApaleo({ pspReference, ...authorisation }).catch(() => {});
    const room = await bookings.room(1, { prePaymentAmount: money(AMOUNT) });
    const booking = await bookings.create([room], { transactionReference: pspReference });
    await bookings.notePayment(booking.id);
    const folioId = await folioOf(booking.id);
    const payment = await lookUntil(
      Date.now() + waits.quietMs,
      signal,
      async () => (await finance.payments(folioId))[0],
    );
    return { bookingId: booking.id, folioId, payment };
  });

  const acrossProperties = (other: TestPayments): Check => ({
    id: 'pay.other_property',
    assumed: "apaleo refuses to capture an authorisation on another property's folio.",
    async run() {
      await paid();
      const { bookingId, folioId } = await stay();
      const { answer, at } = await other.authorise(
        toAmount(AMOUNT, currency),
        (await bookings.dates()).arrival,
      );
      const { resultCode, pspReference } = answer;
      if (resultCode !== 'Authorised' || !pspReference) return failed(`Adyen answered ${resultCode}.`);
      await knownToApaleo({ pspReference, at });
      await bookings.notePayment(bookingId);
      const advice = 'Sites should take one payment for each hotel, and not send `shares`.';
      try {
        const id = await finance.capture(folioId, pspReference, money(AMOUNT), newKey());
        const payment = await outcomeOf(async () =>
          (await finance.payments(folioId)).find((posting) => posting.id === id),
        );
        if (!payment) return judge(payment);
        return payment.status === 'Success'
          ? differsSafely('It captured it, so one payment can cover several hotels.')
          : differs(`It took the capture, which ended as ${payment.status}.`, advice);
      } catch (error) {
        if (!(error instanceof ApaleoError && error.outcome === 'refused')) throw error;
        return { ...asAssumed(error.message), advice };
      }
    },
  });

  return [
    {
      id: 'pay.authorise',
      assumed: `Adyen authorises a test card for apaleo to capture, with the stay's date in ${scope.settings.ADYEN_DELIVERY_FIELD}.`,
      run: () => authorised().then(() => asAssumed(`It authorised ${AMOUNT} ${currency}.`)),
    },
    {
      id: 'pay.lookup',
      assumed:
        'apaleo knows an authorisation by its PSP reference within two minutes, with our reference on it.',
      async run() {
        const { transaction, tookMs } = await known();
        return transaction.merchantReference === (await authorised()).reference
          ? asAssumed(`It did after ${seconds(tookMs)}.`)
          : differs(
              'It has no reference of ours, so a payment that needed 3-D Secure may stay undecided.',
              REPORT_IT,
            );
      },
    },
    {
      id: 'pay.lookup_units',
      assumed: 'The look-up gives amounts in minor units, as Adyen does.',
      async run() {
        const { value } = (await known()).transaction.amount;
        const seen = `It gave ${value} for ${AMOUNT} ${currency}.`;
        if (value === toAdyenAmount(String(AMOUNT), currency).value) return asAssumed(seen);
        return value === AMOUNT ? differsSafely(seen) : differs(seen, REPORT_IT);
      },
    },
    {
      id: 'pay.search',
      assumed: 'apaleo refuses a search by our own reference, whose parameter it does not document.',
      async run() {
        await known();
        try {
          const found = await finance.transactionOf((await authorised()).reference);
          return differsSafely(
            found ? 'The search found the payment.' : 'The search was taken, but did not find the payment.',
          );
        } catch (error) {
          if (!(error instanceof ApaleoError && error.outcome === 'refused')) throw error;
          return asAssumed(`It was refused with ${error.status}.`);
        }
      },
    },
    {
      id: 'pay.folio',
      assumed: "Before arrival, a reservation's folio can be paid in full.",
      async run() {
        const { room, folioId } = await stay();
        const { balance, allowedPayment } = await finance.folio(folioId);
        const total = await finance.grossTotal(room.id);
        const seen = `It asks for ${-balance} and allows ${allowedPayment ?? 'any amount'}, for a stay of ${total}.`;
        return Math.min(-balance, allowedPayment ?? total) >= total
          ? asAssumed(seen)
          : differs(seen, `Payments above that are held. ${REPORT_IT}`);
      },
    },
    {
      id: 'pay.capture',
      assumed: 'A capture on the folio succeeds within a minute.',
      run: async () => judge((await captured()).payment),
    },
    {
      id: 'pay.capture_reference',
      assumed:
        "The folio's payment carries the authorisation's PSP reference, by which it is found after a lost answer.",
      async run() {
        const { payment, pspReference } = await paid();
        return [payment.receipt, payment.externalReference?.pspReference].includes(pspReference)
          ? asAssumed('It does.')
          : differs('It carries another, so only the Idempotency-Key prevents a second capture.', REPORT_IT);
      },
    },
    {
      id: 'pay.capture_again',
      assumed: 'A capture that is repeated under its Idempotency-Key gets the first answer.',
      async run() {
        const { id, repeat } = await paid();
        return (await repeat()) === id
          ? asAssumed('It did.')
          : differs('It made a second payment.', REPORT_IT);
      },
    },
    {
      id: 'pay.events',
      assumed: 'An event names the folio or the PSP reference of a capture.',
      async run() {
        const { at, folioId, pspReference } = await paid();
        const event = await awaitEvent(scope, at, [
          { topic: 'folio', type: 'payment-posted', entityId: folioId },
          { topic: 'paymenttransaction', type: 'sent-for-settle', entityId: pspReference },
        ]);
        return event
          ? asAssumed(`${event.topic}/${event.type} did.`)
          : differsSafely(`None came within ${seconds(waits.eventMs)}.`);
      },
    },
    {
      id: 'pay.store_card',
      assumed: 'The card of an authorisation is stored on its booking within a minute.',
      async run() {
        const { id, account } = await stored();
        if (!id)
          return differs(
            "apaleo's answer had no id, so it cannot be read whether the card was stored.",
            REPORT_IT,
          );
        return judge(account);
      },
    },
    {
      id: 'pay.refund',
      assumed: 'A refund of a part succeeds within a minute, and keeps its reason.',
      async run() {
        const { folioId, id: paymentId } = await paid();
        const id = await finance.refund(
          folioId,
          paymentId,
          { amount: money(REFUND), reason: REFUND_REASON },
          newKey(),
        );
        const refund = await outcomeOf(async () =>
          (await finance.refunds(folioId)).find((posting) => posting.id === id),
        );
        if (refund?.status !== 'Success' || refund.reason === REFUND_REASON) return judge(refund);
        return differs(
          'It lost its reason, so only the Idempotency-Key prevents a second refund.',
          REPORT_IT,
        );
      },
    },
    ...(payElsewhere ? [acrossProperties(payElsewhere)] : []),
    {
      id: 'pay.with_booking',
      assumed:
        "apaleo captures an authorisation that comes with a booking, as a channel's handOver: booking sends it.",
      async run() {
        const advice = 'Keep every channel on handOver: folio.';
        try {
          const { payment } = await handedOver();
          if (payment?.amount.amount === AMOUNT) return asAssumed(`The folio has a payment of ${AMOUNT}.`);
          return differs(
            `The folio has ${payment ? `a payment of ${payment.amount.amount}` : 'no payment'}.`,
            advice,
            'handOver',
          );
        } catch (error) {
          if (!(error instanceof ApaleoError && error.outcome === 'refused')) throw error;
          return differs(error.message, advice, 'handOver');
        }
      },
    },
    {
      id: 'pay.split',
      assumed: 'The parts of a payment that the desk splits name their source, but not its PSP reference.',
      async run() {
        const { bookingId, folioId, payment } = await handedOver();
        if (!scope.person) throw new Skip(NEEDS_PERSON);
        const settled = payment && (await outcomeOf(async () => (await finance.payments(folioId))[0]));
        if (!payment || settled?.status !== 'Success')
          throw new Skip('There is no second test payment to split.');
        await askPerson(
          scope,
          `In apaleo, open the folio of the booking ${bookingId}, and split its payment of ${AMOUNT} ${currency}.`,
        );
        const others = (await finance.payments(folioId)).filter(({ id }) => id !== payment.id);
        if (others.length === 0) throw new Skip('The folio still has one payment.');
        if (others.some(({ sourcePaymentId }) => sourcePaymentId !== payment.id))
          return differs(
            'They do not name their source, so a refund after a split is held for a person.',
            REPORT_IT,
          );
        return others.some(({ externalReference }) => externalReference?.pspReference)
          ? differsSafely('They have a PSP reference too.')
          : asAssumed('That is what they have.');
      },
    },
    {
      id: 'pay.details',
      assumed: 'After 3-D Secure, Adyen answers with only a result and a PSP reference.',
      async run() {
        await authorised();
        if (!scope.person) throw new Skip(NEEDS_PERSON);
        const { pay, answer } = await ask(TEST_CARDS.with3DSecure);
        const { url, method } = answer.action ?? {};
        if (typeof url !== 'string' || method === 'POST')
          throw new Skip(`Adyen answered ${answer.resultCode}, without a page to open.`);
        const address = await askPerson(
          scope,
          `Open ${url} and pass the test challenge. Then paste the address of the page on which you end.`,
        );
        const redirectResult = URL.canParse(address) && new URL(address).searchParams.get('redirectResult');
        if (!redirectResult) throw new Skip('That address has no redirectResult.');
        const { resultCode, merchantReference } = await pay.submitDetails(redirectResult);
        if (resultCode !== 'Authorised') return failed(`Adyen answered ${resultCode}.`);
        return merchantReference ? differsSafely('It names our reference too.') : asAssumed('It did.');
      },
    },
    ...chargeChecks(scope, {
      stay,
      card,
      authorisation: authorised,
      otherBookingId: async () => (await handedOver()).bookingId,
    }),
  ];
}

import { z } from 'zod';
import { type Calls, type Once, segment } from './calls.ts';
import { created, type Money } from './schemas.ts';

const text = z.string().nullish();

const folio = z.object({ id: z.string(), reservation: z.object({ id: z.string() }).nullish() });

const folioAmounts = z.object({
  /** Negative if the guest owes money. */
  balance: z.object({ amount: z.number() }).transform(({ amount }) => amount),
  /** The most that may be paid now, if apaleo says. */
  allowedPayment: z.number().nullish(),
});

export type FolioAmounts = z.output<typeof folioAmounts>;

const otherFolio = z.object({ id: z.string() }).nullish();

const action = z.object({
  action: z.string(),
  isAllowed: z.boolean(),
  reasons: z.array(z.object({ message: z.string() })).nullish(),
});

/** A payment or a refund on a folio. Its id is unique only within that folio. */
const posting = z.object({
  id: z.string(),
  amount: z.object({ amount: z.number(), currency: z.string() }),
  /** Pending, Success, Failure or Canceled. */
  status: z.string(),
  /** Failed or TimedOut. */
  failureCode: text,
  failureReason: text,
  /** How a payment was made, such as Authorization, PaymentAccount or PaymentLink. */
  type: text,
  paymentDate: text,
  /** These two are a payment link's. */
  url: text,
  description: text,
  receipt: text,
  externalReference: z.object({ pspReference: text, merchantReference: text }).nullish(),
  reason: text,
  /** The payment on the same folio that this refunds, or was split from. */
  sourcePaymentId: text,
  movedFrom: otherFolio,
  movedTo: otherFolio,
  /** The actions that apaleo offers for a payment, such as OnlineRefund. */
  actions: z.array(action).nullish(),
});

export type Posting = z.output<typeof posting>;

/** Whether a reservation can be cancelled, and for how much. */
const terms = z.object({
  status: z.string(),
  cancellationFee: z
    .object({ dueDateTime: z.string(), fee: z.object({ amount: z.number() }), description: text })
    .nullish(),
});

export type Terms = z.output<typeof terms>;

/** A stored card. */
const paymentAccount = z.object({
  /** Pending, Success, Failure, Canceled or Expired. */
  status: z.string(),
  failureReason: text,
});

export type PaymentAccount = z.output<typeof paymentAccount>;

const transaction = z.object({
  pspReference: z.string(),
  merchantReference: text,
  propertyId: text,
  amount: z.object({ value: z.number(), currency: z.string() }),
  journal: z
    .array(z.object({ eventCode: z.string(), isSuccess: z.boolean() }))
    .nullish()
    .transform((entries) => entries ?? []),
});

export type Transaction = z.output<typeof transaction>;

/** The shape of the answer to a search is not documented. */
const transactionsFound = z.union([
  transaction.transform((one) => [one]),
  z.array(transaction),
  z.object({ transactions: z.array(transaction) }).transform((list) => list.transactions),
  z.object({ count: z.literal(0) }).transform(() => []),
]);

const PAYMENT_ACCOUNTS = '/booking/v1/payment-accounts';

const folioPath = (folioId: string) => `/finance/v1/folios/${segment(folioId)}`;

/** The calls that capture and refund money, and those that read the results. */
export class Finance {
  readonly #calls: Calls;

  constructor(calls: Calls) {
    this.#calls = calls;
  }

  /** The main folio of each of a booking's reservations, by reservation id. */
  async mainFolios(bookingId: string): Promise<Map<string, string>> {
    const folios = await this.#calls.pages('folios', folio, '/finance/v1/folios', {
      bookingIds: bookingId,
      onlyMain: 'true',
    });
    return new Map(folios.flatMap(({ id, reservation }) => (reservation ? [[reservation.id, id]] : [])));
  }

  folio(folioId: string): Promise<FolioAmounts> {
    return this.#calls.one(folioAmounts, { host: 'api', method: 'GET', path: folioPath(folioId) });
  }

  /** What apaleo charges for a reservation, with VAT and services but without city tax. */
  async grossTotal(reservationId: string): Promise<number> {
    const path = `/booking/v1/reservations/${segment(reservationId)}`;
    const total = z.object({ totalGrossAmount: z.object({ amount: z.number() }).nullish() });
    return (await this.#calls.one(total, { host: 'api', method: 'GET', path })).totalGrossAmount?.amount ?? 0;
  }

  terms(reservationId: string): Promise<Terms | undefined> {
    const path = `/booking/v1/reservations/${segment(reservationId)}`;
    return this.#calls.oneOrNone(terms, { host: 'api', method: 'GET', path });
  }

  payments(folioId: string): Promise<Posting[]> {
    return this.#calls.pages('payments', posting, `${folioPath(folioId)}/payments`, { expand: 'actions' });
  }

  refunds(folioId: string): Promise<Posting[]> {
    return this.#calls.pages('refunds', posting, `${folioPath(folioId)}/refunds`);
  }

  /** Returns the payment's id. The id shows that apaleo accepted the request, not that the money was captured. */
  capture(folioId: string, pspReference: string, amount: Money, once: Once): Promise<string> {
    const body = { transactionReference: pspReference, referenceType: 'PspReference', amount };
    return this.#post(`${folioPath(folioId)}/payments/by-authorization`, body, once);
  }

  /** Charges a stored card. As with a capture, the id shows only that apaleo accepted the request. */
  charge(folioId: string, paymentAccountId: string, amount: Money, once: Once): Promise<string> {
    return this.#post(
      `${folioPath(folioId)}/payments/by-payment-account`,
      { paymentAccountId, amount },
      once,
    );
  }

  /** Returns the id of the folio's payment, which has the link's URL. */
  createLink(
    folioId: string,
    link: { amount: Money; countryCode: string; description: string; expiresAt: Date },
    once: Once,
  ): Promise<string> {
    const expiresAt = link.expiresAt.toISOString().replace(/\.\d+Z$/, 'Z');
    return this.#post(`${folioPath(folioId)}/payments/by-link`, { ...link, expiresAt }, once);
  }

  async cancelLink(folioId: string, paymentId: string): Promise<void> {
    const path = `${folioPath(folioId)}/payments/${segment(paymentId)}/cancel`;
    await this.#calls.send({ host: 'api', method: 'PUT', path });
  }

  refund(
    folioId: string,
    paymentId: string,
    body: { amount: Money; reason: string },
    once: Once,
  ): Promise<string> {
    return this.#post(`${folioPath(folioId)}/payments/${segment(paymentId)}/refunds`, body, once);
  }

  /** Returns the payment account's id, if the answer has one. apaleo may still fail to store the card later. */
  storeCard(bookingId: string, pspReference: string, idempotencyKey: string) {
    return this.#storeCard(
      'by-authorization',
      bookingId,
      { transactionReference: pspReference },
      idempotencyKey,
    );
  }

  /** As `storeCard`, for the newest card that Adyen has under a shopper reference. */
  storeCardOfPayer(bookingId: string, payerReference: string, idempotencyKey: string) {
    const card = { payerReference, storedPaymentMethodId: 'LATEST' };
    return this.#storeCard('by-stored-payment-method', bookingId, card, idempotencyKey);
  }

  async #storeCard(way: string, bookingId: string, card: object, idempotencyKey: string) {
    const body = { target: { type: 'Booking', id: bookingId }, ...card };
    const answer = await this.#calls.send({
      host: 'api',
      method: 'POST',
      path: `${PAYMENT_ACCOUNTS}/${way}`,
      body,
      idempotencyKey,
    });
    return created.safeParse(answer.body).data?.id;
  }

  paymentAccount(id: string): Promise<PaymentAccount | undefined> {
    return this.#calls.oneOrNone(paymentAccount, {
      host: 'api',
      method: 'GET',
      path: `${PAYMENT_ACCOUNTS}/${segment(id)}`,
    });
  }

  transaction(pspReference: string): Promise<Transaction | undefined> {
    const path = `/payment/v1/transactions/${segment(pspReference)}`;
    return this.#calls.oneOrNone(transaction, { host: 'payment', method: 'GET', path });
  }

  /** apaleo documents this search, but not its parameter, so it may be refused or find nothing. */
  async transactionOf(merchantReference: string): Promise<Transaction | undefined> {
    const call = {
      host: 'payment',
      method: 'GET',
      path: '/payment/v1/transactions',
      query: { merchantReference },
    } as const;
    const found = await this.#calls.oneOrNone(transactionsFound, call);
    // If apaleo ignores the parameter, the answer lists other transactions too.
    return found?.find((candidate) => candidate.merchantReference === merchantReference);
  }

  async #post(path: string, body: object, once: Once): Promise<string> {
    return (await this.#calls.one(created, { host: 'api', method: 'POST', path, body, ...once })).id;
  }
}

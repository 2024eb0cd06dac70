import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { type Bill, openBill } from '../../actions/payments/balance.ts';
import { conclude } from '../../actions/payments/checkout.ts';
import { feeCollectionOf } from '../../actions/payments/fees.ts';
import {
  movePayments,
  moveSchema,
  postCash,
  splitPayment,
  splitSchema,
} from '../../actions/payments/front-desk.ts';
import { cancelLink, payByAccount } from '../../actions/payments/later-payments.ts';
import { checkAmount, payByAuthorisation, refundPayment } from '../../actions/payments/postings.ts';
import { found, Refusal } from '../../base/refusal.ts';
import { type Posting, postingsOf } from '../../models/finance/folios.ts';
import { paymentAccountsOf } from '../../models/finance/payment-accounts.ts';
import { toMinor, totalOf } from '../../models/psp/amounts.ts';
import { type Attempt, isAuthorised } from '../../models/psp/attempt.ts';
import { AUTHORISED, testVerdict } from '../../models/psp/issuer.ts';
import type { World } from '../../models/world.ts';
import { forgetKeys } from '../finance/idempotency.ts';
import { ACCOUNT_PATH, type AccountRoute, accountOf, inputOf } from './input.ts';

const resolutionSchema = z.strictObject({ authorised: z.boolean() });
const amountSchema = z.strictObject({
  amount: z.strictObject({ amount: z.number().positive(), currency: z.string() }),
});
const captureSchema = amountSchema.extend({ transactionReference: z.string() });
const chargeSchema = amountSchema.extend({ paymentAccountId: z.string() });
const feesSchema = z.strictObject({ collect: z.boolean() });

type FolioRoute = AccountRoute & { Params: { paymentId: string } };

/** Returns the payment data that the `/_sandbox/accounts/:code` control shows. */
export function moneyOf(world: World, account: string) {
  const folios = world.folios.all().filter((folio) => folio.account === account);
  const listed = (wanted: Posting['kind']) =>
    folios.flatMap((folio) =>
      postingsOf(folio, wanted).map(({ kind, createdAt, ...posting }) => ({
        ...posting,
        reservationId: folio.reservationId,
      })),
    );
  return {
    authorisations: world.transactions
      .all()
      .filter((attempt) => attempt.account === account && isAuthorised(attempt) && attempt.request)
      .map(({ pspReference, request }) => ({ pspReference, request })),
    folioPayments: listed('payment'),
    refunds: listed('refund'),
    paymentAccounts: paymentAccountsOf(world, account).all(),
  };
}

export function moneyControls(app: FastifyInstance, world: World): void {
  const { transactions, folios, settlement } = world;

  function control(name: string, act: (attempt: Attempt, request: FastifyRequest) => void): void {
    app.post<AccountRoute>(`${ACCOUNT_PATH}/authorisations/:id/${name}`, (request, reply) => {
      const { id } = request.params;
      const attempt = transactions.ofAccount(accountOf(world, request), id);
      act(found(attempt, `There is no payment "${id}".`), request);
      return reply.code(204).send();
    });
  }

  function successfulCaptures({ pspReference }: Attempt): Posting[] {
    const captures = folios.captures(pspReference).filter(({ status }) => status === 'Success');
    if (captures.length === 0) throw new Refusal(409, 'Nothing has been captured from this authorisation.');
    return captures;
  }

  control('expire', (attempt) => {
    if (!isAuthorised(attempt)) throw new Refusal(409, 'This payment is not authorised.');
    settlement.expire(attempt.pspReference);
  });

  control('chargeback', (attempt) => {
    const amount = toMinor({
      amount: totalOf(successfulCaptures(attempt)).toNumber(),
      currency: attempt.amount.currency,
    });
    transactions.record(attempt, { eventCode: 'CHARGEBACK', amount, isSuccess: true });
    settlement.publish(attempt, 'paymenttransaction', 'charged-back');
  });

  control('fail-capture', (attempt) => {
    for (const payment of successfulCaptures(attempt).slice(-1)) settlement.reverse(payment);
  });

  control('resolve', (attempt, request) => {
    const { authorised } = inputOf(request, resolutionSchema);
    if (attempt.journal.length > 0) throw new Refusal(409, 'This payment has its outcome already.');
    conclude(world, attempt, authorised ? AUTHORISED : testVerdict('DECLINED'));
  });

  function folioControl(
    name: string,
    act: (bill: Bill, request: FastifyRequest<FolioRoute>) => object,
  ): void {
    app.post<FolioRoute>(`${ACCOUNT_PATH}/folios/:id/${name}`, (request) =>
      act(openBill(world, accountOf(world, request), request.params.id), request),
    );
  }

  for (const kind of ['payment', 'refund'] as const)
    folioControl(`${kind}s`, (bill, request) => ({
      id: postCash(world, bill, kind, inputOf(request, amountSchema).amount),
    }));

  folioControl('payments/by-authorization', (bill, request) => {
    const { transactionReference, amount } = inputOf(request, captureSchema);
    return { id: payByAuthorisation(world, bill, transactionReference, amount).id };
  });

  folioControl('payments/by-payment-account', (bill, request) => {
    const { paymentAccountId, amount } = inputOf(request, chargeSchema);
    return { id: payByAccount(world, bill, paymentAccountId, amount).id };
  });

  folioControl('payments/:paymentId/cancel', (bill, { params }) => {
    cancelLink(world, found(postingsOf(bill.folio, 'payment').find(({ id }) => id === params.paymentId)));
    return {};
  });

  folioControl('payments/:paymentId/refunds', (bill, request) => {
    const payment = postingsOf(bill.folio, 'payment').find(({ id }) => id === request.params.paymentId);
    return { id: refundPayment(world, bill, found(payment), inputOf(request, amountSchema)).id };
  });

  folioControl('payments/:paymentId/split', (bill, request) =>
    splitPayment(world, bill, request.params.paymentId, inputOf(request, splitSchema)),
  );

  folioControl('cancellation-fee', (bill, request) => {
    const { amount } = inputOf(request, amountSchema);
    checkAmount(amount, bill.reservation.property.currencyCode);
    folios.addFee(bill.folio, amount);
    return {};
  });

  app.post<AccountRoute>(`${ACCOUNT_PATH}/properties/:id/fees`, (request, reply) => {
    const [account, { id }] = [accountOf(world, request), request.params];
    found(world.catalog.properties(account).get(id), `There is no property "${id}".`);
    feeCollectionOf(world, account).put(id, inputOf(request, feesSchema));
    return reply.code(204).send();
  });

  app.post<AccountRoute>(`${ACCOUNT_PATH}/folios/:id/move-payments`, (request, reply) => {
    const bill = (folioId: string) => openBill(world, accountOf(world, request), folioId);
    const move = inputOf(request, moveSchema);
    movePayments(world, bill(request.params.id), bill(move.targetFolioId), move);
    return reply.code(204).send();
  });

  app.post<AccountRoute>(`${ACCOUNT_PATH}/forget-idempotency-keys`, (request, reply) => {
    forgetKeys(world, accountOf(world, request));
    return reply.code(204).send();
  });
}

import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { usableAuthorisation } from '../../actions/payments/postings.ts';
import { timestamp } from '../../base/calendar.ts';
import { letterId } from '../../base/ids.ts';
import { found, Refusal } from '../../base/refusal.ts';
import {
  type PaymentAccount,
  paymentAccountRequest,
  paymentAccountsOf,
} from '../../models/finance/payment-accounts.ts';
import { type Attempt, isAuthorised } from '../../models/psp/attempt.ts';
import type { World } from '../../models/world.ts';
import { guard } from '../api/guard.ts';
import { bodyOf } from '../api/input.ts';
import { createOnce } from './idempotency.ts';

const PATH = '/booking/v1/payment-accounts';

const storedMethodRequest = z.object({
  target: paymentAccountRequest.shape.target,
  payerReference: z.string(),
  storedPaymentMethodId: z.string(),
});

/** The authorisation with which Adyen stored the payer's card. */
function storedBy({ transactions }: World, account: string, request: z.infer<typeof storedMethodRequest>) {
  const { payerReference, storedPaymentMethodId: id } = request;
  const attempt = transactions
    .all()
    .filter((attempt) => attempt.account === account && isAuthorised(attempt))
    .findLast(
      ({ token }) =>
        token?.shopperReference === payerReference && ['LATEST', token.storedPaymentMethodId].includes(id),
    );
  if (!attempt) throw new Refusal(422, 'StoredPaymentMethodId: The payer has no such payment method.');
  return attempt;
}

function storeCard(
  world: World,
  account: string,
  target: PaymentAccount['target'],
  attempt: Attempt,
): { id: string } {
  const { ledger, settlement } = world;
  const request = { target, transactionReference: attempt.pspReference };
  const owner =
    target.type === 'Booking' ? ledger.booking(account, target.id) : ledger.room(account, target.id);
  if (!owner)
    throw new Refusal(422, `Target.Id: The ${target.type.toLowerCase()} '${target.id}' does not exist.`);
  if (!attempt.token) throw new Refusal(422, 'TransactionReference: The authorization was not recurring.');

  const id = letterId();
  const payerReference = attempt.token.shopperReference;
  const card: PaymentAccount = { id, ...request, payerReference, createdAt: world.now(), status: 'Pending' };
  paymentAccountsOf(world, account).put(id, card);
  settlement.watchPaymentAccount(account, card);
  return { id };
}

function paymentAccountView({
  id,
  target,
  createdAt = 0,
  status = 'Success',
  failureReason,
}: PaymentAccount): object {
  const created = timestamp(createdAt);
  return { id, target, created, updated: created, status, failureReason, payerInteraction: 'Authorization' };
}

export function storedCardRoutes(app: FastifyInstance, world: World): void {
  const read = guard(world, 'payment-accounts.read', 'payment-accounts.manage');
  const manage = guard(world, 'payment-accounts.manage');

  app.post(
    `${PATH}/by-authorization`,
    manage((caller, request, reply) => {
      reply.code(201);
      return createOnce(world, caller, request, () => {
        const { target, transactionReference } = bodyOf(request, paymentAccountRequest);
        const attempt = usableAuthorisation(world.transactions.known(caller.account, transactionReference));
        return storeCard(world, caller.account, target, attempt);
      });
    }),
  );

  app.post(
    `${PATH}/by-stored-payment-method`,
    manage((caller, request, reply) => {
      reply.code(201);
      return createOnce(world, caller, request, () => {
        const body = bodyOf(request, storedMethodRequest);
        return storeCard(world, caller.account, body.target, storedBy(world, caller.account, body));
      });
    }),
  );

  app.get(
    `${PATH}/:id`,
    read(({ account }, { params }) =>
      paymentAccountView(found(paymentAccountsOf(world, account).get(params.id))),
    ),
  );
}

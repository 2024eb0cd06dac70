import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { gate } from '../api/gate.ts';
import { bodyOf } from '../api/input.ts';
import { letterId } from '../ids.ts';
import { Refusal } from '../refusal.ts';
import type { World } from '../world.ts';
import { usableAuthorisation } from './postings.ts';
import { createOnce } from './replays.ts';

const requestSchema = z.object({
  target: z.object({ type: z.enum(['Booking', 'Reservation']), id: z.string() }),
  transactionReference: z.string(),
});

type Request = z.infer<typeof requestSchema>;
type PaymentAccount = Request & { id: string; payerReference: string };

export function paymentAccountsOf({ store }: World, account: string) {
  return store.table<PaymentAccount>(`paymentAccounts/${account}`);
}

function storeCard(world: World, account: string, request: Request): PaymentAccount {
  const { ledger, transactions, settlement } = world;
  const { target, transactionReference } = request;
  const topic = target.type === 'Booking' ? 'booking' : 'reservation';
  const owner = topic === 'booking' ? ledger.booking(account, target.id) : ledger.room(account, target.id);
  if (!owner) throw new Refusal(422, `Target.Id: The ${topic} '${target.id}' does not exist.`);
  const attempt = usableAuthorisation(transactions.known(account, transactionReference));
  if (!attempt.token) throw new Refusal(422, 'TransactionReference: The authorization was not recurring.');

  const stored = { id: letterId(), ...request, payerReference: attempt.token.shopperReference };
  paymentAccountsOf(world, account).put(stored.id, stored);
  settlement.publish(attempt, topic, 'payment-account-set', target.id);
  return stored;
}

export function storedCardRoutes(app: FastifyInstance, world: World): void {
  const manage = gate(world, 'payment-accounts.manage');

  app.post(
    '/booking/v1/payment-accounts/by-authorization',
    manage((caller, request, reply) => {
      reply.code(201);
      return createOnce(world, caller, request, () =>
        storeCard(world, caller.account, bodyOf(request, requestSchema)),
      );
    }),
  );
}

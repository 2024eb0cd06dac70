import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { timestamp } from '../../base/calendar.ts';
import { SANDBOX_ADYEN } from '../../base/credentials.ts';
import { found, Refusal } from '../../base/refusal.ts';
import { type MinorAmount, toMajor } from '../../models/psp/amounts.ts';
import type { Attempt } from '../../models/psp/attempt.ts';
import type { World } from '../../models/world.ts';
import { guard } from '../api/guard.ts';
import { queryOf } from '../api/input.ts';

const PATH = '/payment/v1/transactions';
const searchQuery = z.object({ merchantReference: z.string().min(1) });

function transactionView({ settings }: World, attempt: Attempt): object {
  const shown = (amount: MinorAmount) =>
    settings.transactionAmountsInMinorUnits ? amount : { ...amount, value: toMajor(amount).amount };
  return {
    pspReference: attempt.pspReference,
    merchantReference: attempt.reference,
    merchantAccountCode: SANDBOX_ADYEN.merchantAccount,
    propertyId: attempt.propertyId,
    amount: shown(attempt.amount),
    journal: attempt.journal.map(({ at, amount, ...entry }) => ({
      ...entry,
      amount: shown(amount),
      dateTime: timestamp(at),
      refusalReason: entry.eventCode === 'AUTHORISATION' ? entry.reason : undefined,
    })),
  };
}

export function transactionRoutes(app: FastifyInstance, world: World): void {
  const { transactions } = world;
  const read = guard(world, 'payment:transactions.read');

  app.get(
    `${PATH}/:id`,
    read(({ account }, { params }) => transactionView(world, found(transactions.known(account, params.id)))),
  );

  app.get(
    PATH,
    read(({ account }, request) => {
      // apaleo documents this search, but not the name of its parameter.
      const { transactionSearch } = world.settings;
      if (transactionSearch === 'refused') throw new Refusal(422, 'A reference to search for is required.');
      const known = transactions
        .all()
        .filter((attempt) => attempt.account === account && transactions.isKnown(attempt));
      if (transactionSearch === 'ignored') return transactionView(world, found(known[0]));
      const { merchantReference } = queryOf(request, searchQuery);
      // Adyen does not make references unique.
      return transactionView(
        world,
        found(known.findLast(({ reference }) => reference === merchantReference)),
      );
    }),
  );
}

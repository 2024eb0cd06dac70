import { type ApaleoEvent, apaleoEvent } from '../../clients/apaleo/webhooks.ts';
import { listenersOf, startListeners } from '../../engine/events.ts';
import type { Engine, Work } from '../../engine/work.ts';
import { type App, type Guard, routesFor } from '../../platform/http/app.ts';
import { subscriberOf, wrongSubscription } from '../../platform/http/hooks.ts';
import { startSetUp } from './connection.ts';
import { EVENT_HOOK_PATH } from './event-subscription.ts';

declare module 'fastify' {
  interface FastifyRequest {
    subscribedAccount: string;
  }
}

/** Runs in the transaction that stores an event, once however often apaleo repeats it. */
export type EventListener = (work: Work, event: ApaleoEvent) => Promise<void>;

export const followCatalog: EventListener = async (work, { topic, accountId }) => {
  if (['property', 'rateplan', 'unitgroup'].includes(topic))
    await startSetUp(work, accountId, 'load-catalog');
};

export function eventHook(app: App, engine: Engine, listeners: EventListener[]): void {
  const guard: Guard = async (request) => {
    const subscription = await subscriberOf(request, (tokenHash) =>
      engine.db
        .selectFrom('eventSubscriptions')
        .innerJoin('accounts', 'accounts.code', 'eventSubscriptions.account')
        .select('account')
        .where('tokenHash', '=', tokenHash)
        // A disconnect without a working grant leaves the subscription behind at apaleo.
        .where('status', '<>', 'disconnected')
        .executeTakeFirst(),
    );
    request.subscribedAccount = subscription.account;
  };

  routesFor(app, 'apaleo', guard, (routes) =>
    routes.post(`${EVENT_HOOK_PATH}/:token`, { schema: { body: apaleoEvent } }, async (request, reply) => {
      const { id, topic, type, accountId: account, propertyId, data } = request.body;
      if (account !== request.subscribedAccount) throw wrongSubscription();
      request.log.debug(
        { account, id, topic, type, trackingId: request.headers['apaleo-tracking-id'] },
        'apaleo sent an event',
      );
      if (type !== 'healthcheck') {
        await engine.commit(async (work) => {
          const name = `apaleo.${topic}.${type}`;
          const stored = await work.db
            .insertInto('apaleoEvents')
            .values({ account, id, topic, type, propertyId, entityId: data?.entityId })
            .onConflict((conflict) => conflict.doNothing())
            .returning(listenersOf(name).as('workflows'))
            .executeTakeFirst();
          if (!stored) return;
          for (const listener of listeners) await listener(work, request.body);
          const facts = { id, topic, type, propertyId, entityId: data?.entityId };
          await startListeners(work, stored.workflows, { type: name, account, data: facts });
        });
      }
      return reply.code(204).send();
    }),
  );
}

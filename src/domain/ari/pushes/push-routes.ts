import type { IncomingMessage } from 'node:http';
import type { Engine } from '../../../engine/work.ts';
import { now } from '../../../platform/database/database.ts';
import { type App, type Guard, routesFor } from '../../../platform/http/app.ts';
import { subscriberOf, wrongSubscription } from '../../../platform/http/hooks.ts';
import { recordEvent } from '../../accounts/events.ts';
import type { PropertyRef } from '../tables.ts';
import { startAriRun } from '../versions.ts';
import { readPush } from './read-push.ts';
import { ARI_HOOK_PATH } from './subscriptions.ts';

interface Subscriber extends PropertyRef {
  id: number;
  channelCode: string;
  silent: boolean;
}

declare module 'fastify' {
  interface FastifyRequest {
    ariSubscription: Subscriber;
  }
}

async function receivePush(
  engine: Engine,
  subscription: Subscriber,
  request: IncomingMessage,
): Promise<void> {
  const { id, account, propertyId, channelCode } = subscription;
  const { gzippedBody, bytes, ...push } = await readPush(request);
  if (push.accountId !== account || push.propertyId !== propertyId) throw wrongSubscription();

  await engine.commit(async (work) => {
    const { db } = work;
    // This comes first because it locks the subscription's row, so pushes get their ids in commit order.
    await db
      .updateTable('ariSubscriptions')
      .set({ lastPushAt: now, silent: false })
      .where('id', '=', id)
      .execute();
    await db.insertInto('ariPushes').values({ subscriptionId: id, gzippedBody, bytes }).execute();
    if (subscription.silent)
      await recordEvent(work, account, 'ari.resumed', { property: propertyId, channelCode });
    await startAriRun(work, subscription);
  });
}

export function ariHook(app: App, engine: Engine): void {
  const guard: Guard = async (request) => {
    request.ariSubscription = await subscriberOf(request, (tokenHash) =>
      engine.db
        .selectFrom('ariSubscriptions')
        .innerJoin('accounts', 'accounts.code', 'ariSubscriptions.account')
        .select(['id', 'account', 'propertyId', 'channelCode', 'silent'])
        .where('tokenHash', '=', tokenHash)
        // A late push must not reopen the nights that a disconnect has closed.
        .where('status', 'in', ['connected', 'must_reconnect'])
        .executeTakeFirst(),
    );
  };

  routesFor(app, 'apaleo', guard, (routes) => {
    routes.removeAllContentTypeParsers();
    // Leaves the body unread, for the handler to stream.
    routes.addContentTypeParser('*', (_request, _body, done) => done(null));
    routes.post(`${ARI_HOOK_PATH}/:token`, async ({ ariSubscription, raw }, reply) => {
      await receivePush(engine, ariSubscription, raw);
      return reply.code(204).send();
    });
  });
}

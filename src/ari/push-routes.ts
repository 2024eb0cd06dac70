import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { z } from 'zod';
import { recordEvent } from '../accounts/events.ts';
import type { Engine } from '../engine/work.ts';
import { type App, type Guard, routesFor } from '../http/app.ts';
import { subscriberOf, wrongSubscription } from '../http/hooks.ts';
import { parseJsonBody } from '../http/json-body.ts';
import { now } from '../platform/database/database.ts';
import { parseInput, Refusal } from '../platform/refusal.ts';
import { splitPush } from './split-push.ts';
import { ARI_HOOK_PATH } from './subscriptions.ts';
import type { PropertyRef } from './tables.ts';
import { startAriRun } from './versions.ts';

const MAX_PUSH_BYTES = 64 * 2 ** 20;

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

const envelopeSchema = z.object({
  accountId: z.string(),
  propertyId: z.string(),
  timeSlices: z.array(z.unknown()),
});

async function receivePush(engine: Engine, subscription: Subscriber, body: Buffer): Promise<void> {
  const { id, account, propertyId, channelCode } = subscription;
  const { envelope, cuts } = await splitPush(body);
  const push = parseInput(envelopeSchema, parseJsonBody(envelope, 'application/json; charset=utf-8'));
  if (push.accountId !== account || push.propertyId !== propertyId) throw wrongSubscription();
  // Such as one in UTF-16: acknowledging it would lose its slices.
  if (cuts.length === 0)
    throw new Refusal(
      400,
      'invalid_json',
      'The list "timeSlices" was not found in the body. Send it as UTF-8.',
    );

  const gzippedBody = await promisify(gzip)(body, { level: 1 });
  await engine.commit(async (work) => {
    const { db } = work;
    await db
      .updateTable('ariSubscriptions')
      .set({ lastPushAt: now, silent: false })
      .where('id', '=', id)
      .execute();
    await db.insertInto('ariPushes').values({ subscriptionId: id, gzippedBody }).execute();
    if (subscription.silent)
      await recordEvent(db, account, 'ari.resumed', { property: propertyId, channelCode });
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
        // A stray push must not reopen the nights that a disconnect has closed.
        .where('status', 'in', ['connected', 'must_reconnect'])
        .executeTakeFirst(),
    );
  };

  routesFor(app, 'apaleo', guard, (routes) => {
    routes.removeAllContentTypeParsers();
    routes.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
    routes.post(
      `${ARI_HOOK_PATH}/:token`,
      { bodyLimit: MAX_PUSH_BYTES },
      async ({ ariSubscription, body }, reply) => {
        await receivePush(engine, ariSubscription, Buffer.isBuffer(body) ? body : Buffer.alloc(0));
        return reply.code(204).send();
      },
    );
  });
}

import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import { type App, type Guard, routesFor } from '../../platform/http/app.ts';
import { subscriberOf } from '../../platform/http/hooks.ts';
import { VERIFY_HOOK_PATH } from './support/inbox.ts';

const MAX_PUSH_BYTES = 16 * 2 ** 20;
/**
 * A crashed run's subscription stays at apaleo until the next run. Its pushes are refused after this time.
 */
const LONGEST_RUN = sql`interval '3 hours'`;

declare module 'fastify' {
  interface FastifyRequest {
    verificationId: string;
  }
}

/** Keeps the pushes of a verification's own subscriptions as they came, for the command to judge. */
export function verificationHook(app: App, db: Database): void {
  const guard: Guard = async (request) => {
    const verification = await subscriberOf(request, (tokenHash) =>
      db
        .selectFrom('verifications')
        .select('id')
        .where('tokenHash', '=', tokenHash)
        .where('startedAt', '>', sql<Date>`now() - ${LONGEST_RUN}`)
        .executeTakeFirst(),
    );
    request.verificationId = verification.id;
  };

  routesFor(app, 'apaleo', guard, (routes) => {
    routes.removeAllContentTypeParsers();
    routes.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
    for (const kind of ['ari', 'events']) {
      routes.post(
        `${VERIFY_HOOK_PATH}/${kind}/:token`,
        { bodyLimit: MAX_PUSH_BYTES },
        async (request, reply) => {
          const body = Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
          // The run may have ended since the guard saw it.
          await sql`
          insert into verification_pushes (verification_id, kind, body)
          select id, ${kind}, ${body} from verifications where id = ${request.verificationId} for key share
        `.execute(db);
          return reply.code(204).send();
        },
      );
    }
  });
}

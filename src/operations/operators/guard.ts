import type { Actor } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { bearerToken, type Guard } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';
import { findOperatorToken } from './tokens.ts';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on operators' and members' routes. */
    actor: Actor;
  }
}

export function operatorGuard(db: Database): Guard {
  return async (request) => {
    const token = bearerToken(request);
    const operator = token && (await findOperatorToken(db, token));
    if (!operator)
      throw new Refusal(
        401,
        'unauthorized',
        'Send a valid operator token as "Authorization: Bearer <token>".',
      );
    request.actor = `operator:${operator.name}`;
  };
}

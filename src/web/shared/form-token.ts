import { timingSafeEqual } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { Refusal } from '../../platform/refusal.ts';
import { hashToken } from '../../platform/tokens.ts';

const tokenField = z.object({ formToken: z.string() });

/** The CSRF token. Only a page served to the session in that cookie can know it. */
export const formToken = (request: FastifyRequest, sessionCookie: string) =>
  hashToken(`form:${request.cookies[sessionCookie] ?? ''}`).toString('base64url');

/** A `preValidation` hook that refuses every post which did not come from one of the session's pages. */
export function requireFormToken(sessionCookie: string) {
  return async (request: FastifyRequest): Promise<void> => {
    if (request.method === 'GET' || request.method === 'HEAD') return;
    const sent = tokenField.safeParse(request.body).data?.formToken ?? '';
    if (!timingSafeEqual(hashToken(sent), hashToken(formToken(request, sessionCookie)))) {
      throw new Refusal(
        403,
        'stale_form',
        'That page was out of date, so nothing was changed. Please try again.',
      );
    }
  };
}

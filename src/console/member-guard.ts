import { timingSafeEqual } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { type Member, memberOfSession } from '../accounts/members.ts';
import type { Guard } from '../http/app.ts';
import type { Database } from '../platform/database/database.ts';
import { Refusal } from '../platform/refusal.ts';
import { hashToken } from '../platform/tokens.ts';

export const SESSION_COOKIE = 'gateway_session';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on the console's routes. */
    member: Member;
  }
}

export const sessionOf = (request: FastifyRequest) => request.cookies[SESSION_COOKIE] ?? '';

/** Only a page served to this session can know it. */
export const formToken = (request: FastifyRequest) =>
  hashToken(`form:${sessionOf(request)}`).toString('base64url');

export function memberGuard(db: Database): Guard {
  return async (request) => {
    const member = await memberOfSession(db, sessionOf(request));
    if (!member) throw new Refusal(401, 'unauthorized', 'Sign in through apaleo to see your account.');
    request.member = member;
    request.actor = `member:${member.subject}`;
  };
}

export async function requireFormToken(request: FastifyRequest): Promise<void> {
  if (request.method === 'GET') return;
  const sent = z.object({ formToken: z.string() }).safeParse(request.body).data?.formToken ?? '';
  if (!timingSafeEqual(hashToken(sent), hashToken(formToken(request)))) {
    throw new Refusal(
      403,
      'stale_form',
      'That page was out of date, so nothing was changed. Please try again.',
    );
  }
}

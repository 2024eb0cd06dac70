import type { FastifyRequest } from 'fastify';
import type { Member } from '../../domain/accounts/members/members.ts';
import { memberOfSession } from '../../domain/accounts/members/sessions.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Guard } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';

export const SESSION_COOKIE = 'gateway_session';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on the console's routes. */
    member: Member;
  }
}

export const sessionOf = (request: FastifyRequest) => request.cookies[SESSION_COOKIE] ?? '';

export function memberGuard(db: Database): Guard {
  return async (request) => {
    const member = await memberOfSession(db, sessionOf(request));
    if (!member) throw new Refusal(401, 'unauthorized', 'Sign in through apaleo to see your account.');
    request.member = member;
    request.actor = `member:${member.subject}`;
  };
}

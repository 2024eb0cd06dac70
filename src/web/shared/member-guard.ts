import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Member } from '../../domain/accounts/members/members.ts';
import { memberOfSession, memberOfSessionHash, SESSION_MS } from '../../domain/accounts/members/sessions.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Guard } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';
import { hashToken } from '../../platform/tokens.ts';
import type { Site } from './site.ts';

export const SESSION_COOKIE = 'gateway_session';

/** The session's cookie goes only to the console. This one tells other pages of the session, and opens nothing. */
const SIGNED_IN_COOKIE = 'gateway_signed_in';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on the console's routes. */
    member: Member;
  }
}

export const sessionOf = (request: FastifyRequest) => request.cookies[SESSION_COOKIE] ?? '';

export function setSessionCookies(site: Site, reply: FastifyReply, session: string): void {
  reply.setCookie(SESSION_COOKIE, session, site.cookie('/console', SESSION_MS));
  reply.setCookie(SIGNED_IN_COOKIE, hashToken(session).toString('hex'), site.cookie('', SESSION_MS));
}

export function clearSessionCookies(site: Site, reply: FastifyReply): void {
  reply
    .clearCookie(SESSION_COOKIE, site.cookie('/console', 0))
    .clearCookie(SIGNED_IN_COOKIE, site.cookie('', 0));
}

/** For pages outside the console: the account that this browser is signed in to. It is no proof of who is asking. */
export async function signedInAccount(db: Database, request: FastifyRequest): Promise<string | undefined> {
  const hash = request.cookies[SIGNED_IN_COOKIE];
  return hash ? (await memberOfSessionHash(db, Buffer.from(hash, 'hex')))?.account : undefined;
}

export function memberGuard(db: Database): Guard {
  return async (request) => {
    const member = await memberOfSession(db, sessionOf(request));
    if (!member) throw new Refusal(401, 'unauthorized', 'Sign in through apaleo to see your account.');
    request.member = member;
    request.actor = `member:${member.subject}`;
  };
}

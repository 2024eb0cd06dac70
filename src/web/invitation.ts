import type { FastifyReply, FastifyRequest } from 'fastify';
import { findInvitation, type Invitation } from '../domain/accounts/members/invitations.ts';
import type { Database } from '../platform/database/database.ts';
import { hashToken } from '../platform/tokens.ts';
import { notice, withQuery } from './shared/components.ts';
import { type Html, html } from './shared/html.ts';
import type { Page, Site } from './shared/site.ts';

// A cookie keeps an invitation that was opened, so that a second try after a failure at apaleo still has it.

const COOKIE = 'gateway_invitation';
const LIFETIME_MS = 3_600_000;

export type OpenedInvitation = Invitation & { token: string };

export async function invitationOf(
  db: Database,
  token: string | undefined,
): Promise<OpenedInvitation | undefined> {
  const invitation = token && (await findInvitation(db, hashToken(token)));
  return invitation ? { ...invitation, token } : undefined;
}

export const rememberedInvitation = (db: Database, request: FastifyRequest) =>
  invitationOf(db, request.cookies[COOKIE]);

export function rememberInvitation(site: Site, reply: FastifyReply, { token }: OpenedInvitation): void {
  reply.setCookie(COOKIE, token, site.cookie('', LIFETIME_MS));
}

export function forgetInvitation(site: Site, reply: FastifyReply): void {
  if (reply.request.cookies[COOKIE]) reply.clearCookie(COOKIE, site.cookie('', 0));
}

export const acceptButton = (site: Site, { token }: OpenedInvitation, label: string, scopes?: string): Html =>
  html`<a class="button primary" href="${site.path(withQuery('/connect', { invitation: token, scopes, accepted: 'yes' }))}">${label}</a>`;

/** `signedInTo` is the account whose console this browser has open. */
export function invitationPage(
  { account, name }: Invitation,
  signedInTo: string | undefined,
  content: Html,
): Page {
  const other =
    signedInTo !== undefined &&
    signedInTo !== account &&
    notice(
      'warn',
      `You are signed in to ${signedInTo}, but this invitation is for another hotel: ${name} (${account}).`,
    );
  return {
    title: `Join ${name}`,
    lead: `You are invited to the console of the apaleo account ${account}.`,
    body: html`${other}<section>${content}</section>`,
    narrow: true,
  };
}

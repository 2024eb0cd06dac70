import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { SCOPE_LISTS } from '../clients/apaleo/scopes.ts';
import {
  beginFlow,
  type ConnectParts,
  finishFlow,
  type Redirect,
} from '../domain/accounts/connect/connect.ts';
import { connectFailure } from '../domain/accounts/connect/connect-failures.ts';
import type { App, Guard } from '../platform/http/app.ts';
import { refusalFor } from '../platform/http/problems.ts';
import type { Logger } from '../platform/log.ts';
import { hashToken } from '../platform/tokens.ts';
import { sendKeySignIn } from './hotel/sign-in-key.ts';
import {
  acceptButton,
  forgetInvitation,
  invitationOf,
  invitationPage,
  rememberedInvitation,
  rememberInvitation,
} from './invitation.ts';
import { sendJoinForm } from './key-sign-in.ts';
import { type Html, html } from './shared/html.ts';
import { setSessionCookies, signedInAccount } from './shared/member-guard.ts';
import type { Site } from './shared/site.ts';
import { takeRememberedPage } from './shared/way-back.ts';

/** Longer than an attempt lasts, so that a late return is told "expired" rather than "another browser". */
const FLOW_COOKIE_MS = 3_600_000;

/** A cookie for each flow, so that two tabs do not overwrite each other's. */
const flowCookie = (state: string) => `gateway_flow_${hashToken(state).toString('hex').slice(0, 12)}`;

export function connectRoutes(
  app: App,
  site: Site,
  parts: ConnectParts & { log: Logger },
  limit: Guard,
): void {
  const { db } = parts.engine;

  app.setErrorHandler(async (error, request, reply) => {
    const refusal = refusalFor(error, request);
    const invitation = await rememberedInvitation(db, request).catch(() => undefined);
    if (!invitation) return site.sendRefusal(reply, 'Not connected', refusal, site.entrances('connect'));
    const next = html`${site.connectButton}<a class="button" href="${site.path('/connect?invitation=')}">Connect without the invitation</a>`;
    return site.sendRefusal(reply, `You have not joined ${invitation.name}`, refusal, next);
  });

  async function forHotels(request: FastifyRequest): Promise<Html> {
    // The page is still of use while the database is down.
    const [account, invitation] = await Promise.all([
      signedInAccount(db, request),
      rememberedInvitation(db, request),
    ]).catch(() => []);
    const invited =
      invitation &&
      html`<p>You are invited to ${invitation.name} (${invitation.account}).</p><p class="actions">${acceptButton(site, invitation, 'Accept the invitation')}</p>`;
    if (account)
      return html`${invited}<p>You are signed in to ${account}.</p><p class="actions"><a class="button primary" href="${site.path('/console')}">Open the console</a>
${!site.isSimpleClient && html`<a class="button" href="${site.path('/connect')}">Connect apaleo</a>`}</p>`;
    if (invited) return invited;
    const advice = site.isSimpleClient
      ? html`<p>This gateway serves one hotel, and connects to it by itself. For its console you need an invitation from a colleague, or from ${site.operator}.</p>`
      : html`<p>Connect once, as an admin of your apaleo account; you can disconnect at any time. After that, just sign in.</p>
<details><summary>If apaleo shows an error about scopes</summary>
<p>Connect <a href="${site.path('/connect?scopes=required')}">without the optional permissions</a>, or else
<a href="${site.path('/connect?scopes=legacy')}">with those of an older app</a>. If neither works, tell ${site.operator}.</p></details>`;
    return html`${advice}<p class="actions">${site.entrances('connect')}</p>`;
  }

  app.get('/', { exposeHeadRoute: true }, async (request, reply) => {
    const body = html`<p class="quiet">Their bookings arrive in apaleo. Your availability, rates and restrictions reach them.</p>
<section><h2>For hotels</h2>${await forHotels(request)}</section>
<section><h2>For channel managers</h2><p>The <a href="${site.path('/docs/partner')}">API reference</a> describes every call.</p></section>`;
    return site.send(reply, { title: 'Link your hotel to its sales channels', body, narrow: true });
  });

  const sendToApaleo = (reply: FastifyReply, { url, checks }: Redirect) =>
    reply
      .setCookie(flowCookie(checks.state), checks.verifier, site.cookie('/connect', FLOW_COOKIE_MS))
      .redirect(url);

  const querystring = z.object({
    invitation: z.string().optional().describe('Empty: forget the one that was opened before'),
    scopes: z.enum(SCOPE_LISTS).optional(),
    accepted: z.string().optional(),
  });
  app.get('/connect', { onRequest: limit, schema: { querystring } }, async (request, reply) => {
    const { invitation: token, scopes, accepted } = request.query;
    const invitation = await (token === undefined
      ? rememberedInvitation(db, request)
      : invitationOf(db, token));
    if (token && !invitation) throw connectFailure('invitation_invalid');
    if (invitation && site.isSimpleClient) return sendJoinForm(site, parts, reply, invitation);
    if (invitation) rememberInvitation(site, reply, invitation);
    else forgetInvitation(site, reply);

    // A person is first told whose invitation it is. A script that follows the link is sent on at once.
    if (token && invitation && !accepted && request.headers['sec-fetch-dest'] === 'document') {
      const content = html`<p>Sign in at apaleo as an admin of ${invitation.account}, and allow the gateway's access.</p>
<p class="actions">${acceptButton(site, invitation, 'Continue to apaleo', scopes)}</p>`;
      return site.send(reply, invitationPage(invitation, await signedInAccount(db, request), content));
    }
    return sendToApaleo(reply, await beginFlow(parts, 'connect', { invitation: invitation?.token, scopes }));
  });
  app.get('/sign-in', { onRequest: limit }, async (_, reply) =>
    site.isSimpleClient ? sendKeySignIn(site, reply) : sendToApaleo(reply, await beginFlow(parts, 'sign-in')),
  );

  app.get('/connect/callback', { onRequest: limit }, async (request, reply) => {
    const callback = new URL(request.url, site.publicUrl).searchParams;
    const cookie = flowCookie(callback.get('state') ?? '');
    reply.clearCookie(cookie, site.cookie('/connect', 0));
    const outcome = await finishFlow(
      parts,
      callback,
      request.cookies[cookie],
      parts.log.child({ reqId: request.id }),
    );
    if (!('session' in outcome)) return sendToApaleo(reply, outcome);
    setSessionCookies(site, reply, outcome.session);
    forgetInvitation(site, reply);
    // The redirect also takes the code out of the address bar.
    return site.redirect(reply, takeRememberedPage(site, reply));
  });
}

import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { SCOPE_LISTS } from '../clients/apaleo/scopes.ts';
import {
  beginFlow,
  type ConnectParts,
  finishFlow,
  type Redirect,
} from '../domain/accounts/connect/connect.ts';
import { SESSION_MS } from '../domain/accounts/members/sessions.ts';
import type { App, Guard } from '../platform/http/app.ts';
import { refusalFor } from '../platform/http/problems.ts';
import type { Logger } from '../platform/log.ts';
import { hashToken } from '../platform/tokens.ts';
import { html } from './shared/html.ts';
import { SESSION_COOKIE } from './shared/member-guard.ts';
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
  app.setErrorHandler((error, request, reply) =>
    site.sendRefusal(reply, 'Not connected', refusalFor(error, request), site.entrances('connect')),
  );

  app.get('/', { exposeHeadRoute: true }, (_, reply) => {
    const invitation =
      parts.settings.APALEO_CLIENT_TYPE === 'simple'
        ? html`<p>This gateway serves one hotel, and connects to it by itself.</p>`
        : html`<p>Connect once, as an admin of your apaleo account; you can disconnect at any time. After that, just sign in.</p>
<details><summary>If apaleo shows an error about scopes</summary>
<p>Connect <a href="${site.path('/connect?scopes=required')}">without the optional permissions</a>, or else
<a href="${site.path('/connect?scopes=legacy')}">with those of an older app</a>. If neither works, tell ${site.operator}.</p></details>
<p class="actions">${site.entrances('connect')}</p>`;
    const body = html`<p class="quiet">Their bookings arrive in apaleo. Your availability, rates and restrictions reach them.</p>
<section><h2>For hotels</h2>${invitation}</section>
<section><h2>For channel managers</h2><p>The <a href="${site.path('/docs')}">API reference</a> describes every call.</p></section>`;
    return site.send(reply, { title: 'Link your hotel to its sales channels', body, narrow: true });
  });

  const sendToApaleo = (reply: FastifyReply, { url, checks }: Redirect) =>
    reply
      .setCookie(flowCookie(checks.state), checks.verifier, site.cookie('/connect', FLOW_COOKIE_MS))
      .redirect(url);

  const querystring = z.object({ invitation: z.string().optional(), scopes: z.enum(SCOPE_LISTS).optional() });
  app.get('/connect', { onRequest: limit, schema: { querystring } }, async ({ query }, reply) =>
    sendToApaleo(reply, await beginFlow(parts, 'connect', query)),
  );
  app.get('/sign-in', { onRequest: limit }, async (_, reply) =>
    sendToApaleo(reply, await beginFlow(parts, 'sign-in')),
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
    // The redirect also takes the code out of the address bar.
    return site.redirect(
      reply.setCookie(SESSION_COOKIE, outcome.session, site.cookie('/console', SESSION_MS)),
      takeRememberedPage(site, reply),
    );
  });
}

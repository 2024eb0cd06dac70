import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { CALLBACK_ROUTE } from '../../operations/operators/company-sign-in.ts';
import {
  OPERATOR_SESSION_MS,
  signInAs,
  signInWithLink,
  signInWithToken,
} from '../../operations/operators/sessions.ts';
import type { App, Guard } from '../../platform/http/app.ts';
import { refusalFor } from '../../platform/http/problems.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import { hashToken } from '../../platform/tokens.ts';
import { field, hidden, notice, submit, withQuery } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { inScreenWords } from '../shared/labels.ts';
import { acceptVisitorForms, visitorControls } from '../shared/visitor.ts';
import { routeBelow } from '../shared/way-back.ts';
import { HOME, OPERATOR_COOKIE, type SignInParts } from './guard.ts';

const VISITOR = { cookie: 'gateway_operator_visitor', home: HOME };
const FLOW_MS = 10 * 60_000;

/** Where to go once signed in. Anything but one of the operator's pages becomes the overview. */
const destinationOf = (wanted: unknown) =>
  routeBelow(HOME, wanted, /^\/console\/operator\/(sign-in|oidc|link)\b/);

const withNext = z.object({ next: z.unknown().optional() });

const flowCookie = (state: string) =>
  `gateway_operator_flow_${hashToken(state).toString('hex').slice(0, 12)}`;

/** What a company sign-in began with, if this request is its return. */
function flowOf({ query, cookies }: FastifyRequest): Record<string, string | undefined> {
  const state = z.object({ state: z.string() }).safeParse(query).data?.state ?? '';
  return Object.fromEntries(new URLSearchParams(cookies[flowCookie(state)]));
}

export function sendSignIn(
  signInParts: SignInParts,
  reply: FastifyReply,
  wanted?: unknown,
  complaint?: string,
): FastifyReply {
  const controls = visitorControls(signInParts.site, reply, VISITOR);
  const next = destinationOf(wanted);
  const token = field({
    name: 'token',
    label: 'Operator token',
    type: 'password',
    required: true,
    hint: html`<code>apaleo-gateway operators create NAME</code> issues one.`,
  });
  const company = controls.linkButton(
    withQuery(`${HOME}/oidc`, { next }),
    'Sign in with your company account',
    'primary',
  );
  const body = html`${complaint && notice('bad', complaint)}
${signInParts.company && html`<section>${company}</section>`}
<section>${controls.form(`${HOME}/sign-in`, [hidden({ next }), token, submit('Sign in', signInParts.company ? '' : 'primary')])}</section>
<p class="quiet">Do you work at a hotel? ${controls.link('/', signInParts.site.isSimpleClient ? 'Sign in there' : 'Sign in through apaleo')}.</p>`;
  return signInParts.site.send(reply, {
    title: 'Operator sign-in',
    lead: 'For the people who run this gateway.',
    body,
    narrow: true,
  });
}

export async function signInRoutes(app: App, signInParts: SignInParts, limit: Guard): Promise<void> {
  const { db, site, company } = signInParts;
  // Set for all of /console, whose front page looks for it.
  const enter = (reply: FastifyReply, session: string, next: string) =>
    site.redirect(
      reply.setCookie(OPERATOR_COOKIE, session, site.cookie('/console', OPERATOR_SESSION_MS)),
      next,
    );

  await acceptVisitorForms(app, signInParts, VISITOR);
  app.setErrorHandler((error, request, reply) => {
    const refusal = refusalFor(error, request);
    const next = withNext.safeParse(request.body ?? request.query).data?.next ?? flowOf(request).next;
    return sendSignIn(signInParts, reply.code(refusal.status), next, inScreenWords(refusal));
  });

  app.get(`${HOME}/sign-in`, { schema: { querystring: withNext } }, ({ query }, reply) =>
    sendSignIn(signInParts, reply, query.next),
  );

  app.post(
    `${HOME}/sign-in`,
    { onRequest: limit, schema: { body: withNext.extend({ token: z.string().trim() }) } },
    async ({ body }, reply) => enter(reply, await signInWithToken(db, body.token), destinationOf(body.next)),
  );

  // Chat programs and mail scanners open links, so the code is used only when the button is pressed.
  const withCode = z.object({ code: z.string().max(200) });
  app.get(`${HOME}/link`, { schema: { querystring: withCode } }, ({ query }, reply) => {
    const button = visitorControls(signInParts.site, reply, VISITOR).postButton(
      `${HOME}/link`,
      'Sign in',
      'primary',
      query,
    );
    const body = html`<section><p>This link signs you in as an operator of the gateway. It works once.</p><div class="actions">${button}</div></section>`;
    return site.send(reply, { title: 'Operator sign-in', body, narrow: true });
  });

  app.post(`${HOME}/link`, { onRequest: limit, schema: { body: withCode } }, async ({ body }, reply) =>
    enter(reply, await signInWithLink(db, body.code), HOME),
  );

  app.get(`${HOME}/oidc`, { onRequest: limit, schema: { querystring: withNext } }, async (request, reply) => {
    if (!company) throw notFound('company sign-in on this gateway');
    const { url, checks } = await company.begin(request.log);
    const flow = new URLSearchParams({ ...checks, next: destinationOf(request.query.next) }).toString();
    return reply
      .setCookie(flowCookie(checks.state), flow, site.cookie(CALLBACK_ROUTE, FLOW_MS))
      .redirect(url);
  });

  app.get(CALLBACK_ROUTE, { onRequest: limit }, async (request, reply) => {
    if (!company) throw notFound('company sign-in on this gateway');
    const callback = new URL(request.url, site.publicUrl).searchParams;
    const cookie = flowCookie(callback.get('state') ?? '');
    const { state, nonce, verifier, next } = flowOf(request);
    if (!state || !nonce || !verifier)
      throw new Refusal(
        400,
        'state_unknown',
        'That sign-in has expired, or began in another browser. Please try again.',
      );
    reply.clearCookie(cookie, site.cookie(CALLBACK_ROUTE, 0));
    const identity = await company.finish(callback, { state, nonce, verifier }, request.log);
    return enter(reply, await signInAs(db, identity), destinationOf(next));
  });
}

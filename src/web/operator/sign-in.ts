import formBody from '@fastify/formbody';
import type { FastifyReply } from 'fastify';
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
import { hashToken, newToken } from '../../platform/tokens.ts';
import { Controls, field, hidden, notice, submit, withQuery } from '../shared/components.ts';
import { formToken, requireFormToken } from '../shared/form-token.ts';
import { html } from '../shared/html.ts';
import { HOME, OPERATOR_COOKIE, type SignInParts } from './guard.ts';

/**
 * Gives the sign-in form a form token before there is a session, so that another site cannot sign a browser
 * in to an account of its choice.
 */
const VISITOR_COOKIE = 'gateway_operator_visitor';
const VISITOR_MS = 12 * 3_600_000;
const FLOW_MS = 10 * 60_000;

/** Where to go once signed in. Anything but one of these pages becomes the overview. */
const destination = z
  .string()
  .max(1000)
  .regex(/^\/console\/operator(\/[\w-]+)*(\?[\w%=&.:+*-]*)?$/)
  .catch(HOME);

const flowCookie = (state: string) =>
  `gateway_operator_flow_${hashToken(state).toString('hex').slice(0, 12)}`;

function visitorControls({ site }: SignInParts, reply: FastifyReply): Controls {
  const { request } = reply;
  request.cookies[VISITOR_COOKIE] ||= newToken();
  reply.setCookie(VISITOR_COOKIE, request.cookies[VISITOR_COOKIE], site.cookie(HOME, VISITOR_MS));
  return new Controls(site, formToken(request, VISITOR_COOKIE));
}

export function sendSignIn(
  signInParts: SignInParts,
  reply: FastifyReply,
  wanted?: unknown,
  complaint?: string,
): FastifyReply {
  const controls = visitorControls(signInParts, reply);
  const next = destination.parse(wanted);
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
<p class="quiet">Do you work at a hotel? ${controls.link('/', 'Sign in through apaleo')}.</p>`;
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

  await app.register(formBody);
  app.addHook('preValidation', async (request) => {
    // Anyone can work out the form token of an empty cookie.
    request.cookies[VISITOR_COOKIE] ||= newToken();
    await requireFormToken(VISITOR_COOKIE)(request);
  });
  app.setErrorHandler((error, request, reply) => {
    const { status, message } = refusalFor(error, request);
    const next = z.object({ next: z.string() }).safeParse(request.body).data?.next;
    return sendSignIn(signInParts, reply.code(status), next, message);
  });

  app.get(`${HOME}/sign-in`, (_, reply) => sendSignIn(signInParts, reply));

  app.post(
    `${HOME}/sign-in`,
    { onRequest: limit, schema: { body: z.object({ token: z.string().trim(), next: destination }) } },
    async ({ body }, reply) => enter(reply, await signInWithToken(db, body.token), body.next),
  );

  // Chat programs and mail scanners open links, so the code is used only when the button is pressed.
  const withCode = z.object({ code: z.string().max(200) });
  app.get(`${HOME}/link`, { schema: { querystring: withCode } }, ({ query }, reply) => {
    const button = visitorControls(signInParts, reply).postButton(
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

  app.get(
    `${HOME}/oidc`,
    { onRequest: limit, schema: { querystring: z.object({ next: destination }) } },
    async (request, reply) => {
      if (!company) throw notFound('company sign-in on this gateway');
      const { url, checks } = await company.begin(request.log);
      const flow = new URLSearchParams({ ...checks, next: request.query.next }).toString();
      return reply
        .setCookie(flowCookie(checks.state), flow, site.cookie(CALLBACK_ROUTE, FLOW_MS))
        .redirect(url);
    },
  );

  app.get(CALLBACK_ROUTE, { onRequest: limit }, async (request, reply) => {
    if (!company) throw notFound('company sign-in on this gateway');
    const callback = new URL(request.url, site.publicUrl).searchParams;
    const cookie = flowCookie(callback.get('state') ?? '');
    const { state, nonce, verifier, next } = Object.fromEntries(new URLSearchParams(request.cookies[cookie]));
    if (!state || !nonce || !verifier)
      throw new Refusal(
        400,
        'state_unknown',
        'That sign-in has expired, or began in another browser. Please try again.',
      );
    reply.clearCookie(cookie, site.cookie(CALLBACK_ROUTE, 0));
    const identity = await company.finish(callback, { state, nonce, verifier }, request.log);
    return enter(reply, await signInAs(db, identity), destination.parse(next));
  });
}

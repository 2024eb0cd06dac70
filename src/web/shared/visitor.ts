import formBody from '@fastify/formbody';
import type { FastifyReply } from 'fastify';
import type { App } from '../../platform/http/app.ts';
import { newToken } from '../../platform/tokens.ts';
import { Controls } from './components.ts';
import { formToken, requireFormToken } from './form-token.ts';
import { type FormScope, formsActOnce } from './repeated-forms.ts';
import type { Site } from './site.ts';

const VISITOR_MS = 12 * 3_600_000;

/**
 * A cookie that gives sign-in forms a form token before there is a session, so that another site cannot sign a
 * browser in to an account of its choice. It is sent to the routes below `home`.
 */
export interface Visitor {
  cookie: string;
  home: string;
}

export function visitorControls(site: Site, reply: FastifyReply, { cookie, home }: Visitor): Controls {
  const { request } = reply;
  const token = request.cookies[cookie] || newToken();
  request.cookies[cookie] = token;
  reply.setCookie(cookie, token, site.cookie(home, VISITOR_MS));
  return new Controls(site, formToken(request, cookie));
}

export async function acceptVisitorForms(
  app: App,
  scope: Pick<FormScope, 'site' | 'repeats'>,
  visitor: Visitor,
): Promise<void> {
  await app.register(formBody);
  app.addHook('preValidation', async (request) => {
    // Anyone can work out the form token of an empty cookie.
    request.cookies[visitor.cookie] ||= newToken();
    await requireFormToken(visitor.cookie)(request);
  });
  formsActOnce(app, { ...scope, ...visitor });
}

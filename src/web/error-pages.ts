import type { FastifyReply, FastifyRequest } from 'fastify';
import { sendProblem } from '../platform/http/problems.ts';
import { Refusal } from '../platform/refusal.ts';
import { type HotelParts, Visit } from './hotel/visit.ts';
import { HOME, operatorSessionGuard, type SignInParts } from './operator/guard.ts';
import { showIn } from './operator/section.ts';
import { html } from './shared/html.ts';
import { memberGuard, signedInAccount } from './shared/member-guard.ts';
import { consoleErrorPage, titleOf } from './shared/refusal-page.ts';
import { refusalPage } from './shared/site.ts';

const API = /^\/(v1|admin|hooks|metrics|healthz|readyz|openapi\.json)([/?]|$)/;
const CONSOLE = /^\/console([/?]|$)/;

const NO_PAGE = new Refusal(404, 'not_found', 'There is no page at this address.');

const wantsPage = ({ url, headers }: FastifyRequest) =>
  CONSOLE.test(url) || (!API.test(url) && (headers.accept?.includes('text/html') ?? false));

const passes = (check: Promise<unknown>) =>
  check.then(
    () => true,
    () => false,
  );

/** Answers an unknown address, and an error that no route answers itself: with a page for people, else as problem+json. */
export function answerWithPages(signInParts: SignInParts, parts: HotelParts) {
  const { db, site } = signInParts;

  async function sendPage(reply: FastifyReply, refusal: Refusal) {
    const { request } = reply;
    // No hook has run if the address cannot be decoded.
    request.cookies ??= request.server.parseCookie(request.headers.cookie ?? '');
    reply.code(refusal.status).header('cache-control', 'no-store');

    const isOperator = await passes(operatorSessionGuard(signInParts)(request, reply));
    if (!(isOperator && request.url.startsWith(HOME)) && (await passes(memberGuard(db)(request, reply))))
      return new Visit(site, parts, request, reply).show(
        null,
        consoleErrorPage(site, request, refusal, '/console'),
      );
    if (isOperator) return showIn(site)(reply, null, () => consoleErrorPage(site, request, refusal, HOME));

    const isMember = await signedInAccount(db, request).catch(() => undefined);
    const [route, label] = request.url.startsWith(HOME)
      ? [HOME, 'Back to the overview']
      : isMember
        ? ['/console', 'Open the console']
        : ['/', 'Back to the start page'];
    return site.send(
      reply,
      refusalPage(titleOf(refusal), refusal, html`<a class="button" href="${site.path(route)}">${label}</a>`),
    );
  }

  return (reply: FastifyReply, refusal: Refusal) =>
    wantsPage(reply.request)
      ? sendPage(reply, reply.request.is404 ? NO_PAGE : refusal)
      : sendProblem(reply, refusal);
}

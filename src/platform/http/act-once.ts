import type { FastifyReply, FastifyRequest, RouteOptions } from 'fastify';
import type { Answer, Claim, Repeat, RepeatedRequests, SentRequest } from '../database/repeated-requests.ts';
import { Refusal } from '../refusal.ts';
import type { App } from './app.ts';

const KEPT_HEADERS = ['content-type', 'content-security-policy', 'location', 'set-cookie'];

export interface RepeatRules {
  /** A request that this returns nothing for is carried out every time. */
  identify(request: FastifyRequest): SentRequest | undefined;
  answerRepeat(reply: FastifyReply, repeat: Repeat): FastifyReply;
  /** Whether a route needs the protection. Without this, every POST route gets it. */
  covers?(route: RouteOptions): boolean;
}

const claims = new WeakMap<FastifyRequest, Claim>();
const unchanging = new WeakSet<FastifyRequest>();

/** Says that a request has changed nothing, although its status is not an error. */
export const changedNothing = (request: FastifyRequest): void => void unchanging.add(request);

export const sendAnswer = (reply: FastifyReply, { status, headers, body }: Answer): FastifyReply =>
  reply
    .code(status)
    .headers(headers)
    .send(body || undefined);

function answerOf(reply: FastifyReply, payload: unknown): Answer {
  const headers = KEPT_HEADERS.flatMap((name) =>
    reply.hasHeader(name) ? [[name, reply.getHeader(name)]] : [],
  );
  return {
    url: reply.request.url,
    status: reply.statusCode,
    headers: Object.fromEntries(headers),
    body: String(payload ?? ''),
  };
}

/** The answer is still sent if this fails. The lease then ends, and a repeat is told that the outcome is unclear. */
function endClaim(request: FastifyRequest, end: (claim: Claim) => Promise<void>): Promise<void> | undefined {
  const claim = claims.get(request);
  claims.delete(request);
  return (
    claim && end(claim).catch((err) => request.log.error({ err }, 'the outcome of a request was not stored'))
  );
}

/** Makes the POST routes that are added to this scope afterwards act once, however often a request is sent. */
export function actOnce(app: App, store: RepeatedRequests, rules: RepeatRules): void {
  // The handler is wrapped, because Fastify may go on after a hook has answered a caller who has hung up.
  app.addHook('onRoute', (route) => {
    if (route.method !== 'POST' || rules.covers?.(route) === false) return;
    const { handler } = route;
    route.handler = async function (request, reply) {
      const sent = rules.identify(request);
      if (sent) {
        const outcome = await store.claim(sent);
        if (outcome.kind !== 'first') return rules.answerRepeat(reply, outcome);
        claims.set(request, outcome.claim);
      }
      return handler.call(this, request, reply);
    };
  });

  // A refusal has changed nothing. Any other error may have come after the change was committed.
  app.addHook('onError', async (request, _, error) => {
    if (!(error instanceof Refusal)) await endClaim(request, (claim) => claim.abandon());
  });

  app.addHook('onSend', (request, reply, payload, done) => {
    const hasActed = reply.statusCode < 400 && !unchanging.has(request);
    const ending = endClaim(request, (claim) =>
      hasActed ? claim.keep(answerOf(reply, payload)) : claim.release(),
    );
    if (ending) void ending.then(() => done());
    else done();
  });
}

import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { startPayment, submitDetails } from '../../actions/payments/checkout.ts';
import { DAY_MS } from '../../base/calendar.ts';
import { SANDBOX_ADYEN } from '../../base/credentials.ts';
import { answerFor } from '../../models/psp/answers.ts';
import { listMethods } from '../../models/psp/methods.ts';
import { detailsSchema, methodsSchema, PspError, parseRequest } from '../../models/psp/requests.ts';
import type { World } from '../../models/world.ts';

export const CHECKOUT_PATH = '/adyen/v72';
const KEY_LIFETIME_MS = 7 * DAY_MS;
const MAX_KEY_LENGTH = 64;
const MODIFICATIONS = ['captures', 'refunds', 'cancels', 'reversals', 'amountUpdates'];

interface Answer {
  status: number;
  body: object;
}

type Handler = (json: string, origin: string) => object;

function answerOf(handler: Handler, request: FastifyRequest): Answer {
  try {
    return { status: 200, body: handler(String(request.body), `${request.protocol}://${request.host}`) };
  } catch (error) {
    if (error instanceof PspError && !error.transient) return { status: error.status, body: error.body };
    throw error;
  }
}

export function checkoutRoutes(app: FastifyInstance, world: World): void {
  // All accounts and routes share one table of idempotency keys. Adyen keeps keys per company, and all these
  // calls belong to apaleo's company.
  const answered = world.store.table<Answer & { at: number }>('pspIdempotency');
  const inFlight = new Set<string>();

  function once(key: string, reply: FastifyReply, run: () => Answer): Answer {
    if (key.length > MAX_KEY_LENGTH) throw new PspError(422, '702', 'The idempotency key is too long.');
    reply.header('Idempotency-Key', key);
    if (inFlight.has(key)) {
      throw new PspError(409, '704', 'Request already processed or in progress', { transient: true });
    }
    // The sandbox processes a request at once. So a key stays in flight only while an injected fault delays
    // the response.
    if (!reply.raw.destroyed) {
      inFlight.add(key);
      reply.raw.once('close', () => inFlight.delete(key));
    }
    const earlier = answered.get(key);
    if (earlier && earlier.at > world.now() - KEY_LIFETIME_MS) return earlier;
    const answer = run();
    answered.put(key, { ...answer, at: world.now() });
    return answer;
  }

  function post(path: string, handler: Handler): void {
    app.post(`${CHECKOUT_PATH}${path}`, (request, reply) => {
      const { 'x-api-key': apiKey, 'idempotency-key': key } = request.headers;
      const run = () => answerOf(handler, request);
      try {
        if (apiKey !== SANDBOX_ADYEN.apiKey) throw new PspError(401, '000', 'Unauthorized');
        const { status, body } = key ? once(String(key), reply, run) : run();
        return reply.code(status).send(body);
      } catch (error) {
        if (!(error instanceof PspError)) throw error;
        if (error.transient) reply.header('Transient-Error', 'true');
        return reply.code(error.status).send(error.body);
      }
    });
  }

  post('/paymentMethods', (json) => listMethods(parseRequest(methodsSchema, json)));

  post('/payments', (json, origin) => answerFor(startPayment(world, json), origin));

  post('/payments/details', (json, origin) => {
    const answer = answerFor(submitDetails(world, parseRequest(detailsSchema, json)), origin);
    if (world.settings.detailsEchoReference) return answer;
    // The example in Adyen's documentation has only `resultCode` and `pspReference`.
    const { resultCode, pspReference, refusalReason, refusalReasonCode, action } = answer;
    return { resultCode, pspReference, refusalReason, refusalReasonCode, action };
  });

  // Captures, refunds and cancellations must go through apaleo. One that is made directly at Adyen would be
  // missing from the folio.
  for (const path of ['/cancels', ...MODIFICATIONS.map((name) => `/payments/:paymentPspReference/${name}`)]) {
    post(path, () => {
      throw new PspError(403, '010', 'Not allowed');
    });
  }
}

import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { SANDBOX_CARD_PROXY } from '../../base/credentials.ts';
import { TEST_CARDS } from '../../models/hotel/booking-schema.ts';
import type { World } from '../../models/world.ts';
import { SECURE_HOST, THROUGH_PROXY } from '../api/booking-routes.ts';
import { inputOf } from '../controls/input.ts';

// A stand-in for PCI Proxy's pull method. Its one integration is this sandbox's secure host.

const REQUIRED_HEADERS = ['x-cc-merchant-id', 'pci-proxy-api-key', 'x-cc-url'];
const PASSED_HEADERS = ['authorization', 'content-type', 'accept', 'idempotency-key'];
const PASSED_BACK = ['content-type', 'retry-after', 'www-authenticate', 'apaleo-tracking-id'];

const cardSchema = z.strictObject({
  number: z.enum(TEST_CARDS, `Use a test card: ${TEST_CARDS.join(', ')}.`),
  cvc: z
    .string()
    .regex(/^\d{3,4}$/)
    .optional(),
});

/** The target's path, if it is on the secure host. */
function targetPath({ headers }: FastifyRequest): string | undefined {
  const url = URL.canParse(String(headers['x-cc-url'])) ? new URL(String(headers['x-cc-url'])) : undefined;
  return url?.host === headers.host && url?.pathname.startsWith(`${SECURE_HOST}/`) ? url.pathname : undefined;
}

/** The error code and message with which a request is not forwarded. */
function errorFor(request: FastifyRequest, { cardVault, settings }: World): [number, string] | undefined {
  const { headers, method } = request;
  const missing = REQUIRED_HEADERS.find((name) => !headers[name]);
  if (missing) return [1, `Missing header: ${missing}`];
  if (headers['x-cc-merchant-id'] !== SANDBOX_CARD_PROXY.merchantId) return [2, 'Invalid merchantId'];
  if (headers['pci-proxy-api-key'] !== SANDBOX_CARD_PROXY.apiKey) return [5, 'Invalid authentication'];
  if (!targetPath(request)) return [3, 'Target host not allowed'];
  if (method !== 'POST' && !(method === 'PUT' && settings.cardProxyForwardsPut))
    return [100, `Unsupported method: ${method}`];
  if (!headers['content-type']?.startsWith('application/json'))
    return [301, 'Unknown content type in source request'];
  return cardVault.isBlocked ? [201, 'Denied by velocity check'] : undefined;
}

export function pciProxyRoutes(app: FastifyInstance, world: World): void {
  const { cardVault, settings } = world;

  // In real life a partner gets tokens by sending its message through the proxy.
  app.post('/_sandbox/card-tokens', (request, reply) => {
    const { number, cvc } = inputOf(request, cardSchema);
    return reply
      .code(201)
      .send({ token: cardVault.tokenise(number, 'number'), cvcToken: cvc && cardVault.tokenise(cvc, 'cvc') });
  });

  app.all('/pci-proxy/v1/pull', async (request, reply) => {
    // The status is documented only for the code 800.
    const fail = (code: number, message: string) =>
      reply
        .code(code === 800 ? 504 : 400)
        .headers({ 'x-cc-error-code': code, 'x-cc-error': message })
        .send();
    const error = errorFor(request, world);
    if (error) return fail(...error);

    let swapped: ReturnType<typeof cardVault.detokenise>;
    try {
      swapped = cardVault.detokenise(String(request.body));
    } catch {
      return fail(900, 'Proxy error');
    }
    const { body, cards, codes } = swapped;
    const { localAddress = '', localPort } = request.socket;
    const ownHost = `${localAddress.includes(':') ? `[${localAddress}]` : localAddress}:${localPort}`;
    const passed = PASSED_HEADERS.flatMap((name) =>
      request.headers[name] ? [[name, String(request.headers[name])]] : [],
    );
    try {
      const answer = await fetch(`http://${ownHost}${targetPath(request)}`, {
        method: request.method,
        headers: { ...Object.fromEntries(passed), [THROUGH_PROXY]: 'true' },
        body,
        redirect: 'manual',
        signal: AbortSignal.timeout(settings.cardProxyTimeoutMs),
      });
      const text = await answer.text();
      return reply
        .code(answer.status)
        .headers(Object.fromEntries([...answer.headers].filter(([name]) => PASSED_BACK.includes(name))))
        .headers({ 'x-cc-matches': cards, 'x-cc-matches-ac': cards, 'x-cvv-matches': codes })
        .send(text);
    } catch {
      return fail(800, 'Connection error');
    }
  });
}

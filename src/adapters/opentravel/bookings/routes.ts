import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Engine } from '../../../engine/work.ts';
import { type App, routesFor } from '../../../platform/http/app.ts';
import { parseInput } from '../../../platform/refusal.ts';
import type { Exchange } from './exchange.ts';
import { openTravelOptions } from './options.ts';

const xml = (description: string) => ({
  description,
  content: { 'text/xml': { schema: z.string() }, 'application/soap+xml': { schema: z.string() } },
});

export function openTravelRoute(app: App, engine: Engine): void {
  const exchanges = new WeakMap<FastifyRequest, Exchange>();
  async function exchangeOf(request: FastifyRequest, reply: FastifyReply): Promise<Exchange> {
    // The XML reader is loaded on first use, because many gateways never receive XML.
    const exchange = exchanges.get(request) ?? new (await import('./exchange.ts')).Exchange(engine, reply);
    exchanges.set(request, exchange);
    return exchange;
  }

  const guard = async (request: FastifyRequest, reply: FastifyReply) =>
    (await exchangeOf(request, reply)).admit();
  routesFor(app, 'channel', guard, (routes) => {
    // The guard has begun to read the body, and the exchange reads on from there.
    routes.removeAllContentTypeParsers();
    routes.addContentTypeParser('*', async () => undefined);
    routes.setErrorHandler(async (error, request, reply) => (await exchangeOf(request, reply)).refuse(error));
    routes.post(
      '/v1/ota',
      {
        schema: {
          tags: ['Bookings'],
          summary: 'Create, change or cancel bookings in OpenTravel XML',
          description:
            'Takes OTA_HotelResNotifRQ, OTA_HotelResModifyNotifRQ, OTA_HotelResRQ, OTA_CancelRQ and OTA_PingRQ, plain or in SOAP 1.1 or 1.2, up to 5 MB. The key may also be the Basic password, the WS-Security password or the MessagePassword.',
          consumes: ['text/xml', 'application/soap+xml'],
          querystring: openTravelOptions,
          body: z.string().optional(),
          response: {
            200: xml('The matching response, with Success or Errors'),
            '4xx': xml('Errors or a SOAP Fault. Send again after a 408 or 429 only'),
            '5xx': xml('Errors or a SOAP Fault. Send again'),
          },
        },
        config: { logsBodies: true },
        validatorCompiler: () => () => true,
      },
      async (request, reply) =>
        (await exchangeOf(request, reply)).answer(parseInput(openTravelOptions, request.query)),
    );
  });
}

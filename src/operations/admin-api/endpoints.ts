import { z } from 'zod';
import { redeliver } from '../../domain/channels/endpoints/channel-events.ts';
import { deliverySchema, listDeliveries } from '../../domain/channels/endpoints/deliveries.ts';
import { endpointRequest } from '../../domain/channels/endpoints/endpoint-request.ts';
import { sendTestEvent, testSchema } from '../../domain/channels/endpoints/endpoint-test.ts';
import {
  type EndpointParts,
  removeEndpoint,
  setEndpoint,
} from '../../domain/channels/endpoints/endpoints.ts';
import { rotateSigningSecret } from '../../domain/channels/endpoints/signing-secret.ts';
import { getChannel } from '../../domain/channels/read-channels.ts';
import { endpointSchema, rotationRequest } from '../../domain/channels/schemas.ts';
import { uuid } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf, pageQuery } from '../../platform/page.ts';
import { parseInput } from '../../platform/refusal.ts';
import { channelParams as params } from './channels.ts';

const tags = ['Channels'];
const signingSecret = z.string().describe('For verifying Standard Webhooks signatures; shown only now');

export function endpointAdminRoutes(app: App, parts: EndpointParts): void {
  const { db } = parts.engine;

  const saved = endpointSchema.extend({ signingSecret: signingSecret.optional() });
  app.put(
    '/admin/v1/channels/:id/endpoint',
    {
      schema: {
        tags,
        summary: "Set the partner's URL for events and ARI",
        params,
        body: endpointRequest,
        response: { 200: saved },
      },
    },
    async ({ actor, params, body }) => setEndpoint(parts, actor, await getChannel(db, params.id), body),
  );

  const removal = z.object({
    closeRooms: z
      .enum(['true', 'false'])
      .default('false')
      .describe('First sends every night as closed. The endpoint stays until it has confirmed that'),
  });
  // The body may say it too. It is not in the schema, because OpenAPI would then call a body required.
  const removalBody = z.object({ closeRooms: z.boolean().default(false) });
  app.delete(
    '/admin/v1/channels/:id/endpoint',
    {
      schema: {
        tags,
        summary: 'Stop calling the partner',
        params,
        querystring: removal,
        response: { 204: z.undefined() },
      },
    },
    async ({ actor, params, query, body }, reply) => {
      const closeRooms = query.closeRooms === 'true' || parseInput(removalBody, body ?? {}).closeRooms;
      await removeEndpoint(parts, actor, await getChannel(db, params.id), closeRooms);
      return reply.code(204).send();
    },
  );

  app.post(
    '/admin/v1/channels/:id/endpoint/rotate-secret',
    {
      schema: {
        tags,
        summary: 'Issue a new signing secret',
        params,
        body: rotationRequest,
        response: { 200: z.object({ signingSecret }) },
      },
    },
    async ({ actor, params, body }) =>
      rotateSigningSecret(parts, actor, await getChannel(db, params.id), body.overlapSeconds),
  );

  app.post(
    '/admin/v1/channels/:id/endpoint/test',
    {
      schema: {
        tags,
        summary: 'Send the partner a test event, and wait up to five seconds for its answer',
        params,
        response: { 200: testSchema },
      },
    },
    async ({ actor, params }) => sendTestEvent(parts.engine, actor, await getChannel(db, params.id)),
  );

  app.get(
    '/admin/v1/channels/:id/deliveries',
    {
      schema: {
        tags,
        summary: 'List calls to the partner, newest first',
        params,
        querystring: z.object(pageQuery(z.int())),
        response: { 200: pageOf(deliverySchema) },
      },
    },
    async ({ params, query }) =>
      listDeliveries(db, (await getChannel(db, params.id)).id, query.limit, query.cursor),
  );

  app.post(
    '/admin/v1/channels/:id/events/:eventId/redeliver',
    {
      schema: {
        tags,
        summary: 'Send an event again',
        params: params.extend({ eventId: uuid }),
        response: { 202: z.object({ runId: z.string() }) },
      },
    },
    async ({ actor, params }, reply) =>
      reply
        .code(202)
        .send(await redeliver(parts.engine, actor, await getChannel(db, params.id), params.eventId)),
  );
}

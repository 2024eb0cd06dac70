import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { resyncChannel } from '../../domain/ari/resync.ts';
import { channelChoice, ownEndpointRequest } from '../../domain/channels/endpoints/endpoint-request.ts';
import { sendTestEvent, testSchema } from '../../domain/channels/endpoints/endpoint-test.ts';
import { type EndpointParts, setEndpoint } from '../../domain/channels/endpoints/endpoints.ts';
import { channelToManage, partnerActor } from '../../domain/channels/endpoints/self-service.ts';
import { rotateSigningSecret } from '../../domain/channels/endpoints/signing-secret.ts';
import { type Channel, endpointSchema, rotationRequest } from '../../domain/channels/schemas.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { enforceLimit } from '../../platform/http/request-limits.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';

// These bodies hold secrets, so no route here lets the message log keep them.

const tags = ['Endpoint'];
const signingSecret = z.string().describe('For verifying signatures. Store it now');
const ownEndpoint = endpointSchema.extend({
  hotels: z.array(z.string()).describe('The hotels that it serves'),
});

/** For each channel. A new URL and a resync both cause all ARI to be sent again. */
const PER_MINUTE = { changes: 10, tests: 10, rotations: 10, resyncs: 1 };

const codesOf = ({ hotels }: Channel) => hotels.map(({ hotel }) => hotel);

export function endpointRoutes(app: App, parts: EndpointParts): void {
  const { engine } = parts;
  const { db } = engine;

  async function admit(reply: FastifyReply, hotel: string | undefined, kind: keyof typeof PER_MINUTE) {
    const { apiKeyId } = reply.request;
    const channel = await channelToManage(db, apiKeyId, hotel);
    const limit = { caller: `${kind} ${channel.id}`, perMinute: PER_MINUTE[kind] };
    await enforceLimit(
      db,
      reply,
      limit,
      `Too many ${kind}: a channel's limit is ${limit.perMinute} a minute.`,
    );
    return { channel, actor: partnerActor(apiKeyId) };
  }

  app.put(
    '/v1/endpoint',
    {
      schema: {
        tags,
        summary: 'Set your URL for events and ARI',
        description: 'Send all options each time. `signingSecret` comes only when the secret is new.',
        body: ownEndpointRequest,
        response: { 200: ownEndpoint.extend({ signingSecret: signingSecret.optional() }) },
      },
    },
    async ({ body: { hotel, request } }, reply) => {
      const { channel, actor } = await admit(reply, hotel, 'changes');
      // Setting the endpoint would end the closure, and put the rooms on sale against the hotel's will.
      if (channel.closure?.removesEndpoint)
        throw new Refusal(
          409,
          'endpoint_closing',
          'The hotel is closing its rooms and removing this endpoint.',
        );
      return { ...(await setEndpoint(parts, actor, channel, request)), hotels: codesOf(channel) };
    },
  );

  app.get(
    '/v1/endpoint',
    {
      schema: {
        tags,
        summary: 'Read your endpoint',
        querystring: channelChoice,
        response: { 200: ownEndpoint },
      },
    },
    async ({ apiKeyId, query }) => {
      const channel = await channelToManage(db, apiKeyId, query.hotel);
      if (!channel.endpoint) throw notFound('endpoint yet');
      return { ...channel.endpoint, hotels: codesOf(channel) };
    },
  );

  app.post(
    '/v1/endpoint/test',
    {
      schema: {
        tags,
        summary: 'Get a test event',
        description: 'Waits up to five seconds for the answer of your endpoint.',
        body: channelChoice,
        response: { 200: testSchema },
      },
    },
    async ({ body }, reply) => {
      const { channel, actor } = await admit(reply, body.hotel, 'tests');
      return sendTestEvent(engine, actor, channel);
    },
  );

  app.post(
    '/v1/endpoint/rotate-secret',
    {
      schema: {
        tags,
        summary: 'Get a new signing secret',
        description: 'Safe to retry: during the overlap, messages are also signed with the earlier secrets.',
        headers: z.looseObject({
          'idempotency-key': line(255).optional().describe('A repeat of the last one gets the same secret'),
        }),
        body: channelChoice.extend(rotationRequest.shape),
        response: { 200: z.object({ signingSecret }) },
      },
    },
    async ({ body, headers }, reply) => {
      const { channel, actor } = await admit(reply, body.hotel, 'rotations');
      return rotateSigningSecret(parts, actor, channel, body.overlapSeconds, headers['idempotency-key']);
    },
  );

  app.post(
    '/v1/endpoint/resync',
    {
      schema: {
        tags,
        summary: "Get the ARI of all the channel's hotels again",
        description: 'At most once a minute.',
        body: channelChoice,
        response: { 202: ownEndpoint.pick({ hotels: true }) },
      },
    },
    async ({ body }, reply) => {
      const { channel, actor } = await admit(reply, body.hotel, 'resyncs');
      await resyncChannel(engine, channel, actor);
      return reply.code(202).send({ hotels: codesOf(channel) });
    },
  );
}

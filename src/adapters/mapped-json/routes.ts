import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { bookingSchema } from '../../domain/bookings/views/view.ts';
import { viewWhenSettled, waitDeadline, waitHeader } from '../../domain/bookings/views/wait-for-sync.ts';
import { noteForLog } from '../../domain/channels/messages/request-note.ts';
import { getChannel } from '../../domain/channels/read-channels.ts';
import type { Engine } from '../../engine/work.ts';
import { channelParams as params } from '../../operations/admin-api/channels.ts';
import type { Database } from '../../platform/database/database.ts';
import { partnerCode } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';
import { parsePartnerJson } from './expressions/parse.ts';
import { getKept } from './kept.ts';
import { getMapping, mappingRequest, mappingSchema, removeMapping, saveMapping } from './mappings.ts';
import { acceptOwnJson, hasNews, readOwnJson } from './receive.ts';
import { trialRequest, trialSchema, tryMapping } from './try-mapping.ts';

/** Routes that take a partner's JSON, under whatever content type its system sends. */
function readingPartnerJson(app: App, add: (routes: App) => void): void {
  app.register(async (scope: App) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', { parseAs: 'buffer' }, async (request: FastifyRequest, bytes: Buffer) =>
      parsePartnerJson(bytes, request.headers['content-type']),
    );
    add(scope);
  });
}

const receiptSchema = z
  .object({
    items: z.array(bookingSchema),
    kept: z
      .object({ id: z.string(), reason: z.string() })
      .optional()
      .describe('The mapping failed. The message is stored, and the operator books it once that is mended'),
  })
  .meta({ id: 'OwnJsonReceipt' });

export function ownJsonRoutes(app: App, engine: Engine, stopping: AbortSignal): void {
  const schema = {
    tags: ['Bookings'],
    summary: "Send your own JSON, which the channel's mapping turns into bookings",
    description: 'All of its bookings are taken, or none. 202: accepted or kept. 200: nothing in it is new.',
    headers: waitHeader.loose(),
    querystring: z.object({ hotel: partnerCode.optional().describe('For bookings that name none') }),
    body: z.unknown(),
    response: { 200: receiptSchema, 202: receiptSchema },
  };
  readingPartnerJson(app, (routes) =>
    routes.post(
      '/v1/own-json',
      {
        schema,
        config: { logsBodies: true, hasPartnersJson: true },
        // After validation, a missing body looks the same as an empty object.
        preValidation: async ({ body }) => {
          if (body === undefined) throw new Refusal(400, 'invalid_json', 'The body is empty.');
        },
      },
      async (request, reply) => {
        const { apiKeyId, query, body } = request;
        const read = await readOwnJson(engine.db, apiKeyId, query.hotel, body, (note) =>
          noteForLog(request, note),
        );
        const receipt = await engine.commit((work) => acceptOwnJson(work, read));
        const { accepted, kept } = receipt;
        const deadline = waitDeadline(request);
        const items = [];
        for (const { confirmation } of accepted)
          items.push(await viewWhenSettled(engine.db, confirmation, request, stopping, deadline));
        return reply.code(hasNews(receipt) ? 202 : 200).send({ items, kept });
      },
    ),
  );
}

const keptSchema = z
  .object({
    channelIds: z.array(z.string()),
    hotel: z.string().nullable(),
    receivedAt: z.date(),
    message: z.unknown(),
  })
  .meta({ id: 'KeptMessage' });

export function jsonMappingAdminRoutes(app: App, db: Database): void {
  const tags = ['Channels'];
  const path = '/admin/v1/channels/:id/json-mapping';
  const response = { 200: mappingSchema };

  app.get(
    path,
    { schema: { tags, summary: "Read the mapping for the partner's own JSON", params, response } },
    async ({ params }) => getMapping(db, (await getChannel(db, params.id)).id),
  );

  app.put(
    path,
    {
      schema: {
        tags,
        summary: 'Check a JSONata mapping and save it',
        params,
        body: mappingRequest,
        response,
      },
    },
    async ({ actor, params, body }) =>
      saveMapping(db, actor, await getChannel(db, params.id), body.expression),
  );

  app.delete(
    path,
    { schema: { tags, summary: 'Remove the JSON mapping', params, response: { 204: z.undefined() } } },
    async ({ actor, params }, reply) => {
      await removeMapping(db, actor, await getChannel(db, params.id));
      return reply.code(204).send();
    },
  );

  readingPartnerJson(app, (routes) =>
    routes.post(
      `${path}/try`,
      {
        schema: {
          tags,
          summary: 'Try a JSON mapping on a sample, without effect',
          params,
          body: trialRequest,
          response: { 200: trialSchema },
        },
      },
      async ({ params, body }) => tryMapping(db, await getChannel(db, params.id), body),
    ),
  );

  app.get(
    '/admin/v1/runs/:id/message',
    {
      schema: {
        tags: ['Runs'],
        summary: 'Read the message that is kept with a map-message run',
        params: z.object({ id: z.string() }),
        response: { 200: keptSchema },
      },
    },
    ({ params }) => getKept(db, params.id),
  );
}

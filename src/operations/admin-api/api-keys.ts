import { z } from 'zod';
import {
  changeApiKey,
  createApiKey,
  listApiKeys,
  revokeApiKey,
  rotateApiKey,
} from '../../domain/channels/api-keys.ts';
import { apiKeyChange, apiKeyRequest, apiKeySchema, rotationRequest } from '../../domain/channels/schemas.ts';
import type { Database } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf, pageQuery } from '../../platform/page.ts';

const tags = ['API keys'];
const params = z.object({ id: uuid });
const issued = apiKeySchema.extend({ apiKey: z.string().describe('Shown only now') });

export function apiKeyAdminRoutes(app: App, db: Database): void {
  const querystring = z.object({ channel: uuid.optional(), ...pageQuery(uuid) });
  app.get(
    '/admin/v1/api-keys',
    {
      schema: {
        tags,
        summary: 'List the keys that work',
        querystring,
        response: { 200: pageOf(apiKeySchema) },
      },
    },
    ({ query }) => listApiKeys(db, query),
  );

  app.post(
    '/admin/v1/api-keys',
    {
      schema: {
        tags,
        summary: 'Issue a key over one or more channels',
        body: apiKeyRequest,
        response: { 201: issued },
      },
    },
    async ({ actor, body }, reply) => reply.code(201).send(await createApiKey(db, actor, body)),
  );

  app.patch(
    '/admin/v1/api-keys/:id',
    {
      schema: {
        tags,
        summary: "Change a key's channels or limit",
        params,
        body: apiKeyChange,
        response: { 200: apiKeySchema },
      },
    },
    ({ actor, params, body }) => changeApiKey(db, actor, params.id, body),
  );

  app.post(
    '/admin/v1/api-keys/:id/rotate',
    {
      schema: {
        tags,
        summary: 'Issue a successor to a key',
        params,
        body: rotationRequest,
        response: { 201: issued },
      },
    },
    async ({ actor, params, body }, reply) =>
      reply.code(201).send(await rotateApiKey(db, actor, params.id, body.overlapSeconds)),
  );

  app.delete(
    '/admin/v1/api-keys/:id',
    { schema: { tags, summary: 'Revoke a key at once', params, response: { 204: z.undefined() } } },
    async ({ actor, params }, reply) => {
      await revokeApiKey(db, actor, params.id);
      return reply.code(204).send();
    },
  );
}

import { z } from 'zod';
import type { MessageLog } from '../../domain/channels/messages/message-log.ts';
import {
  getMessage,
  listMessages,
  messageQuery,
  messageSchema,
  wholeMessageSchema,
} from '../../domain/channels/messages/read.ts';
import type { Database } from '../../platform/database/database.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf } from '../../platform/page.ts';

const tags = ['Messages'];

export function messageRoutes(app: App, db: Database, messages: MessageLog): void {
  app.get(
    '/v1/messages',
    {
      schema: {
        tags,
        summary: 'List what you sent and what was sent to you in the last 14 days, newest first',
        querystring: messageQuery,
        response: { 200: pageOf(messageSchema) },
      },
    },
    async ({ apiKeyId: keyId, query }) => {
      await messages.flush();
      return listMessages(db, { keyId }, query);
    },
  );

  app.get(
    '/v1/messages/:id',
    {
      schema: {
        tags,
        summary: 'Read a message with its answer',
        params: z.object({ id: line(64) }),
        response: { 200: wholeMessageSchema },
      },
    },
    ({ apiKeyId: keyId, params }) => getMessage(db, { keyId }, params.id),
  );
}

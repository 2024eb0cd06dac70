import { z } from 'zod';
import {
  getMessage,
  listMessages,
  messageSchema,
  operatorMessageQuery,
  wholeMessageSchema,
} from '../../domain/channels/messages/read.ts';
import type { Database } from '../../platform/database/database.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf } from '../../platform/page.ts';

const tags = ['History'];

export function messageAdminRoutes(app: App, db: Database): void {
  app.get(
    '/admin/v1/messages',
    {
      schema: {
        tags,
        summary: "Partners' requests and the calls to their endpoints, newest first",
        querystring: operatorMessageQuery,
        response: { 200: pageOf(messageSchema) },
      },
    },
    ({ query }) => listMessages(db, 'operator', query),
  );

  app.get(
    '/admin/v1/messages/:id',
    {
      schema: {
        tags,
        summary: 'Read a message with its answer',
        params: z.object({ id: line(64) }),
        response: { 200: wholeMessageSchema },
      },
    },
    ({ params }) => getMessage(db, 'operator', params.id),
  );
}

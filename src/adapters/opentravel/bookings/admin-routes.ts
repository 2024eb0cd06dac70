import { sql } from 'kysely';
import { z } from 'zod';
import { openRefusals } from '../../../domain/channels/messages/open-refusals.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { App } from '../../../platform/http/app.ts';
import { pageOf, pageQuery, toPage } from '../../../platform/page.ts';

const refusal = z.object({
  key: z.object({ id: z.string(), name: z.string() }),
  id: z.string().nullable().describe("The partner's booking id. Null: the message was refused as a whole"),
  hotel: z.string().nullable().describe('As the message named it'),
  reason: z.string(),
  at: z.date().describe('When it was last refused'),
});

export function openTravelAdminRoutes(app: App, db: Database): void {
  app.get(
    '/admin/v1/ota-refusals',
    {
      schema: {
        tags: ['History'],
        summary: 'OpenTravel reservations that were refused and have not been taken since, newest first',
        querystring: z.object(pageQuery(z.int())),
        response: { 200: pageOf(refusal) },
      },
    },
    async ({ query: { cursor = Number.MAX_SAFE_INTEGER, limit } }) => {
      const rows = await db
        .selectFrom(openRefusals.as('refusals'))
        .innerJoin('apiKeys', 'apiKeys.id', 'keyId')
        .select(['refusals.id as position', 'keyId', 'name', 'hotel', 'reason', 'at'])
        .select(sql<string | null>`nullif(number, '')`.as('id'))
        .where('refusals.id', '<', cursor)
        .orderBy('refusals.id', 'desc')
        .limit(limit + 1)
        .execute();
      return toPage(
        rows,
        limit,
        ({ position }) => position,
        ({ keyId, name, id, hotel, reason, at }) => ({ key: { id: keyId, name }, id, hotel, reason, at }),
      );
    },
  );
}

import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf, pageQuery, toPage } from '../../platform/page.ts';

const tags = ['History'];
const querystring = z.object({ account: line(64).optional(), ...pageQuery(z.int()) });
const details = z.record(z.string(), z.unknown());

const auditEntry = z.object({
  id: z.number(),
  at: z.date(),
  actor: z.string(),
  action: z.string(),
  account: z.string().nullable(),
  details,
});
const accountEvent = z.object({
  id: z.number(),
  at: z.date(),
  account: z.string(),
  type: z.string(),
  data: details,
});

export function historyRoutes(app: App, db: Database): void {
  async function newestFirst<Entry>(
    table: 'auditLog' | 'events',
    entry: z.ZodType<Entry>,
    query: z.output<typeof querystring>,
  ) {
    const rows = await db
      .selectFrom(table)
      .selectAll()
      .where((eb) => eb.and({ account: query.account }))
      .where('id', '<', query.cursor ?? Number.MAX_SAFE_INTEGER)
      .orderBy('id', 'desc')
      .limit(query.limit + 1)
      .execute();
    return toPage(
      rows,
      query.limit,
      (row) => row.id,
      (row) => entry.parse(row),
    );
  }

  app.get(
    '/admin/v1/audit',
    {
      schema: {
        tags,
        summary: 'Administrative actions, newest first',
        querystring,
        response: { 200: pageOf(auditEntry) },
      },
    },
    ({ query }) => newestFirst('auditLog', auditEntry, query),
  );

  app.get(
    '/admin/v1/events',
    {
      schema: {
        tags,
        summary: 'What happened to accounts, newest first',
        querystring,
        response: { 200: pageOf(accountEvent) },
      },
    },
    ({ query }) => newestFirst('events', accountEvent, query),
  );
}

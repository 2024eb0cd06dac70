import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf } from '../../platform/page.ts';
import { dismissVerdict } from '../health/dismiss.ts';
import { presentVerdict, verdictSchema } from '../health/health.ts';
import { verdictsOf } from '../health/verdict.ts';

const tags = ['Health'];

export function verdictRoutes(app: App, db: Database): void {
  app.get(
    '/admin/v1/verdicts',
    {
      schema: {
        tags,
        summary: 'List all that is wrong with accounts and channels, in one page',
        querystring: z.object({ account: line(64).optional() }),
        response: { 200: pageOf(verdictSchema) },
      },
    },
    async ({ query }) => ({ items: (await verdictsOf(db, query.account)).map(presentVerdict), next: null }),
  );

  app.post(
    '/admin/v1/accounts/:code/verdicts/:key/dismiss',
    {
      schema: {
        tags,
        summary: 'Mark a verdict as dealt with; a new case brings it back',
        params: z.object({ code: line(64), key: line(100) }),
        response: { 204: z.undefined() },
      },
    },
    async ({ actor, params }, reply) => {
      await dismissVerdict(db, actor, params.code, params.key);
      return reply.code(204).send();
    },
  );
}

import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf } from '../../platform/page.ts';
import { secretName } from '../../user-workflows/tools/named-secrets.ts';
import {
  deleteSetting,
  listSettings,
  setSetting,
  settingSchema,
  settingValue,
} from '../../user-workflows/tools/named-settings.ts';

const tags = ['Workflows'];
const ofOne = {
  tags,
  params: z.object({ name: secretName }),
  querystring: z.object({
    account: line(100).optional().describe('Without it, the setting is for all accounts'),
  }),
};

export function settingRoutes(app: App, db: Database): void {
  app.get(
    '/admin/v1/settings',
    {
      schema: {
        tags,
        summary: 'List the settings that your workflows read',
        response: { 200: pageOf(settingSchema) },
      },
    },
    async () => ({ items: await listSettings(db), next: null }),
  );

  app.put(
    '/admin/v1/settings/:name',
    {
      schema: {
        ...ofOne,
        summary: 'Store or replace a setting',
        body: z.strictObject({ value: settingValue }),
        response: { 200: settingSchema },
      },
    },
    ({ actor, params, query, body }) => setSetting(db, actor, { ...params, ...query }, body.value),
  );

  app.delete(
    '/admin/v1/settings/:name',
    { schema: { ...ofOne, summary: 'Delete a setting', response: { 204: z.undefined() } } },
    async ({ actor, params, query }, reply) => {
      await deleteSetting(db, actor, { ...params, ...query });
      return reply.code(204).send();
    },
  );
}

import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import { toPage } from '../../../platform/page.ts';

export const deliverySchema = z
  .object({
    id: z.number(),
    at: z.date(),
    hotel: z.string(),
    type: z.string(),
    messageId: z.string().describe("The `webhook-id`; for an event, the event's id"),
    status: z.number().nullable(),
    error: z.string().nullable(),
    warning: z.string().nullable().describe('The partner accepted it with these words'),
    durationMs: z.number(),
  })
  .meta({ id: 'Delivery' });

/** The message log's calls to partners, newest first. */
export const selectDeliveries = (db: Database) =>
  db
    .selectFrom('messages')
    .select(['id', 'at', 'hotel', 'type', 'messageId', 'status', 'error', 'warning', 'durationMs'])
    // As a literal, so that a prepared statement can use the partial indexes.
    .where(sql<boolean>`direction = 'out'`)
    .orderBy('id', 'desc');

/** Every call to a channel's endpoint, newest first. */
export async function listDeliveries(
  db: Database,
  channelId: string,
  limit: number,
  before = Number.MAX_SAFE_INTEGER,
) {
  const rows = await selectDeliveries(db)
    .where('channelId', '=', channelId)
    .where('id', '<', before)
    .limit(limit + 1)
    .execute();
  return toPage(
    rows,
    limit,
    (row) => row.id,
    (row) => deliverySchema.parse(row),
  );
}

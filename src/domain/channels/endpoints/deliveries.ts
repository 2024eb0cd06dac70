import type { Insertable } from 'kysely';
import { z } from 'zod';
import type { Database, Tables } from '../../../platform/database/database.ts';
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
    durationMs: z.number(),
  })
  .meta({ id: 'Delivery' });

export async function logDelivery(db: Database, delivery: Insertable<Tables['deliveries']>): Promise<void> {
  await db.insertInto('deliveries').values(delivery).execute();
}

/** Every call to a channel's endpoint, newest first. */
export async function listDeliveries(
  db: Database,
  channelId: string,
  limit: number,
  before = Number.MAX_SAFE_INTEGER,
) {
  const rows = await db
    .selectFrom('deliveries')
    .selectAll()
    .where('channelId', '=', channelId)
    .where('id', '<', before)
    .orderBy('id', 'desc')
    .limit(limit + 1)
    .execute();
  return toPage(
    rows,
    limit,
    (row) => row.id,
    (row) => deliverySchema.parse(row),
  );
}

import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { type Database, json } from '../../../platform/database/database.ts';
import type { Notice, Stamp } from '../reader/notices.ts';
import type { Target } from './locate.ts';

export async function rememberCancellation(
  db: Database,
  keyId: string,
  { id, stamp }: Notice,
): Promise<void> {
  await sql`
    insert into ota_early_cancellations (number, channel_id, cancellation_id, stamp)
    select ${id}, channel_id, ${randomUUID()}, ${json(stamp)} from api_key_channels where key_id = ${keyId}
    on conflict do nothing
  `.execute(db);
}

/** Returns and deletes the early cancellations of these bookings, by confirmation. Each cancels only one booking. */
export async function takeCancellations(db: Database, targets: Target[]): Promise<Map<string, Stamp>> {
  const taken = new Map<string, Stamp>();
  if (targets.length === 0) return taken;
  const waiting = await db
    .selectFrom('otaEarlyCancellations')
    .selectAll()
    .where(sql<boolean>`number = any(${targets.map(({ number }) => number)})`)
    .execute();
  for (const { hotel, number, confirmation } of targets) {
    const own = waiting.find((row) => row.number === number && row.channelId === hotel.channelId);
    if (!own) continue;
    const used = await db
      .deleteFrom('otaEarlyCancellations')
      .where((eb) => eb.and({ number, cancellationId: own.cancellationId }))
      .executeTakeFirst();
    if (used.numDeletedRows > 0) taken.set(confirmation, own.stamp);
  }
  return taken;
}

import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';
import type { Channel } from '../schemas.ts';

/** When an endpoint or its signing secret was last set. Their values are secret, so only this shows a change. */
export async function lastChange(
  db: Database,
  { id, account }: Channel,
  action: 'channel.endpoint_set' | 'channel.secret_rotated',
): Promise<Date | undefined> {
  const entry = await db
    .selectFrom('auditLog')
    .select('at')
    .where((eb) => eb.and({ account, action }))
    .where(sql<boolean>`details ->> 'id' = ${id}`)
    .orderBy('id', 'desc')
    .limit(1)
    .executeTakeFirst();
  return entry?.at;
}

import { sql } from 'kysely';
import { isUnfinished } from '../../engine/model/tables.ts';
import type { Database } from '../../platform/database/database.ts';
import { feedKey } from './hotels.ts';
import type { Channel } from './schemas.ts';

export type PushState = 'sending' | 'failing';

/** By hotel code, the ARI that the partner has not confirmed yet. A hotel that is missing has none. */
export async function pushStates(db: Database, { id, hotels }: Channel): Promise<Map<string, PushState>> {
  const hotelOfKey = new Map(hotels.map(({ hotel }) => [feedKey({ channelId: id, hotel }), hotel]));
  const runs = await db
    .selectFrom('runs')
    .select(['key', 'state', 'failures', 'problem'])
    .where((eb) => eb('key', '=', eb.fn.any(eb.val([...hotelOfKey.keys()]))))
    .where('workflow', '=', 'push-ari')
    .where(sql<boolean>`${isUnfinished}`)
    .execute();
  const states = new Map<string, PushState>();
  for (const { key, state, failures, problem } of runs) {
    const hotel = hotelOfKey.get(key ?? '') ?? '';
    const isFailing = state === 'failed' || failures > 0 || problem?.code === 'partner_unavailable';
    if (isFailing || !states.has(hotel)) states.set(hotel, isFailing ? 'failing' : 'sending');
  }
  return states;
}

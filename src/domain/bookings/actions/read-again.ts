import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import type { Engine } from '../../../engine/work.ts';
import { startFollowing } from '../delivery/follow.ts';
import { bookingKey } from '../identifiers.ts';
import type { Reservation } from '../tables.ts';

const MOST_ROOMS = 20;
const LOOKS = 15;
const BETWEEN_LOOKS_MS = 100;

/**
 * Has these rooms of one booking read from apaleo, unless a read is under way or has failed. It waits a moment
 * for the result, so that a page can show it.
 */
export async function readAgain(engine: Engine, rooms: Reservation[]): Promise<void> {
  const [first] = rooms;
  if (!first) return;
  const reads = engine.db
    .selectFrom('runs')
    .select('state')
    .where((eb) => eb.and({ key: bookingKey(first.confirmation), workflow: 'follow-reservation' }))
    // Each side has its own index on the key.
    .where(sql<boolean>`(state in ('queued', 'waiting', 'failed') or state = 'running')`);
  if (await reads.executeTakeFirst()) return;
  await engine.commit(async (work) => {
    for (const room of rooms.slice(0, MOST_ROOMS)) await startFollowing(work, room);
  });
  for (let look = 0; look < LOOKS; look++) {
    await sleep(BETWEEN_LOOKS_MS);
    if (!(await reads.execute()).some(({ state }) => state === 'queued' || state === 'running')) return;
  }
}

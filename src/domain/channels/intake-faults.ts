import { type Database, now } from '../../platform/database/database.ts';
import type { IntakeSource } from './tables.ts';

/** Call it again at least every few minutes while the fault lasts. `problem` must not name a guest. */
export async function noteIntakeFault(
  db: Database,
  channelId: string,
  source: IntakeSource,
  problem: string,
): Promise<void> {
  await db
    .insertInto('intakeFaults')
    .values({ channelId, source, problem })
    .onConflict((conflict) => conflict.columns(['channelId', 'source']).doUpdateSet({ problem, seenAt: now }))
    .execute();
}

export async function endIntakeFault(db: Database, channelId: string, source: IntakeSource): Promise<void> {
  await db
    .deleteFrom('intakeFaults')
    .where((eb) => eb.and({ channelId, source }))
    .execute();
}

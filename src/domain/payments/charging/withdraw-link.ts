import type { Engine } from '../../../engine/work.ts';
import { now } from '../../../platform/database/database.ts';
import { wakeCharges } from '../booking-runs.ts';

/** Lets a pending link expire now. Its run then cancels it in apaleo, unless the guest has paid first. */
export function withdrawLink(engine: Engine, confirmation: string, id: string): Promise<void> {
  return engine.commit(async (work) => {
    const link = await work.db
      .updateTable('payments')
      .set((eb) => ({ openUntil: eb.fn<Date>('least', ['openUntil', now]) }))
      .where((eb) => eb.and({ id, confirmation, kind: 'link', status: 'pending' }))
      .returning('account')
      .executeTakeFirst();
    if (link) await wakeCharges(work, { ...link, confirmation });
  });
}

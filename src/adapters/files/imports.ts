import { sql } from 'kysely';
import type { Channel } from '../../domain/channels/schemas.ts';
import type { Engine, Work } from '../../engine/work.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { type Database, json, lock } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import { rememberAnswers } from './layouts.ts';
import { emptyTally, type Report, type Tally } from './report.ts';
import type { Import } from './tables.ts';

const MOST_SKIPPED_LISTED = 1000;

/** An import whose file has passed the check. */
export type CheckedImport = Import & { report: Report };

export function requireActive({ active }: Pick<Channel, 'active'>): void {
  if (!active)
    throw new Refusal(403, 'channel_inactive', 'The channel is switched off, so it takes no bookings.');
}

const selectImports = (db: Database) =>
  db.selectFrom('imports').selectAll().where('state', '<>', 'checking').$narrowType<{ report: Report }>();

/** With `channelId`, another channel's import is reported as not found. */
export async function getImport(db: Database, id: string, channelId?: string): Promise<CheckedImport> {
  const query = selectImports(db).where((eb) => eb.and({ id, channelId }));
  const found = uuid.safeParse(id).success && (await query.executeTakeFirst());
  if (!found) throw notFound(`import ${id}`);
  return found;
}

export function findSameFile(db: Database, channelId: string, fingerprint: Buffer, state: Import['state']) {
  return selectImports(db)
    .where((eb) => eb.and({ channelId, fingerprint, state }))
    .orderBy('createdAt', 'desc')
    .executeTakeFirst();
}

export const latestImports = (db: Database, channelId: string, limit: number) =>
  selectImports(db).where('channelId', '=', channelId).orderBy('createdAt', 'desc').limit(limit).execute();

/** What an import that is under way has done so far. */
export async function tallySoFar(db: Database, id: string): Promise<Tally> {
  const counts = await db
    .selectFrom('importBookings')
    .select(['outcome', sql<number>`count(*)`.as('count')])
    .where('importId', '=', id)
    .groupBy('outcome')
    .execute();
  const tally = emptyTally();
  for (const { outcome, count } of counts) if (outcome) tally[outcome] = count;
  return tally;
}

/** Starts a checked import. Returns false if it was not in the state `checked`. */
export async function beginImport(db: Database, actor: Actor, id: string): Promise<boolean> {
  const begun = await db
    .updateTable('imports')
    .set({ state: 'importing' })
    .where((eb) => eb.and({ id, state: 'checked' }))
    .returning(['account', 'channelId', 'via', 'overwrite'])
    .executeTakeFirst();
  if (!begun) return false;
  await rememberAnswers(db, id);
  const { account, channelId, ...details } = begun;
  await audit(db, actor, 'import.started', account, { id, channel: channelId, ...details });
  return true;
}

/** Hands a checked file to the workers. The run has the import's id. */
export function confirmImport(engine: Engine, actor: Actor, { id, account }: Import): Promise<void> {
  return engine.commit(async (work) => {
    if (await beginImport(work.db, actor, id))
      await work.start({ id, workflow: 'import-bookings', account, key: `import:${account}`, input: { id } });
  });
}

/** Batches take this lock as shared. With a row lock, overlapping batches could block a stop until the import ends. */
export const lockImport = (db: Database, id: string, mode: 'shared' | 'exclusive') =>
  lock(db, `import:${id}`, mode);

/** Stores an import's final report and deletes the rows that it did not take. An import that has already ended is not changed. */
export async function endImport({ db }: Work, id: string, state: 'done' | 'stopped'): Promise<void> {
  await lockImport(db, id, 'exclusive');
  const current = await selectImports(db).where('id', '=', id).executeTakeFirst();
  if (current?.state !== 'importing') return;
  const skipped = await db
    .selectFrom('importBookings')
    .select(['line', 'skippedBecause as message'])
    .where('importId', '=', id)
    .where('skippedBecause', 'is not', null)
    .$narrowType<{ message: string }>()
    .orderBy('line')
    .limit(MOST_SKIPPED_LISTED)
    .execute();
  const report: Report = { ...current.report, outcomes: await tallySoFar(db, id), skipped };
  await db
    .updateTable('imports')
    .set({ state, report: json(report) })
    .where('id', '=', id)
    .execute();
  await db.deleteFrom('importBookings').where('importId', '=', id).where('outcome', 'is', null).execute();
}

/** Forgets a file that was only checked, or ends an import where it is. What it has booked stays. */
export function stopImport(engine: Engine, actor: Actor, { id, account }: Import): Promise<void> {
  return engine.commit(async (work) => {
    await work.db
      .deleteFrom('imports')
      .where((eb) => eb.and({ id, state: 'checked' }))
      .execute();
    await endImport(work, id, 'stopped');
    await audit(work.db, actor, 'import.stopped', account, { id });
  });
}

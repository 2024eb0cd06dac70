import { lstat, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Generated } from 'kysely';
import { DAY_MS } from '../../platform/clock.ts';
import type { Database } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import type { RunScope } from '../scope.ts';
import { type AllowedFolders, allowedFolder } from './folders.ts';

// A part is written to disk first, and then listed in a transaction that needs the run's lease. So a worker that
// has died or lost its run leaves at most a part that nobody reads.

declare module '../../platform/database/database.ts' {
  interface Tables {
    runFileParts: { runId: string; position: Generated<number>; step: string; path: string; part: string };
  }
}

const PARTS = '.parts';

/** It is inside the allowed folder, because a file can be renamed only within one file system. */
export const partsFolder = ({ settings, attempt }: RunScope, path: string) =>
  allowedFolder(settings.WORKFLOW_FOLDERS, [...path.split('/', 1), PARTS, attempt.runId]);

/** Drops what earlier attempts at a step have appended. */
export async function forgetParts({ attempt, serially, settings }: RunScope, step: string): Promise<void> {
  if (attempt.number === 1 || settings.WORKFLOW_FOLDERS.size === 0) return;
  await serially(() =>
    attempt.commit(({ db }) =>
      db
        .deleteFrom('runFileParts')
        .where((eb) => eb.and({ runId: attempt.runId, step }))
        .execute(),
    ),
  );
}

/** The parts from the finished steps and from `step` itself, in the order in which they were appended. */
export async function partsOf(db: Database, runId: string, step: string, path: string): Promise<string[]> {
  const finished = db.selectFrom('runSteps').select('name').where('runId', '=', runId);
  const rows = await db
    .selectFrom('runFileParts')
    .select('part')
    .where((eb) => eb.and({ runId, path }))
    .where((eb) => eb('step', '=', step).or('step', 'in', finished))
    .orderBy('position')
    .execute();
  return rows.map(({ part }) => part);
}

/** Parts stay until their run has succeeded or is deleted, because a replay needs them. */
export async function eraseUsedParts(db: Database, allowed: AllowedFolders): Promise<void> {
  for (const root of allowed.values()) {
    const folder = join(root, PARTS);
    if (!(await lstat(folder).catch(() => undefined))?.isDirectory()) continue;
    const ids = (await readdir(folder)).filter((name) => uuid.safeParse(name).success);
    if (ids.length === 0) continue;
    const runs = await db.selectFrom('runs').select(['id', 'state']).where('id', 'in', ids).execute();
    for (const id of ids) {
      const state = runs.find((run) => run.id === id)?.state;
      // An unknown run may belong to another gateway that shares the folder.
      const changed = state ? undefined : await lstat(join(folder, id)).catch(() => undefined);
      if (state === 'succeeded' || (changed && changed.mtimeMs < Date.now() - DAY_MS))
        await rm(join(folder, id), { recursive: true, force: true });
    }
  }
}

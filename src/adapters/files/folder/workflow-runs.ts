import { readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { hasEnded, type Run } from '../../../engine/model/tables.ts';
import { type Engine, newRunId } from '../../../engine/work.ts';
import type { Database } from '../../../platform/database/database.ts';
import { uuid } from '../../../platform/fields.ts';
import { counted } from '../../../platform/text.ts';
import type { FileArrival, FolderTrigger } from '../../../user-workflows/file-types.ts';
import { batchTotalsOf, describeBadRecord } from '../../../user-workflows/files/batches.ts';
import { folderBelow } from '../../../user-workflows/files/folders.ts';
import { requireAccount } from '../../../user-workflows/start-once.ts';
import { type Arrival, type Inbox, isAsItWas } from './inbox.ts';
import { look, pathOf, type RawName, shownName, unlessGone } from './paths.ts';
import { describeFile, FILE_CHANGED, fileIn, isUnchanged, noteArchived, TAKEN } from './taken-files.ts';

export type WorkflowFolder = FolderTrigger & { workflow: string };

type RunOfFile = Pick<Run, 'id' | 'workflow' | 'state' | 'problem' | 'trigger'>;

interface Taken {
  id: string;
  runFolder: string;
  /** Undefined once the file is archived. */
  name: RawName | undefined;
  /** Undefined if a process died before it started the run, or if the run has been deleted. */
  run: RunOfFile | undefined;
}

export const isBeingRead = ({ run }: Taken) => run !== undefined && !hasEnded(run);

/** A failed run keeps its empty folder, for a replay. */
export const needsAction = (taken: Taken) =>
  !isBeingRead(taken) && (taken.name !== undefined || !taken.run || taken.run.state === 'succeeded');

export async function listTaken(db: Database, folder: string): Promise<Taken[]> {
  const parent = await folderBelow(folder, [TAKEN]);
  const ids = (await readdir(parent, { withFileTypes: true }))
    .filter((entry) => entry.isDirectory() && uuid.safeParse(entry.name).success)
    .map(({ name }) => name);
  if (ids.length === 0) return [];
  const runs = await db
    .selectFrom('runs')
    .select(['id', 'workflow', 'state', 'problem', 'trigger'])
    .where('id', 'in', ids)
    .execute();
  const taken: Taken[] = [];
  for (const id of ids.sort()) {
    const runFolder = join(parent, id);
    taken.push({ id, runFolder, name: await fileIn(runFolder), run: runs.find((run) => run.id === id) });
  }
  return taken;
}

async function reportOn(db: Database, { id, workflow, state, problem }: RunOfFile): Promise<string> {
  const parts = [`The run ${id} of "${workflow}" has the state "${state}". ${problem?.message ?? ''}`.trim()];
  for (const [name, { records, skipped, badRecords, lastLine }] of await batchTotalsOf(db, id))
    parts.push(
      [
        `"${name}" handled ${counted(records, 'record')} and skipped ${skipped}, up to line ${lastLine}.`,
        ...badRecords.map(describeBadRecord),
      ].join('\n'),
    );
  return parts.join('\n\n');
}

async function archive(db: Database, inbox: Inbox, runFolder: string, name: RawName, run: RunOfFile) {
  const stats = await look(pathOf(runFolder, name));
  if (!stats) return;
  const isWhole = isUnchanged(stats, run.trigger as unknown as FileArrival);
  const archiveFolder = run.state === 'succeeded' && isWhole ? 'done' : 'error';
  const text = `${await reportOn(db, run)}${isWhole ? '' : `\n\n${FILE_CHANGED}`}`;
  const { putAway } = await import('./put-away.ts');
  const archived = await putAway(inbox, { name, stats }, { archiveFolder, text }, runFolder);
  if (archived) await noteArchived(runFolder, archived);
}

async function start(engine: Engine, watched: WorkflowFolder, id: string, runFolder: string, name: RawName) {
  const { workflow, account, folder } = watched;
  const stats = await look(pathOf(runFolder, name));
  if (!stats) return;
  const file = shownName(name);
  const trigger = { type: 'folder', folder, file, ...describeFile(stats) } satisfies FileArrival;
  await engine.commit(async (work) => {
    if (account) await requireAccount(work.db, account);
    await work.start({ id, workflow, account, input: { file }, trigger, priority: 'bulk' });
  });
}

/**
 * Archives the files whose runs have ended, and then starts a run for the oldest arrival. Files are read one at a
 * time, so that a correction follows its original. The caller must have the folder's lock.
 */
export async function advanceFolder(
  engine: Engine,
  watched: WorkflowFolder,
  inbox: Inbox,
  [arrival]: Arrival[],
): Promise<void> {
  const { db } = engine;
  const all = await listTaken(db, inbox.folder);
  for (const { id, runFolder, name, run } of all.filter(needsAction)) {
    if (!name) await rm(runFolder, { recursive: true, force: true });
    else if (run) await archive(db, inbox, runFolder, name, run);
    else return start(engine, watched, id, runFolder, name);
  }
  if (!arrival || all.some(isBeingRead) || !(await isAsItWas(inbox.folder, arrival))) return;
  if (watched.account) await requireAccount(db, watched.account);
  // The move comes first and names the run, so that after a crash the same run is started.
  const id = newRunId();
  const runFolder = await folderBelow(inbox.folder, [TAKEN, id]);
  const { name } = arrival;
  await rename(pathOf(inbox.folder, name), pathOf(runFolder, name)).catch(unlessGone);
  await start(engine, watched, id, runFolder, name);
}

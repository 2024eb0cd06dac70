import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileIn, TAKEN } from '../../adapters/files/folder/taken-files.ts';
import { countRuns } from '../../engine/find-runs.ts';
import { allowedFolder } from '../../user-workflows/files/folders.ts';
import { folderTriggers } from '../../user-workflows/read-definition.ts';
import type { Services } from '../gateway/services.ts';
import type { TestGateway, TestRun } from './types.ts';

const MAX_WAIT_MS = 60_000;
const LOOK_EVERY_MS = 25;

/** Makes a temporary folder for each name, and returns the settings that allow them. */
export async function folderSettings(dataDir: string, names: string[] = []) {
  const folders = names.map((name) => [name, join(dataDir, 'folders', name)] as const);
  for (const [, path] of folders) await mkdir(path, { recursive: true });
  return { WORKFLOW_FOLDERS: folders.map((pair) => pair.join('=')).join(), IMPORT_QUIET_SECONDS: '1' };
}

async function untilArchived(runFolder: string): Promise<void> {
  for (const deadline = Date.now() + MAX_WAIT_MS; await fileIn(runFolder); await sleep(LOOK_EVERY_MS))
    if (Date.now() > deadline) throw new Error('After a minute, the file is not in done/ or error/.');
}

export function fileHelpers(
  { db, settings, workflows }: Services,
  runsOf: TestGateway['runsOf'],
): Pick<TestGateway, 'dropFile' | 'readFile'> {
  const locate = (path: string) => allowedFolder(settings.WORKFLOW_FOLDERS, posix.dirname(path).split('/'));
  return {
    async dropFile(path, content) {
      const watched = posix.dirname(path);
      const workflow = [...(await workflows()).definitions.values()].find((definition) =>
        folderTriggers(definition).some(({ folder }) => folder === watched),
      )?.name;
      if (!workflow) throw new Error(`No workflow has the trigger { folder: '${watched}' }.`);
      const [folder, before] = [await locate(path), await countRuns(db, { workflow })];
      await writeFile(join(folder, posix.basename(path)), content);
      const run = (await runsOf(workflow, before + 1))[before] as TestRun;
      if (run.state !== 'waiting') await untilArchived(join(folder, TAKEN, run.id));
      return run;
    },
    readFile: async (path) =>
      new TextDecoder().decode(await readFile(join(await locate(path), posix.basename(path)))),
  };
}

import { DAY_MS } from '../../../platform/clock.ts';
import { Refusal } from '../../../platform/refusal.ts';
import type { WorkflowDefinition } from '../../../user-workflows/definition.ts';
import { allowedFolder } from '../../../user-workflows/files/folders.ts';
import { eraseUsedParts } from '../../../user-workflows/files/parts.ts';
import { folderTriggers } from '../../../user-workflows/read-definition.ts';
import { clearArchive, wasAccountPurged } from './archive.ts';
import { RECORD_FILES } from './inbox.ts';
import type { FolderUse, WatchedFolder, WatcherParts } from './watcher.ts';
import { advanceFolder, isBeingRead, listTaken, needsAction, type WorkflowFolder } from './workflow-runs.ts';

function foldersOf(definitions: WorkflowDefinition[]): WorkflowFolder[] {
  const folders = definitions.flatMap((definition) =>
    folderTriggers(definition).map((trigger) => ({ ...trigger, workflow: definition.name })),
  );
  for (const each of folders) {
    const first = folders.find(({ folder }) => folder === each.folder);
    if (first === each) continue;
    const message = `Both ${first?.workflow} and ${each.workflow} watch the folder "${each.folder}". Give each trigger a folder of its own.`;
    throw new Refusal(422, 'invalid_input', message);
  }
  return folders;
}

/** The folders that trigger the workflows named in `assigned`. */
export function workflowFolders(
  { engine, log, settings }: WatcherParts,
  definitions: WorkflowDefinition[],
  assigned: string[],
): FolderUse {
  const { db } = engine;
  const allowed = settings.WORKFLOW_FOLDERS;
  const folders = foldersOf(definitions).filter(({ workflow, folder }) => {
    if (!assigned.includes(workflow)) return false;
    if (allowed.has(folder.split('/')[0] ?? '')) return true;
    log.warn({ workflow, folder }, "a workflow's folder is not watched, because WORKFLOW_FOLDERS lacks it");
    return false;
  });
  const locate = ({ folder }: WorkflowFolder) => allowedFolder(allowed, folder.split('/'));

  const watch = (watched: WorkflowFolder): WatchedFolder => ({
    lock: `workflow-folder:${watched.folder}`,
    logged: { workflow: watched.workflow, folder: watched.folder },
    files: RECORD_FILES,
    locate: () => locate(watched),
    async look(inbox) {
      await inbox.lateWrites.takeBack();
      const [arrivals, taken] = [await inbox.arrivals(), await listTaken(db, inbox.folder)];
      const hasWork = taken.some(needsAction) || (arrivals.length > 0 && !taken.some(isBeingRead));
      return hasWork ? () => advanceFolder(engine, watched, inbox, arrivals) : undefined;
    },
  });

  return {
    setting: 'WORKFLOW_FOLDERS',
    list: async () => folders.map(watch),
    afterLook: () => eraseUsedParts(db, allowed),
    async eraseOldFiles() {
      for (const watched of folders) {
        const isPurged = watched.account && (await wasAccountPurged(db, watched.account));
        const before = isPurged ? Number.POSITIVE_INFINITY : Date.now() - settings.RETENTION_DAYS * DAY_MS;
        // A folder that cannot be reached is reported by each look.
        const folder = await locate(watched).catch(() => undefined);
        if (folder) await clearArchive(folder, before);
      }
    },
  };
}

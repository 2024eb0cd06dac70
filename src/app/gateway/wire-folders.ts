import { channelFolders } from '../../adapters/files/folder/channel-folders.ts';
import { type FolderUse, FolderWatcher } from '../../adapters/files/folder/watcher.ts';
import { workflowFolders } from '../../adapters/files/folder/workflow-folders.ts';
import type { Services } from './services.ts';

/** Reading a large file takes a whole CPU core, so a worker watches only the folders of the workflows that it runs. */
export async function watchFolders(services: Services, assigned: string[]) {
  const { IMPORT_DIR, WORKFLOW_FOLDERS } = services.settings;
  const { definitions } = await services.workflows();
  const uses: FolderUse[] = [];
  const ofWorkflows = workflowFolders(services, [...definitions.values()], assigned);
  if (WORKFLOW_FOLDERS.size > 0) uses.push(ofWorkflows);
  if (IMPORT_DIR !== 'off' && assigned.includes('import-bookings')) uses.push(channelFolders(services));
  const watchers = await Promise.all(uses.map((use) => FolderWatcher.start(services, use)));
  return { stop: (deadlineMs: number) => Promise.all(watchers.map((watcher) => watcher.stop(deadlineMs))) };
}

import { lstat, mkdir, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import type { Settings } from '../../platform/settings.ts';
import { PermanentError } from '../definition.ts';

export type AllowedFolders = Settings['WORKFLOW_FOLDERS'];

/** Makes the folders below `parent` as needed. A symbolic link is refused, because it could lead anywhere. */
export async function folderBelow(parent: string, names: string[]): Promise<string> {
  let folder = parent;
  for (const name of names) {
    folder = join(folder, name);
    await mkdir(folder).catch((error) => {
      if (error.code !== 'EEXIST') throw error;
    });
    if (!(await lstat(folder)).isDirectory())
      throw new PermanentError(`"${name}" is a symbolic link or a file, and a workflow needs a real folder.`);
  }
  return folder;
}

/**
 * The place on disk of a folder such as `partner/in`. The allowed folder itself is never made: if it is missing,
 * a share may not be mounted.
 */
export async function allowedFolder(allowed: AllowedFolders, [name = '', ...below]: string[]) {
  const root = allowed.get(name);
  if (!root)
    throw new PermanentError(
      `The folder "${name}" is not allowed. An operator can add "${name}=/some/path" to WORKFLOW_FOLDERS.`,
    );
  return folderBelow(await realpath(root), below);
}

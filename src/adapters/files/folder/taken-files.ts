import type { Stats } from 'node:fs';
import { readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PermanentError } from '../../../user-workflows/definition.ts';
import type { FileArrival } from '../../../user-workflows/file-types.ts';
import { type AllowedFolders, allowedFolder, folderBelow } from '../../../user-workflows/files/folders.ts';
import type { FileRecord, RecordRequest } from '../../../user-workflows/scope.ts';
import { look, openDropped, pathOf, type RawName, REPORT_SUFFIX, unlessGone } from './paths.ts';

// While its run is under way, a file is in `.taken/RUN-ID/`. A new file of the same name cannot replace it there.

export const TAKEN = '.taken';
/** Left in a failed run's folder. It holds the file's name in error/, where a replay finds it. */
const ARCHIVED_AS = '.archived-as';
const CHUNK_BYTES = 2 ** 15;

export const describeFile = ({ size, mtime }: Stats) => ({ bytes: size, modifiedAt: mtime.toISOString() });

export function isUnchanged(stats: Stats | undefined, { bytes, modifiedAt }: FileArrival): boolean {
  return stats?.size === bytes && describeFile(stats).modifiedAt === modifiedAt;
}

export const FILE_CHANGED = 'The file changed after it was taken. Put the whole file into the folder again.';

export async function fileIn(runFolder: string): Promise<RawName | undefined> {
  return (await readdir(runFolder, 'latin1').catch(unlessGone))?.find((name) => !name.startsWith('.'));
}

export async function noteArchived(runFolder: string, name: RawName): Promise<void> {
  await rm(join(runFolder, ARCHIVED_AS), { force: true });
  await writeFile(join(runFolder, ARCHIVED_AS), name, { encoding: 'latin1', flag: 'wx' });
}

/** For a replay. A masked or corrected copy is not taken, because the run has read a part of another text. */
async function takeBack(folder: string, runFolder: string, arrival: FileArrival): Promise<RawName> {
  const note = await openDropped(runFolder, ARCHIVED_AS).catch(unlessGone);
  const name = await note?.readFile('latin1').finally(() => note.close());
  const errors = await folderBelow(folder, ['error']);
  if (!name || name.includes('/') || !isUnchanged(await look(pathOf(errors, name)), arrival))
    throw new PermanentError(
      'The file is gone, or error/ has only a changed or masked copy. Put the file into the folder again.',
    );
  await rename(pathOf(errors, name), pathOf(runFolder, name));
  await rm(pathOf(errors, name + REPORT_SUFFIX), { force: true });
  return name;
}

/** The records of a run's file. No handle stays open between reads, because a suspended run closes nothing. */
export async function* readTakenFile(
  allowed: AllowedFolders,
  request: RecordRequest,
): AsyncGenerator<FileRecord> {
  const { arrival, runId } = request;
  const folder = await allowedFolder(allowed, arrival.folder.split('/'));
  const runFolder = await folderBelow(folder, [TAKEN, runId]);
  const name = (await fileIn(runFolder)) ?? (await takeBack(folder, runFolder, arrival));

  async function chunkAt(position: number): Promise<Buffer> {
    const handle = await openDropped(runFolder, name);
    try {
      const { buffer, bytesRead } = await handle.read(Buffer.alloc(CHUNK_BYTES), 0, CHUNK_BYTES, position);
      if (bytesRead === 0 || !isUnchanged(await handle.stat(), arrival))
        throw new PermanentError(FILE_CHANGED);
      return buffer.subarray(0, bytesRead);
    } finally {
      await handle.close();
    }
  }
  async function* source() {
    for (let position = 0; position < arrival.bytes; ) {
      const chunk = await chunkAt(position);
      position += chunk.length;
      yield chunk;
    }
  }
  const { recordsIn } = await import('./file-records.ts');
  yield* recordsIn(name, source, request);
}

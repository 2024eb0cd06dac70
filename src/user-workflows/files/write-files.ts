import { randomUUID } from 'node:crypto';
import { constants, lstat, open, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { messageOf } from '../../platform/refusal.ts';
import { argument } from '../arguments.ts';
import { PermanentError } from '../definition.ts';
import type { Files } from '../file-types.ts';
import { folderPath } from '../folder-path.ts';
import { fileSubject } from '../loops.ts';
import { containsCard } from '../mask.ts';
import type { StepScope } from '../scope.ts';
import { allowedFolder } from './folders.ts';
import { partsFolder, partsOf } from './parts.ts';
import { type Piece, render, takesRecords } from './render.ts';

const RECORDS = '.json';

const filePath = folderPath.refine((path) => path.includes('/'), 'must name a folder and a file in it');
/** The path of a file in parts is stored in the database. */
const storedPath = filePath.refine(
  (path) => !containsCard(path),
  'looks like a card number, which the gateway does not store',
);

const csvOptions = z
  .strictObject({
    columns: z.array(z.string()).min(1).optional(),
    separator: z.enum([',', ';', '\t', '|']).optional(),
    bom: z.boolean().optional(),
  })
  .default({});

const isRecord = (item: unknown) => Object.prototype.toString.call(item) === '[object Object]';

/** Records are kept as JSON until the file is made, when all its columns are known. */
function encode(path: string, content: unknown): { bytes: Uint8Array; suffix: string } {
  if (typeof content === 'string') return { bytes: Buffer.from(content), suffix: '' };
  if (content instanceof Uint8Array) return { bytes: content, suffix: '' };
  if (!Array.isArray(content) || !content.every(isRecord))
    throw new PermanentError('content: must be text, bytes or a list of objects');
  if (!takesRecords(path))
    throw new PermanentError('path: must end in .csv, .jsonl or .ndjson for a list of records');
  try {
    return { bytes: Buffer.from(JSON.stringify(content)), suffix: RECORDS };
  } catch (error) {
    throw new PermanentError(`The records cannot be written: ${messageOf(error)}`);
  }
}

const decode = (bytes: Uint8Array, name: string): Piece =>
  name.endsWith(RECORDS) ? JSON.parse(new TextDecoder().decode(bytes)) : bytes;

/** Resolves once the content would survive a power cut. */
async function writeNew(path: string, content: Parameters<typeof writeFile>[1], signal: AbortSignal) {
  const handle = await open(path, 'wx');
  try {
    await writeFile(handle, content, { signal });
    await handle.sync();
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  } finally {
    await handle.close();
  }
}

/** Makes a folder's new names survive a power cut. Some file systems cannot do that. */
async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, 'r').catch(() => undefined);
  await handle?.sync().catch(() => {});
  await handle?.close();
}

async function targetOf({ settings }: StepScope, path: string) {
  const names = path.split('/');
  const folder = await allowedFolder(settings.WORKFLOW_FOLDERS, names.slice(0, -1));
  const file = join(folder, ...names.slice(-1));
  if ((await lstat(file).catch(() => undefined))?.isFile() === false)
    throw new PermanentError(`"${path}" is a symbolic link or a folder, and is not replaced.`);
  return { folder, file };
}

async function place(scope: StepScope, path: string, content: AsyncIterable<string | Uint8Array>) {
  const note = await scope.loops.permit(scope);
  // The file may be in a watched folder, and start this workflow again.
  await note([fileSubject(path)]);
  const draft = join(await partsFolder(scope, path), randomUUID());
  try {
    await writeNew(draft, content, scope.signal);
    const { folder, file } = await targetOf(scope, path);
    // Inside the transaction, so that a worker which has lost its run cannot replace a newer file.
    await scope.commit(() => rename(draft, file));
    await syncFolder(folder);
  } finally {
    await rm(draft, { force: true });
  }
}

export function filesOf(scope: StepScope, step: string): Files {
  const { runId } = scope.attempt;
  return {
    async write(path, content, options) {
      const { bytes, suffix } = encode(argument('path', filePath, path), content);
      const pieces = [decode(bytes, suffix)];
      await place(
        scope,
        path,
        render(path, () => pieces, argument('options', csvOptions, options)),
      );
    },
    async append(path, content) {
      const { bytes, suffix } = encode(argument('path', storedPath, path), content);
      // A path that cannot be written is refused now, and not after the last batch.
      await targetOf(scope, path);
      const [folder, part] = [await partsFolder(scope, path), randomUUID() + suffix];
      await writeNew(join(folder, part), bytes, scope.signal);
      await syncFolder(folder);
      await scope.commit(({ db }) =>
        db.insertInto('runFileParts').values({ runId, step, path, part }).execute(),
      );
    },
    async publish(path, options) {
      const folder = await partsFolder(scope, argument('path', storedPath, path));
      const parts = await scope.serially(() => partsOf(scope.db, runId, step, path));
      async function* pieces() {
        const flag = constants.O_RDONLY | constants.O_NOFOLLOW;
        for (const part of parts) yield decode(await readFile(join(folder, part), { flag }), part);
      }
      await place(scope, path, render(path, pieces, argument('options', csvOptions, options)));
    },
  };
}

import type { Stats } from 'node:fs';
import { type FileHandle, open, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { chunksOf, versionOf } from '../sources.ts';
import type { Import } from '../tables.ts';
import { freeName } from './archive.ts';
import { type ArchiveFolder, hasCode, look, openDropped, pathOf, type RawName, unlessGone } from './paths.ts';

const WATCH_MS = 3_600_000;

export interface Archived {
  /** The file's name in the archive folder. */
  name: RawName;
  was: Stats;
  archiveFolder: ArchiveFolder;
  /** Its import, if it had one. */
  imported?: Pick<Import, 'id' | 'createdAt'> | undefined;
  /** An open handle to the deleted original, if a masked copy was archived in its place. */
  original?: FileHandle | undefined;
}

type Watched = Archived & { until: number; copy?: { name: RawName; ino: number } };

/** The note is a file on disk, because another worker may import the file that it describes. */
const noteOn = ({ ino }: Pick<Stats, 'ino'>): RawName => `.continues-${ino}`;

/** When the first part of this file was imported, if the file was put back because it grew. */
export async function firstPartImportedAt(folder: string, file: Stats): Promise<Date | undefined> {
  const handle = await openDropped(folder, noteOn(file)).catch(unlessGone);
  const note = await handle?.read(Buffer.alloc(20), 0, 20, 0).finally(() => handle.close());
  return note && new Date(Number.parseInt(note.buffer.toString(), 10));
}

export const forgetFirstPart = (folder: string, file: Pick<Stats, 'ino'>) =>
  rm(pathOf(folder, noteOn(file)), { force: true });

/** Watches archived files. A program that only paused still has its file open, and may add rows after the move. */
export class LateWrites {
  readonly #folder: string;
  readonly #watched = new Set<Watched>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  watch(file: Archived): void {
    this.#watched.add({ ...file, until: performance.now() + WATCH_MS });
  }

  /** Puts files that were written to after their move back into the watched folder, and returns their imports' ids. */
  async takeBack(): Promise<string[]> {
    const grown: string[] = [];
    for (const file of this.#watched) {
      const isBack = await (file.original ? this.#copyBack(file, file.original) : this.#moveBack(file));
      if (isBack && file.imported) grown.push(file.imported.id);
      if (performance.now() >= file.until) await this.#drop(file);
    }
    return grown;
  }

  async close(): Promise<void> {
    for (const file of this.#watched) await this.#drop(file);
  }

  async #drop(file: Watched): Promise<void> {
    this.#watched.delete(file);
    await file.original?.close();
  }

  async #moveBack(file: Watched): Promise<boolean> {
    const { name, was } = file;
    const path = pathOf(join(this.#folder, file.archiveFolder), name);
    const stats = await look(path);
    if (stats && versionOf(stats) === versionOf(was)) return false;
    await this.#drop(file);
    // An equal size counts too, because a file that is copied to a Windows share has its full size from the start.
    if (stats?.ino !== was.ino || stats.size < was.size) return false;
    await this.#note(stats, file);
    await rename(path, pathOf(this.#folder, await freeName(this.#folder, name))).catch(unlessGone);
    return true;
  }

  /** The file may grow more than once, so each copy replaces the previous one. */
  async #copyBack(file: Watched, original: FileHandle): Promise<boolean> {
    const folder = this.#folder;
    // A network share may drop a deleted file although it is open. The writer then gets an error too.
    const stats = await original.stat().catch((error) => {
      if (!hasCode(error, 'ESTALE', 'ENOENT')) throw error;
    });
    if (!stats) await this.#drop(file);
    if (!stats || versionOf(stats) === versionOf(file.was)) return false;
    if (file.copy && (await look(pathOf(folder, file.copy.name)))?.ino === file.copy.ino) {
      await rm(pathOf(folder, file.copy.name), { force: true });
      await forgetFirstPart(folder, file.copy);
    }
    const name = await freeName(folder, file.name);
    const copy = await open(pathOf(folder, name), 'wx', stats.mode & 0o666);
    try {
      file.copy = { name, ino: (await copy.stat()).ino };
      await this.#note(file.copy, file);
      await writeFile(copy, chunksOf(original));
    } finally {
      await copy.close();
    }
    file.was = stats;
    return true;
  }

  async #note(on: Pick<Stats, 'ino'>, { imported }: Archived): Promise<void> {
    await forgetFirstPart(this.#folder, on);
    if (imported)
      await writeFile(pathOf(this.#folder, noteOn(on)), `${imported.createdAt.getTime()}`, { flag: 'wx' });
  }
}

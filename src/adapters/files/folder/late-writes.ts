import type { Stats } from 'node:fs';
import { type FileHandle, open, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { chunksOf, versionOf } from '../sources.ts';
import { freeName } from './archive.ts';
import { hasCode, look, openDropped, pathOf, type RawName, unlessGone } from './paths.ts';

const WATCH_MS = 3_600_000;

export interface Archived {
  /** On its shelf. */
  name: RawName;
  was: Stats;
  /** When its import began, if it had one. */
  importedAt?: Date | undefined;
  /** The file itself, where a masked copy has taken its place. No name leads to it any more. */
  original?: FileHandle | undefined;
}

type Watched = Archived & { until: number; copy?: { name: RawName; ino: number } };

/** On the disk, since any worker may import the file that it is about. */
const noteOn = ({ ino }: Pick<Stats, 'ino'>): RawName => `.continues-${ino}`;

/** When the first part of this file was imported, if it was taken back. */
export async function firstPartImportedAt(folder: string, file: Stats): Promise<Date | undefined> {
  const handle = await openDropped(folder, noteOn(file)).catch(unlessGone);
  const note = await handle?.read(Buffer.alloc(20), 0, 20, 0).finally(() => handle.close());
  return note && new Date(Number.parseInt(note.buffer.toString(), 10));
}

export const forgetFirstPart = (folder: string, file: Pick<Stats, 'ino'>) =>
  rm(pathOf(folder, noteOn(file)), { force: true });

/** A writer that only stalled still has its file open, wherever that has gone. What it adds must not be lost. */
export class LateWrites {
  readonly #folder: string;
  readonly #watched = new Set<Watched>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  watch(file: Archived): void {
    this.#watched.add({ ...file, until: performance.now() + WATCH_MS });
  }

  /** Puts back into the folder what has been written to since it was taken. */
  async takeBack(): Promise<void> {
    for (const file of this.#watched) {
      await (file.original ? this.#copyBack(file, file.original) : this.#moveBack(file));
      if (performance.now() >= file.until) await this.#drop(file);
    }
  }

  async close(): Promise<void> {
    for (const file of this.#watched) await this.#drop(file);
  }

  async #drop(file: Watched): Promise<void> {
    this.#watched.delete(file);
    await file.original?.close();
  }

  async #moveBack(file: Watched): Promise<void> {
    const { name, was } = file;
    const path = pathOf(join(this.#folder, 'done'), name);
    const stats = await look(path);
    if (stats && versionOf(stats) === versionOf(was)) return;
    await this.#drop(file);
    // A copy to a Windows share has its full size from the start.
    if (stats?.ino !== was.ino || stats.size < was.size) return;
    await this.#note(stats, file);
    await rename(path, pathOf(this.#folder, await freeName(this.#folder, name))).catch(unlessGone);
  }

  /** The writer may go on again, so each copy replaces the last. */
  async #copyBack(file: Watched, original: FileHandle): Promise<void> {
    const folder = this.#folder;
    // A share may not keep a deleted file, and then its writer gets an error too.
    const stats = await original.stat().catch((error) => {
      if (!hasCode(error, 'ESTALE', 'ENOENT')) throw error;
    });
    if (!stats) return this.#drop(file);
    if (versionOf(stats) === versionOf(file.was)) return;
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
  }

  async #note(on: Pick<Stats, 'ino'>, { importedAt }: Archived): Promise<void> {
    await forgetFirstPart(this.#folder, on);
    if (importedAt)
      await writeFile(pathOf(this.#folder, noteOn(on)), `${importedAt.getTime()}`, { flag: 'wx' });
  }
}

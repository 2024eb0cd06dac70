import type { Stats } from 'node:fs';
import { constants, open, readdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { versionOf } from '../sources.ts';
import { look, pathOf, type RawName, REPORT_SUFFIX, unlessGone } from './paths.ts';
import { freeName } from './shelves.ts';

/** Workbooks are taken in order to be refused with a report. Any other name may be an upload's temporary one. */
const TAKEN = /^(?![.~]).+\.(csv|tsv|txt|xlsx?|ods)$/is;
/** A file that stops in the middle of a line is given this much longer to go on. */
const UNENDED_PATIENCE = 3;
const EMPTY_PATIENCE = 12;
const WATCH_DONE_MS = 3_600_000;

export interface Arrival {
  name: RawName;
  /** As it was when it settled. */
  stats: Stats;
}

/** Neither a link nor a pipe, should one take the file's place. */
export const openDropped = (folder: string, name: RawName) =>
  open(pathOf(folder, name), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);

/** One channel's folder, and since when each file in it has not changed. */
export class Inbox {
  readonly folder: string;
  readonly #quietMs: number;
  #seen = new Map<RawName, { version: string; since: number }>();
  readonly #done = new Map<RawName, { was: Stats; until: number }>();

  constructor(folder: string, quietMs: number) {
    this.folder = folder;
    this.#quietMs = quietMs;
  }

  /** The files that nobody seems to be writing, oldest first. Times are our own, as a share's clock may be off. */
  async arrivals(): Promise<Arrival[]> {
    const names = (await readdir(this.folder, 'latin1')).filter(
      (name) => TAKEN.test(name) && !name.endsWith(REPORT_SUFFIX),
    );
    const [before, now] = [this.#seen, performance.now()];
    this.#seen = new Map();
    const settled: Arrival[] = [];
    let oldestUnsettled = Number.POSITIVE_INFINITY;
    for (const name of names.sort()) {
      const stats = await look(pathOf(this.folder, name));
      if (!stats?.isFile()) continue;
      const version = versionOf(stats);
      const earlier = before.get(name);
      const seen = earlier?.version === version ? earlier : { version, since: now };
      this.#seen.set(name, seen);
      if (await this.#hasSettled(name, stats, now - seen.since)) settled.push({ name, stats });
      else if (stats.size > 0 && seen === earlier) oldestUnsettled = Math.min(oldestUnsettled, stats.mtimeMs);
    }
    // A correction must not overtake the file that it corrects.
    return settled
      .filter(({ stats }) => stats.mtimeMs <= oldestUnsettled)
      .sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs);
  }

  async #hasSettled(name: RawName, { size }: Stats, quietForMs: number): Promise<boolean> {
    if (quietForMs < this.#quietMs) return false;
    if (quietForMs >= this.#quietMs * (size === 0 ? EMPTY_PATIENCE : UNENDED_PATIENCE)) return true;
    const handle = size > 0 && (await openDropped(this.folder, name).catch(() => undefined));
    if (!handle) return false;
    const { buffer } = await handle
      .read(Buffer.alloc(2), 0, 2, Math.max(0, size - 2))
      .finally(() => handle.close());
    return /[\r\n]\0?$/.test(buffer.toString('latin1'));
  }

  /** A writer that only stalled still has the file open, wherever it has been moved. */
  noteDone(name: RawName, was: Stats): void {
    this.#done.set(name, { was, until: performance.now() + WATCH_DONE_MS });
  }

  /** Brings back what has been written to since it was imported, so that its later rows are not lost. */
  async takeBackGrown(): Promise<void> {
    for (const [name, { was, until }] of this.#done) {
      const path = pathOf(join(this.folder, 'done'), name);
      const stats = await look(path);
      const isAsItWas = stats !== undefined && versionOf(stats) === versionOf(was);
      if (isAsItWas && performance.now() < until) continue;
      this.#done.delete(name);
      // A copy to a Windows share has its full size from the start.
      if (!isAsItWas && stats?.ino === was.ino && stats.size >= was.size)
        await rename(path, pathOf(this.folder, await freeName(this.folder, name))).catch(unlessGone);
    }
  }
}

import type { Stats } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { versionOf } from '../sources.ts';
import { LateWrites } from './late-writes.ts';
import { look, openDropped, pathOf, type RawName, REPORT_SUFFIX } from './paths.ts';

/** Workbooks are taken in order to be refused with a report. Any other name may be an upload's temporary one. */
const TAKEN = /^(?![.~]).+\.(csv|tsv|txt|xlsx?|ods)$/is;
/** A file that stops in the middle of a line is given this much longer to go on. */
const UNENDED_PATIENCE = 3;
const EMPTY_PATIENCE = 12;
/** For a file that would cancel rooms by leaving them out, which is hard to undo. */
const FULL_PATIENCE = 60;

export interface Arrival {
  name: RawName;
  /** As it was when it settled. */
  stats: Stats;
  /** False once it has been quiet for as long as any file is given. */
  mayGrow: boolean;
}

/** One channel's folder, and since when each file in it has not changed. */
export class Inbox {
  readonly folder: string;
  readonly lateWrites: LateWrites;
  readonly #quietMs: number;
  #seen = new Map<RawName, { version: string; since: number; isPostponed?: boolean }>();

  constructor(folder: string, quietMs: number) {
    this.folder = folder;
    this.lateWrites = new LateWrites(folder);
    this.#quietMs = quietMs;
  }

  /** The files that nobody seems to be writing, oldest first. Times are our own, as a share's clock may be off. */
  async arrivals(now = performance.now()): Promise<Arrival[]> {
    const names = (await readdir(this.folder, 'latin1')).filter(
      (name) => TAKEN.test(name) && !name.endsWith(REPORT_SUFFIX),
    );
    const before = this.#seen;
    this.#seen = new Map();
    const files: (Arrival & { hasSettled: boolean })[] = [];
    for (const name of names.sort()) {
      const stats = await look(pathOf(this.folder, name));
      if (!stats?.isFile()) continue;
      const version = versionOf(stats);
      const earlier = before.get(name);
      const seen = earlier?.version === version ? earlier : { version, since: now };
      this.#seen.set(name, seen);
      const mayGrow = now - seen.since < this.#quietMs * FULL_PATIENCE;
      const hasSettled =
        !(seen.isPostponed && mayGrow) && (await this.#hasSettled(name, stats, now - seen.since));
      if (hasSettled || (stats.size > 0 && seen === earlier))
        files.push({ name, stats, mayGrow, hasSettled });
    }
    files.sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs);
    // A correction must not overtake the file that it corrects.
    const waiting = files.findIndex(({ hasSettled }) => !hasSettled);
    return waiting < 0 ? files : files.slice(0, waiting);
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

  /** It comes again once it has changed and settled, or can no longer be expected to grow. */
  postpone({ name }: Arrival): void {
    const seen = this.#seen.get(name);
    if (seen) seen.isPostponed = true;
  }

  /** Every file then has to settle again. */
  forgetSeen(): void {
    this.#seen.clear();
  }
}

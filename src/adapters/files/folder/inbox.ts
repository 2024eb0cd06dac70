import type { Stats } from 'node:fs';
import { type FileHandle, readdir } from 'node:fs/promises';
import { versionOf } from '../sources.ts';
import { LateWrites } from './late-writes.ts';
import { look, openDropped, pathOf, type RawName, REPORT_SUFFIX } from './paths.ts';

export interface FileKinds {
  /** Other names are ignored: they may be unfinished uploads. */
  names: RegExp;
  /** For a text file without a final line break. */
  mayEndInsideRow?(handle: FileHandle, size: number): Promise<boolean>;
}

export const BOOKING_FILES: FileKinds = {
  names: /^(?![.~]).+\.(csv|tsv|txt|xlsx?|ods)$/is,
  mayEndInsideRow: async (handle, size) => (await import('./last-row.ts')).mayEndInsideRow(handle, size),
};

/** Workbooks match so that they are refused with a report. */
export const RECORD_FILES: FileKinds = { names: /^(?![.~]).+\.(csv|tsv|txt|jsonl?|ndjson|xlsx?|ods)$/is };

const WORKBOOK = /\.(xlsx?|ods)$/i;
/** A file without a final line break must stay unchanged for this many quiet periods. */
const UNENDED_QUIET_PERIODS = 3;
const EMPTY_QUIET_PERIODS = 12;
/** The longest wait, in quiet periods. It is for a file that ends inside a row, or would cancel rooms. */
const MAX_QUIET_PERIODS = 60;

export interface Arrival {
  name: RawName;
  /** The file's state when it was found to have stopped changing. */
  stats: Stats;
  /** False once the file has been unchanged for the longest wait. */
  mayGrow: boolean;
}

export type DroppedFile = Pick<Arrival, 'name' | 'stats'>;

interface Seen {
  version: string;
  since: number;
  /** How many quiet periods this version needs, once that has been worked out. */
  periods?: number;
  isPostponed?: boolean;
}

export async function isAsItWas(folder: string, { name, stats }: DroppedFile): Promise<boolean> {
  const now = await look(pathOf(folder, name));
  return now !== undefined && versionOf(now) === versionOf(stats);
}

async function quietPeriodsFor(
  folder: string,
  name: RawName,
  size: number,
  kinds: FileKinds,
): Promise<number> {
  if (size === 0) return EMPTY_QUIET_PERIODS;
  const handle = !WORKBOOK.test(name) && (await openDropped(folder, name).catch(() => undefined));
  if (!handle) return UNENDED_QUIET_PERIODS;
  try {
    const { buffer } = await handle.read(Buffer.alloc(2), 0, 2, Math.max(0, size - 2));
    if (/[\r\n]\0?$/.test(buffer.toString('latin1'))) return 1;
    return (await kinds.mayEndInsideRow?.(handle, size)) ? MAX_QUIET_PERIODS : UNENDED_QUIET_PERIODS;
  } finally {
    await handle.close();
  }
}

/** One watched folder, and since when each file in it has not changed. */
export class Inbox {
  readonly folder: string;
  readonly lateWrites: LateWrites;
  readonly #quietMs: number;
  readonly #kinds: FileKinds;
  #seen = new Map<RawName, Seen>();

  constructor(folder: string, quietMs: number, kinds = BOOKING_FILES) {
    this.#kinds = kinds;
    this.folder = folder;
    this.lateWrites = new LateWrites(folder);
    this.#quietMs = quietMs;
  }

  /** Returns the files that have stopped changing, oldest first. It uses our clock, as a file server's may be wrong. */
  async arrivals(now = performance.now()): Promise<Arrival[]> {
    const names = (await readdir(this.folder, 'latin1')).filter(
      (name) => this.#kinds.names.test(name) && !name.endsWith(REPORT_SUFFIX),
    );
    const before = this.#seen;
    this.#seen = new Map();
    const files: (Arrival & { hasSettled: boolean })[] = [];
    for (const name of names.sort()) {
      const stats = await look(pathOf(this.folder, name));
      if (!stats?.isFile()) continue;
      const version = versionOf(stats);
      const earlier = before.get(name);
      const seen: Seen = earlier?.version === version ? earlier : { version, since: now };
      this.#seen.set(name, seen);
      const mayGrow = now - seen.since < this.#quietMs * MAX_QUIET_PERIODS;
      const hasSettled = !mayGrow || (!seen.isPostponed && (await this.#hasSettled(name, stats, seen, now)));
      if (hasSettled || (stats.size > 0 && seen === earlier))
        files.push({ name, stats, mayGrow, hasSettled });
    }
    files.sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs);
    // Newer files wait for an unfinished older one, so that a correction is not imported before the original.
    const waiting = files.findIndex(({ hasSettled }) => !hasSettled);
    return waiting < 0 ? files : files.slice(0, waiting);
  }

  async #hasSettled(name: RawName, { size }: Stats, seen: Seen, now: number): Promise<boolean> {
    if (now - seen.since < this.#quietMs) return false;
    seen.periods ??= await quietPeriodsFor(this.folder, name, size, this.#kinds);
    return now - seen.since >= this.#quietMs * seen.periods;
  }

  /** `arrivals` leaves the file out until it has changed and is quiet again, or until the longest wait is over. */
  postpone({ name }: Arrival): void {
    const seen = this.#seen.get(name);
    if (seen) seen.isPostponed = true;
  }

  /** Whether the last look found no file at all, settled or not. */
  get isEmpty(): boolean {
    return this.#seen.size === 0;
  }

  /** Restarts the quiet period of every file. */
  forgetSeen(): void {
    this.#seen.clear();
  }
}

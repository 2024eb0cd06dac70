import { createHash } from 'node:crypto';

// The largest booking has 146,000 nights, and most of them repeat the night before. As one text it would take
// dozens of megabytes, several times over. As runs it takes a few kilobytes until the bytes are needed.

/** JSON text in pieces, each of which occurs so many times in a row. */
export type JsonRuns = [text: string, times: number][];

const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !('toJSON' in value);

/**
 * Keys are sorted, as for `hashContent`. A run is a list's entries that are the same value or the very same object.
 * `write` turns a value that is neither a list nor an object into JSON.
 */
export function jsonRuns(value: unknown, write: (value: unknown) => string = JSON.stringify): JsonRuns {
  const runs: JsonRuns = [];
  let pieces: string[] = [];
  function endRun(times: number): void {
    runs.push([pieces.join(''), times]);
    pieces = [];
  }

  function addList(list: unknown[], mayRepeat: boolean): void {
    for (let start = 0, end = 1; start < list.length; start = end++) {
      // The first entry has no comma before it, so it starts no run.
      while (mayRepeat && start > 0 && end < list.length && list[end] === list[start]) end++;
      const isRun = end - start > 1;
      if (isRun) endRun(1);
      if (start > 0) pieces.push(',');
      add(list[start] ?? null, mayRepeat && !isRun);
      if (isRun) endRun(end - start);
    }
  }

  function add(part: unknown, mayRepeat: boolean): void {
    if (Array.isArray(part)) {
      pieces.push('[');
      addList(part, mayRepeat);
      pieces.push(']');
    } else if (isPlainObject(part)) {
      const keys = Object.keys(part).filter((key) => part[key] !== undefined);
      pieces.push('{');
      for (const [index, key] of keys.sort().entries()) {
        pieces.push(`${index > 0 ? ',' : ''}${JSON.stringify(key)}:`);
        add(part[key], mayRepeat);
      }
      pieces.push('}');
    } else pieces.push(write(part));
  }

  add(value, true);
  endRun(1);
  return runs;
}

export function bytesOf(runs: JsonRuns): Buffer {
  const sizeOf = ([text, times]: JsonRuns[number]) => Buffer.byteLength(text) * times;
  const bytes = Buffer.alloc(runs.reduce((size, run) => size + sizeOf(run), 0));
  let start = 0;
  for (const run of runs) {
    bytes.fill(run[0], start, start + sizeOf(run));
    start += sizeOf(run);
  }
  return bytes;
}

/** Equals `hashContent` of the value. */
export function hashOfRuns(runs: JsonRuns): Buffer {
  const hash = createHash('sha256');
  for (const [text, times] of runs) for (let done = 0; done < times; done++) hash.update(text);
  return hash.digest();
}

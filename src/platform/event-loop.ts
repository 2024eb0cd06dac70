import { setImmediate as nextTurn } from 'node:timers/promises';

let last: Promise<void> = Promise.resolve();

/**
 * Waits for a turn of the event loop that no other long task has. A booking needs a dozen turns, so each must
 * stay short however many large bodies are being read.
 */
export function yieldToOthers(): Promise<void> {
  last = last.then(() => nextTurn());
  return last;
}

const YIELD_AFTER_MS = 10;

/** Maps `items`, and lets other requests in whenever that has taken a while. A reservation can have 5 MB. */
export async function mapWithYields<Item, Result>(
  items: Item[],
  map: (item: Item, index: number) => Result | Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  let since = performance.now();
  for (const [index, item] of items.entries()) {
    results.push(await map(item, index));
    if (performance.now() - since < YIELD_AFTER_MS) continue;
    await yieldToOthers();
    since = performance.now();
  }
  return results;
}

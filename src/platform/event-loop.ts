import { setImmediate as nextLoopIteration } from 'node:timers/promises';

let last: Promise<void> = Promise.resolve();

/**
 * Lets only one long task continue in each iteration of the event loop. A booking needs about a dozen
 * iterations, so each must stay short, however many large bodies are being read.
 */
export function yieldToOthers(): Promise<void> {
  last = last.then(() => nextLoopIteration());
  return last;
}

const YIELD_AFTER_MS = 10;

/** Maps `items`, and regularly lets other requests run. One reservation can be as large as 5 MB. */
export async function mapWithYields<Item, Result>(
  items: Item[],
  map: (item: Item, index: number) => Result | Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  let since = performance.now();
  for (const [index, item] of items.entries()) {
    const result = map(item, index);
    results.push(result instanceof Promise ? await result : result);
    if (performance.now() - since < YIELD_AFTER_MS) continue;
    await yieldToOthers();
    since = performance.now();
  }
  return results;
}

import { ownTurn } from '../../../platform/turns.ts';

const TURN_MS = 10;

/** Maps `items`, and lets other requests in whenever that has taken a while. A reservation can have 5 MB. */
export async function mapInTurns<Item, Result>(
  items: Item[],
  map: (item: Item, index: number) => Result | Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  let since = performance.now();
  for (const [index, item] of items.entries()) {
    results.push(await map(item, index));
    if (performance.now() - since < TURN_MS) continue;
    await ownTurn();
    since = performance.now();
  }
  return results;
}

import { alone, batched, type ForAll } from '../../platform/database/batching.ts';
import type { Engine, Work } from '../work.ts';
import type { Attempt } from '../workflow.ts';
import { requireLease } from './claims.ts';

/** A batch is never empty. */
const firstOf = <Member>(batch: Member[]) => batch[0] as Member;
const itemsOf = <Item>(batch: { item: Item }[]) => batch.map(({ item }) => item);

/** Like `Engine.commitStatement`, but the items that come at the same time share the statement. */
export function commitBatched<Item, Result>(write: ForAll<Work, Item, Result>) {
  const addToBatch = batched((db, batch: { engine: Engine; item: Item }[]) =>
    firstOf(batch).engine.commitStatement((work) => write(work, itemsOf(batch)), db),
  );
  return (engine: Engine, item: Item) => addToBatch(engine.db, { engine, item });
}

/**
 * Like `Attempt.commit`, but attempts that come at the same time share a transaction.
 * `isLarge` says which items take so long to write that others should not wait for them.
 */
export function commitAttemptsBatched<Item, Result>(
  write: ForAll<Work, Item, Result>,
  isLarge: (item: Item) => boolean,
) {
  const addToBatch = batched(async (db, batch: { attempt: Attempt; item: Item }[]) => {
    const claims = batch.map(({ attempt }) => ({ id: attempt.runId, attempt: attempt.number }));
    const writeIfLeased = (work: Work) =>
      requireLease(work.db, claims).then(() => write(work, itemsOf(batch)));
    return firstOf(batch).attempt.engine.commit(writeIfLeased, db);
  });
  return (attempt: Attempt, item: Item) =>
    isLarge(item)
      ? attempt.commit((work) => alone(write, work, item))
      : addToBatch(attempt.engine.db, { attempt, item });
}

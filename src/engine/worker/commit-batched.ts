import { alone, batched, type ForAll } from '../../platform/database/batching.ts';
import type { Engine, Work } from '../work.ts';
import type { Attempt } from '../workflow.ts';
import { requireLease } from './claims.ts';

/** A group is never empty. */
const firstOf = <Member>(group: Member[]) => group[0] as Member;
const itemsOf = <Item>(group: { item: Item }[]) => group.map(({ item }) => item);

/** Like `Engine.commitStatement`, but the items that come at the same time share the statement. */
export function commitBatched<Item, Result>(write: ForAll<Work, Item, Result>) {
  const grouped = batched((db, group: { engine: Engine; item: Item }[]) =>
    firstOf(group).engine.commitStatement((work) => write(work, itemsOf(group)), db),
  );
  return (engine: Engine, item: Item) => grouped(engine.db, { engine, item });
}

/**
 * Like `Attempt.commit`, but attempts that come at the same time share a transaction.
 * `isLarge` says which items take so long to write that others should not wait for them.
 */
export function commitAttemptsBatched<Item, Result>(
  write: ForAll<Work, Item, Result>,
  isLarge: (item: Item) => boolean,
) {
  const grouped = batched(async (db, group: { attempt: Attempt; item: Item }[]) => {
    const claims = group.map(({ attempt }) => ({ id: attempt.runId, attempt: attempt.number }));
    const writeIfLeased = (work: Work) =>
      requireLease(work.db, claims).then(() => write(work, itemsOf(group)));
    return firstOf(group).attempt.engine.commit(writeIfLeased, db);
  });
  return (attempt: Attempt, item: Item) =>
    isLarge(item)
      ? attempt.commit((work) => alone(write, work, item))
      : grouped(attempt.engine.db, { attempt, item });
}

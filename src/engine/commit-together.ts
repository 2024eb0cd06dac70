import { sql } from 'kysely';
import { type ForAll, together } from '../platform/database/together.ts';
import { requireHeld } from './claims.ts';
import type { Engine, Work } from './work.ts';
import type { Attempt } from './workflow.ts';

/** A group that meets a lock falls apart, so that only the item that needs it waits. It also yields in a deadlock. */
const impatience = (group: unknown[]) =>
  group.length > 1 ? sql`set_config('lock_timeout', '250ms', true)` : undefined;

/** Says which items take so long to write that others should not wait for them. */
type IsLarge<Item> = (item: Item) => boolean;

const only = <Result>([result]: Result[]) => result as Result;

/** Like `Engine.commit`, but the items that come at the same time share a transaction. */
export function commitTogether<Item, Result>(write: ForAll<Work, Item, Result>, isLarge: IsLarge<Item>) {
  const commit = (engine: Engine, items: Item[]) =>
    engine.commit(async (work) => {
      const setting = impatience(items);
      if (setting) await sql`select ${setting}`.execute(work.db);
      return write(work, items);
    });
  const grouped = together(commit);
  return (engine: Engine, item: Item) =>
    isLarge(item) ? commit(engine, [item]).then(only) : grouped(engine, item);
}

/** Like `Attempt.commit`, but attempts that come at the same time share a transaction. */
export function commitAttemptsTogether<Item, Result>(
  write: ForAll<Work, Item, Result>,
  isLarge: IsLarge<Item>,
) {
  const grouped = together((engine: Engine, group: { attempt: Attempt; item: Item }[]) =>
    engine.commit(async (work) => {
      const claims = group.map(({ attempt }) => ({ id: attempt.runId, attempt: attempt.number }));
      await requireHeld(work.db, claims, impatience(group));
      return write(
        work,
        group.map(({ item }) => item),
      );
    }),
  );
  return (attempt: Attempt, item: Item) =>
    isLarge(item)
      ? attempt.commit((work) => write(work, [item])).then(only)
      : grouped(attempt.engine, { attempt, item });
}

import { z } from 'zod';

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

export const pageOf = <Item extends z.ZodType>(item: Item) =>
  z.object({
    items: z.array(item),
    next: z.string().nullable().describe('Pass as `cursor` for the next page'),
  });

export const FOREIGN_CURSOR = 'is not a cursor that this list gave out';

/** The query fields of a list. A cursor is opaque to callers; `position` is the schema of its content. */
export function pageQuery<Position extends z.ZodType>(position: Position, { usual = 100, most = 1000 } = {}) {
  return {
    limit: z.coerce.number().int().min(1).max(most).default(usual),
    cursor: z
      .string()
      .transform((cursor, context): z.output<Position> => {
        try {
          return position.parse(JSON.parse(Buffer.from(cursor, 'base64url').toString()));
        } catch {
          context.addIssue(FOREIGN_CURSOR);
          return z.NEVER;
        }
      })
      .optional(),
  };
}

export const toCursor = (position: unknown) => Buffer.from(JSON.stringify(position)).toString('base64url');

/** `rows` was read with a limit of `limit + 1`: the extra row shows that there is a next page. */
export function toPage<Row, Item>(
  rows: Row[],
  limit: number,
  positionOf: (row: Row) => unknown,
  present: (row: Row) => Item,
): Page<Item> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: rows.slice(0, limit).map(present), next: last ? toCursor(positionOf(last)) : null };
}

/** A list without an end: `next` is always there, to ask for what has happened since. */
export const feedOf = <Item extends z.ZodType>(item: Item) =>
  z.object({
    items: z.array(item),
    next: z.string().describe('Store it, and pass it as `cursor` next time'),
    more: z.boolean().describe('True: ask again at once'),
  });

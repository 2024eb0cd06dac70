import { z } from 'zod';
import { CARD_WITHHELD } from '../platform/card-masking.ts';
import type { Database } from '../platform/database/database.ts';
import { firstCharacters } from '../platform/text.ts';

declare module '../platform/database/database.ts' {
  interface Tables {
    runMaskings: { runId: string; place: string; path: string };
  }
}

const MOST_LISTED = 100;
const LONGEST_PATH = 200;

export const maskingsSchema = z
  .array(
    z.object({
      place: z.string().describe('`input`, `result`, `step "NAME"`, `state "KEY"` or `input for "WORKFLOW"`'),
      path: z.string().describe('The field, such as `rows.0.id`. Empty for the whole value'),
    }),
  )
  .optional()
  .describe(`Where something that looked like a card became \`${CARD_WITHHELD}\`: the first ${MOST_LISTED}`);

export type Masking = NonNullable<z.output<typeof maskingsSchema>>[number];

function* maskedPaths(value: unknown, path: string[]): Generator<string> {
  const isMasked = (text: unknown) => typeof text === 'string' && text.includes(CARD_WITHHELD);
  if (isMasked(value) || isMasked(path.at(-1))) yield firstCharacters(path.join('.'), LONGEST_PATH);
  else if (typeof value === 'object' && value !== null)
    for (const [key, part] of Object.entries(value)) yield* maskedPaths(part, [...path, key]);
}

/** Finds the masked fields of a stored value by their mark, so it does not matter who masked them, or when. */
export function maskingsIn(place: string, value: unknown): Masking[] {
  const found: Masking[] = [];
  for (const path of maskedPaths(value, [])) if (found.push({ place, path }) === MOST_LISTED) break;
  return found;
}

/** For values that are stored outside the run, where `maskingsOf` would not find them. */
export async function noteMaskings(db: Database, runId: string, maskings: Masking[]): Promise<void> {
  if (maskings.length === 0) return;
  await db
    .insertInto('runMaskings')
    .values(maskings.slice(0, MOST_LISTED).map((masking) => ({ runId, ...masking })))
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

/** Undefined if nothing was masked. */
export async function maskingsOf(
  db: Database,
  run: { id: string; input: unknown; result: unknown },
  steps: { name: string; result: unknown }[],
): Promise<Masking[] | undefined> {
  const noted = await db
    .selectFrom('runMaskings')
    .select(['place', 'path'])
    .where('runId', '=', run.id)
    .orderBy('place')
    .orderBy('path')
    .limit(MOST_LISTED)
    .execute();
  const all = [
    ...maskingsIn('input', run.input),
    ...steps.flatMap(({ name, result }) => maskingsIn(`step "${name}"`, result)),
    ...noted,
    ...maskingsIn('result', run.result),
  ];
  return all.length > 0 ? all.slice(0, MOST_LISTED) : undefined;
}

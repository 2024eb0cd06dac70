import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import type { Column } from './csv/columns.ts';
import type { CsvOptions } from './csv/options.ts';
import type { Layout } from './csv/read-csv.ts';
import type { LayoutAnswers } from './tables.ts';

/** Other defaults, such as a status or a date, are true of one file only. */
export const LASTING_DEFAULTS = [
  'hotel',
  'roomType',
  'ratePlan',
  'currency',
  'adults',
  'source',
  'pricingType',
] as const satisfies Column[];

/** Returns undefined if the person has said nothing about this file. `more` is remembered as it is. */
export function answersToRemember(
  { key, answers }: Layout,
  given: CsvOptions,
  more: CsvOptions = {},
): LayoutAnswers | undefined {
  const said = [
    given.sheet,
    given.columns,
    given.ignored,
    given.defaults,
    given.values,
    ...Object.values(more),
  ];
  if (!said.some(Boolean)) return undefined;
  const defaults = Object.fromEntries(LASTING_DEFAULTS.map((column) => [column, answers.defaults?.[column]]));
  return { layout: key, answers: { ...answers, defaults, ...more } };
}

export async function rememberedLayouts(db: Database, channelId: string): Promise<Map<string, CsvOptions>> {
  const rows = await db
    .selectFrom('fileLayouts')
    .select(['layout', 'answers'])
    .where('channelId', '=', channelId)
    .execute();
  return new Map(rows.map(({ layout, answers }) => [layout, answers]));
}

/** Call it when an import begins, so that the answers for a file that is discarded are forgotten. */
export async function rememberAnswers(db: Database, importId: string): Promise<void> {
  await sql`
    insert into file_layouts (channel_id, layout, answers)
    select channel_id, layout_answers ->> 'layout', layout_answers -> 'answers'
    from imports where id = ${importId} and layout_answers is not null
    on conflict (channel_id, layout) do update set answers = excluded.answers
  `.execute(db);
}

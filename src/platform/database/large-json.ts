import { sql } from 'kysely';
import { jsonRuns } from '../json-runs.ts';
import { json } from './database.ts';

/** As SQL: the value as JSON. Postgres writes out the entries that repeat, so this process never holds the text. */
export const largeJson = (value: unknown) => sql`(
  select string_agg(repeat(run ->> 0, (run ->> 1)::integer), '' order by place)
  from json_array_elements(${JSON.stringify(jsonRuns(value, json))}) with ordinality as runs(run, place))::json`;

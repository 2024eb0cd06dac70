import { sql } from 'kysely';
import { z } from 'zod';
import { matching } from '../../engine/find-runs.ts';
import type { Database } from '../../platform/database/database.ts';
import { type StoppedFilter, toRunFilter } from './run-filter.ts';

export const causeSchema = z
  .object({
    code: z.string(),
    workflow: z.string(),
    count: z.number(),
    accounts: z.array(z.string()),
    firstAt: z.date(),
    lastAt: z.date(),
    runId: z.string().describe('The newest run of the group'),
    message: z.string().describe("That run's; the others' may differ"),
  })
  .meta({ id: 'Cause' });

export type Cause = z.output<typeof causeSchema>;

/** Workflows and codes are few, so the list needs no pages. */
export async function listCauses(db: Database, filter: StoppedFilter): Promise<Cause[]> {
  // `except` removes the repeated accounts by hashing. `distinct` would sort the runs.
  const groups = db
    .selectFrom('runs')
    .select(['workflow', sql`problem ->> 'code'`.as('code'), sql`array_agg(account)`.as('accounts')])
    .select([sql`count(*)`.as('count'), sql`max(id::text collate "C")::uuid`.as('runId')])
    .select([sql`min(updated_at)`.as('firstAt'), sql`max(updated_at)`.as('lastAt')])
    .where(matching(toRunFilter(filter)))
    .groupBy(sql`1, 2`);
  const { rows } = await sql<Cause>`
    select code, causes.workflow, count, (
        select coalesce(json_agg(account order by account), '[]')
        from (select unnest(accounts) as account except select null) once
      ) as accounts, first_at, last_at, run_id, runs.problem ->> 'message' as message
    from (${groups}) causes
    join runs on runs.id = causes.run_id
    order by count desc, last_at desc
  `.execute(db);
  return rows;
}

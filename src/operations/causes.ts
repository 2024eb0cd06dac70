import { sql } from 'kysely';
import { z } from 'zod';
import { matching } from '../engine/runs.ts';
import type { Database } from '../platform/database/database.ts';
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
  // Grouping by account first needs no sort of the runs, which `distinct` would.
  const byAccount = db
    .selectFrom('runs')
    .select(['workflow', 'account', sql`problem ->> 'code'`.as('code')])
    .select(
      sql`count(*) as count, min(updated_at) as first_at, max(updated_at) as last_at, max(id::text collate "C")`.as(
        'newest',
      ),
    )
    .where(matching(toRunFilter(filter)))
    .groupBy(sql`1, 2, 3`);
  const { rows } = await sql<Cause>`
    select causes.*, runs.problem ->> 'message' as message
    from (
      select code, workflow, sum(count)::int as count, array_remove(array_agg(account order by account), null) as accounts,
        min(first_at) as first_at, max(last_at) as last_at, max(newest)::uuid as run_id
      from (${byAccount}) by_account
      group by code, workflow
    ) causes
    join runs on runs.id = causes.run_id
    order by count desc, last_at desc
  `.execute(db);
  return rows;
}

import { sql } from 'kysely';
import { z } from 'zod';
import { isPending, isUnfinished } from '../../engine/model/tables.ts';
import type { Database } from '../../platform/database/database.ts';

const counts = { queued: z.number(), running: z.number(), waiting: z.number(), failed: z.number() };

export const backlogSchema = z.object({
  backlog: z
    .array(
      z.object({
        account: z.string().nullable().describe("Null: the gateway's own upkeep"),
        ...counts,
        oldest: z
          .object({ id: z.string(), workflow: z.string(), createdAt: z.date() })
          .nullable()
          .describe('The oldest run that is queued or waiting'),
      }),
    )
    .describe('For each account that has unfinished runs'),
  backlogTotal: z.object({ accounts: z.number().describe('The entries of `backlog`'), ...counts }),
});

export type Backlog = z.output<typeof backlogSchema>;

type Row = Omit<Backlog['backlog'][number], 'oldest'> & {
  id: string | null;
  workflow: string;
  createdAt: Date;
  total: Backlog['backlogTotal'];
};

/** The accounts that have waited longest, then those with most failures. The total is of all, whatever the limit. */
export async function getBacklog(db: Database, limit?: number): Promise<Backlog> {
  // Run ids begin with their time, so the least is the oldest.
  const { rows } = await sql<Row>`
    with backlog as (
      select account,
        count(*) filter (where state = 'queued') as queued,
        count(*) filter (where state = 'running') as running,
        count(*) filter (where state = 'waiting') as waiting,
        count(*) filter (where state = 'failed') as failed,
        min(id::text collate "C") filter (where ${isPending}) as oldest
      from runs where ${isUnfinished}
      group by account
    )
    select listed.account, queued, running, waiting, failed, id, workflow, created_at, (
      select json_build_object('accounts', count(*), 'queued', sum(queued), 'running', sum(running),
        'waiting', sum(waiting), 'failed', sum(failed))
      from backlog
    ) as total
    from (select * from backlog order by oldest, failed desc, account limit ${limit ?? null}) listed
    left join runs on id = oldest::uuid
    order by oldest, failed desc, listed.account
  `.execute(db);
  return {
    backlog: rows.map(({ id, workflow, createdAt, total: _, ...counted }) => ({
      ...counted,
      oldest: id ? { id, workflow, createdAt } : null,
    })),
    backlogTotal: rows[0]?.total ?? { accounts: 0, queued: 0, running: 0, waiting: 0, failed: 0 },
  };
}

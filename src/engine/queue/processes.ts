import { type Generated, sql } from 'kysely';
import { DAY_MS } from '../../platform/clock.ts';
import { type Database, fromNow, type Json } from '../../platform/database/database.ts';
import { isPending } from '../model/tables.ts';
import type { QueueFault } from './fault.ts';

declare module '../../platform/database/database.ts' {
  interface Tables {
    processes: {
      id: string;
      host: string;
      pid: number;
      version: string;
      tag: string | null;
      roles: string[];
      loaded: string[];
      workflows: string[];
      queue: string | null;
      queueFault: Json<QueueFault | null>;
      startedAt: Generated<Date>;
      seenAt: Generated<Date>;
      stopped: Generated<boolean>;
    };
  }
}

export const HEARTBEAT_MS = 5000;
const SILENT_AFTER_MS = 4 * HEARTBEAT_MS;
const FORGET_AFTER_MS = DAY_MS;

/** For workers that run the built-in workflows and no others. Version 0.1 knows only this queue. */
export const STANDARD_QUEUE = 'runs';

export const isLive = sql<boolean>`(not stopped and seen_at > ${fromNow(-SILENT_AFTER_MS)})`;

export function liveProcesses(db: Database) {
  return db
    .selectFrom('processes')
    .select([
      'id',
      'host',
      'pid',
      'version',
      'tag',
      'roles',
      'workflows',
      'queueFault',
      'startedAt',
      'seenAt',
    ])
    .where(isLive)
    .orderBy('id')
    .execute();
}

export type QueueOutage = QueueFault & { processes: number };

/** How many processes report that the queue takes no work, with the fault of the one that was heard last. */
export async function queueOutage(db: Database): Promise<QueueOutage | undefined> {
  const reports = await db
    .selectFrom('processes')
    .select('queueFault')
    .where(isLive)
    .where('queueFault', 'is not', null)
    .orderBy('seenAt', 'desc')
    .execute();
  const fault = reports[0]?.queueFault;
  return fault ? { ...fault, processes: reports.length } : undefined;
}

export interface UnservedWorkflow {
  workflow: string;
  runs: number;
  timers: number;
}

const isUnserved = sql<boolean>`workflow not in (select unnest(workflows) from processes where ${isLive})`;

/**
 * The workflows that no live worker runs, although a process has loaded them or they have pending runs or
 * timers.
 */
export const unservedWorkflows = sql<UnservedWorkflow>`
  select workflow, sum(runs)::int as runs, sum(timers)::int as timers from (
    select unnest(loaded) as workflow, 0 as runs, 0 as timers from processes where ${isLive}
    union all
    select workflow, count(*), 0 from runs where ${isPending} group by 1
    union all
    select workflow, 0, count(*) from timers where next_at is not null and paused_next_at is null group by 1
  ) wanted
  where ${isUnserved}
  group by 1 order by 1`;

/**
 * The workflows that have active timers but no live worker. This query does not read the runs, which may be
 * many.
 */
export const unservedByTimers = (db: Database) =>
  db
    .selectFrom('timers')
    .select('workflow')
    .distinct()
    .where('nextAt', 'is not', null)
    .where('pausedNextAt', 'is', null)
    .where(isUnserved)
    .orderBy('workflow')
    .execute();

/**
 * Deletes the rows of processes that stopped long ago, and returns the queues that no worker has used since.
 * That can include the standard queue, which gets the jobs of workflows without a known worker.
 */
export async function forgetOldProcesses(db: Database): Promise<string[]> {
  const longAgo = fromNow(-FORGET_AFTER_MS);
  const { rows } = await sql<{ queue: string }>`
    with gone as (delete from processes where seen_at < ${longAgo} returning queue)
    select queue from gone where queue is not null
    union select ${STANDARD_QUEUE} from processes where queue is not null and ${isLive}
    except select queue from processes where seen_at >= ${longAgo}
  `.execute(db);
  return rows.map(({ queue }) => queue);
}

import { sql } from 'kysely';
import type { Work } from '../../../engine/work.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { FallbackReason } from '../../accounts/availability-source.ts';
import type { PropertyRef } from '../tables.ts';
import { readRun } from './requests.ts';

/** The shortest time between two reads of one property. */
const SPACING = sql`interval '5 seconds'`;
/** A read that is further off gets no run yet. "watch-availability" starts one when it is due. */
const SOON_MS = 30_000;

export interface NextRead extends PropertyRef {
  timeZone: string;
  fallback: FallbackReason | null;
  failures: number;
  mostDays: number | null;
  isRequested: boolean;
  isAfterMigration: boolean;
  /** Until it is due, which may be negative. */
  waitMs: number;
  /** By the database's clock, to the microsecond. */
  now: string;
}

/** The account's read that is due first. Among those that are due, one that a change has requested goes first. */
export async function nextRead(db: Database, account: string): Promise<NextRead | undefined> {
  const { rows } = await sql<NextRead>`
    select account, property_id, fallback, failures, most_days, requested_at is not null as is_requested, now()::text,
      coalesce(next_at = 'epoch', false) as is_after_migration,
      (select time_zone from properties where (account, id) = (reading.account, property_id)),
      (extract(epoch from due_at - now()) * 1000)::float8 as wait_ms
    from availability_reads reading, lateral (
      -- After a failure the back-off decides, however many changes come.
      select min(due_at) as requested_at from availability_requests
      where (account, property_id) = (reading.account, reading.property_id) and failures = 0
    ) request, lateral (
      select greatest(least(requested_at, next_at), tried_at + ${SPACING},
        (select max(share_used_until) from availability_reads where account = ${account})) as due_at
    ) due
    where account = ${account} and least(requested_at, next_at) is not null
    order by greatest(due_at, now()), requested_at, next_at limit 1
  `.execute(db);
  return rows[0];
}

export async function planNextRead(work: Work, account: string): Promise<void> {
  const next = await nextRead(work.db, account);
  if (next && (next.isRequested || next.waitMs < SOON_MS))
    await work.start(readRun(account, Math.max(Math.ceil(next.waitMs), 0)));
}

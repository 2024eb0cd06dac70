import { type RawBuilder, sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import { isUnfinished } from '../../engine/model/tables.ts';
import { scheduleKey } from '../../engine/worker/sweeper.ts';
import { DAY_MS } from '../../platform/clock.ts';
import type { Database, Tables } from '../../platform/database/database.ts';
import { REMEMBERED_DAYS } from '../../platform/database/repeated-requests.ts';

const BATCH = 5000;
/** apaleo repeats an event for up to a day. */
const APALEO_EVENT_DAYS = 7;
const MESSAGE_DAYS = 14;
const MAIL_DAYS = 7;
/** For an ended import's rows. A long list may come every day. */
const IMPORT_ROW_DAYS = 14;

interface ExpiredRows {
  table: keyof Tables;
  where: RawBuilder<unknown>;
}

export function expiredRows(retentionDays: number, now: Date): ExpiredRows[] {
  const daysAgo = (days: number) => sql`now() - make_interval(days => ${days})`;
  // Two days back is in the past in every time zone.
  const isPast = sql`date < now()::date - 2`;
  // Run ids begin with their time, so the primary key finds the old ones.
  const firstKeptRun = uuid({ msecs: Math.max(0, +now - retentionDays * DAY_MS) });
  return [
    // These are kept for an hour after they expire, so that a late callback can be told that it has expired.
    { table: 'connectAttempts', where: sql`expires_at < now() - interval '1 hour'` },
    { table: 'sessions', where: sql`expires_at < now()` },
    { table: 'operatorSessions', where: sql`expires_at < now()` },
    { table: 'operatorLinks', where: sql`expires_at < now()` },
    { table: 'requestLimits', where: sql`expire < extract(epoch from now()) * 1000` },
    { table: 'repeatedRequests', where: sql`started_at < ${daysAgo(REMEMBERED_DAYS)}` },
    { table: 'replays', where: sql`id < ${firstKeptRun}` },
    { table: 'invitations', where: sql`expires_at < now()` },
    { table: 'mailConfirmationRequests', where: sql`at < ${daysAgo(1)}` },
    // This includes mails that could not be sent in that time.
    { table: 'mails', where: sql`created_at < ${daysAgo(MAIL_DAYS)}` },
    { table: 'apaleoEvents', where: sql`received_at < ${daysAgo(APALEO_EVENT_DAYS)}` },
    { table: 'verificationPushes', where: sql`received_at < ${daysAgo(1)}` },
    { table: 'workflowState', where: sql`expires_at < now()` },
    { table: 'workflowEffects', where: sql`at < ${daysAgo(1)}` },
    {
      table: 'workflowEvents',
      // An unfinished run may still ask for any event since it began. The day is for runs that are being created.
      where: sql`committed_at < ${daysAgo(1)} and committed_at < coalesce((
        select jsonb_object_agg(account, since) from (
          select account, min(created_at) as since from runs
          where ${isUnfinished} and account is not null and workflow in (select name from workflows) group by account
        ) oldest) ->> account, 'infinity')::timestamptz`,
    },
    { table: 'ariNights', where: isPast },
    { table: 'ariOutbox', where: isPast },
    {
      table: 'keptMessages',
      // A message that came with a key for several accounts is deleted when the last of them has been purged.
      where: sql`received_at < ${daysAgo(retentionDays)} or not exists (select from channels where id = any(channel_ids))`,
    },
    { table: 'roomHolds', where: sql`${isPast} or (expires_at < ${daysAgo(1)} and not dirty)` },
    { table: 'checkoutHolds', where: sql`expires_at < ${daysAgo(1)}` },
    { table: 'roomCounts', where: isPast },
    { table: 'events', where: sql`at < ${daysAgo(retentionDays)}` },
    { table: 'channelEvents', where: sql`at < ${daysAgo(retentionDays)}` },
    { table: 'otaEarlyCancellations', where: sql`received_at < ${daysAgo(retentionDays)}` },
    {
      table: 'messages',
      // What earlier releases stored has no bodies, and is kept as long as they kept it.
      where: sql`at < ${daysAgo(Math.min(MESSAGE_DAYS, retentionDays))} and (not is_copy or at < ${daysAgo(retentionDays)})`,
    },
    { table: 'otaRefusals', where: sql`at < ${daysAgo(retentionDays)}` },
    { table: 'deliveries', where: sql`at < ${daysAgo(retentionDays)}` },
    {
      table: 'timers',
      where: sql`state in ('fired', 'cancelled') and not declared and updated_at < ${daysAgo(retentionDays)}`,
    },
    {
      table: 'importBookings',
      where: sql`import_id in (select id from imports where state in ('done', 'stopped') and created_at < ${daysAgo(IMPORT_ROW_DAYS)})`,
    },
    {
      table: 'imports',
      where: sql`created_at < ${daysAgo(retentionDays)} or (state in ('checking', 'checked') and created_at < ${daysAgo(1)})`,
    },
    {
      table: 'runs',
      // The steps of a user's workflow may contain guests' details, so its failed runs are deleted too.
      // Failed runs of a built-in workflow that a timer started are kept. They are recognised by their
      // schedule's key.
      where: sql`id < ${firstKeptRun} and (state in ('succeeded', 'discarded') or (state = 'failed' and trigger is not null and key is distinct from ${scheduleKey('')} || workflow)) and updated_at < ${daysAgo(retentionDays)}`,
    },
  ];
}

/** Says whether more may be left. */
export async function deleteBatch(db: Database, { table, where }: ExpiredRows): Promise<boolean> {
  const name = sql.table(table);
  const { numAffectedRows } = await sql`
    delete from ${name} where ctid = any(array(select ctid from ${name} where ${where} limit ${BATCH} for update skip locked))
  `.execute(db);
  return numAffectedRows === BigInt(BATCH);
}

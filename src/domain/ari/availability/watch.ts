import { sql } from 'kysely';
import { EVERYONE } from '../../../engine/pause.ts';
import type { Attempt } from '../../../engine/workflow.ts';
import type { Database } from '../../../platform/database/database.ts';
import { startFullSyncs } from '../resync.ts';
import type { PropertyRef } from '../tables.ts';
import {
  countPushedRooms,
  deliveredAt,
  isCountedWithoutRead,
  PUSH_DELAY,
  waitingReservedRooms,
} from './counting.ts';
import { publishRooms } from './on-sale.ts';
import { readRun } from './requests.ts';

// The availability work that becomes due because time has passed, with no event to start it.

/** As SQL: the accounts that are due a read and have no run for it. One that has been discarded leaves its requests behind. */
const accountsDueARead = sql<{ account: string }>`
  select account from (
    select account from availability_reads where next_at <= now()
    union select account from availability_requests join availability_reads using (account, property_id)
      where due_at <= now() and failures = 0
  ) due
  where not exists (select from pauses where pauses.account in (${EVERYONE}, due.account))
    and not exists (
      select from runs where key = 'availability:' || due.account and state in ('queued', 'waiting')
        and (due_at <= now() + interval '30 seconds' or destination is not null)
      offset 0)`;

const countableRooms = sql<PropertyRef>`select distinct account, property_id from ${waitingReservedRooms} and ${isCountedWithoutRead}`;

/** As SQL: the properties with a room that a push should have counted by now, if a full push has not been asked for since. */
const unpushedRooms = sql<PropertyRef & { since: Date }>`
  select * from (
    select account, property_id, max(${deliveredAt} + ${PUSH_DELAY}) as since from ${waitingReservedRooms}
      and not is_read and ${deliveredAt} + ${PUSH_DELAY} <= now() and not coalesce(pushed_at > ${deliveredAt}, false)
    group by account, property_id
  ) unpushed
  where exists (
    select from ari_subscriptions subscription
    where (subscription.account, subscription.property_id) = (unpushed.account, unpushed.property_id)
      and apaleo_id is not null and not coalesce(full_sync_at >= since, false))`;

export async function isAvailabilityDue(db: Database): Promise<boolean> {
  const { rows } = await sql<{ isDue: boolean }>`
    select exists (${accountsDueARead}) or exists (${countableRooms}) or exists (${unpushedRooms}) as is_due
  `.execute(db);
  return rows[0]?.isDue ?? false;
}

export async function startDueReads(db: Database, attempt: Attempt): Promise<void> {
  const { rows } = await accountsDueARead.execute(db);
  if (rows.length > 0)
    await attempt.commit((work) => work.startAll(rows.map(({ account }) => readRun(account))));
}

export async function releasePushedRooms(db: Database, attempt: Attempt): Promise<void> {
  for (const property of (await countableRooms.execute(db)).rows)
    await attempt.commit((work) =>
      publishRooms(work, property, async () => void (await countPushedRooms(work.db, property))),
    );
}

export async function askAboutUnpushedRooms(db: Database, attempt: Attempt): Promise<void> {
  for (const property of (await unpushedRooms.execute(db)).rows)
    await attempt.commit((work) => startFullSyncs(work, property, property.since));
}

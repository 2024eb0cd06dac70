import { type RawBuilder, sql } from 'kysely';
import { APALEO } from '../../domain/accounts/access/apaleo-destinations.ts';
import { closedFreeNights } from '../../domain/ari/free-nights.ts';
import { openRefusals } from '../../domain/channels/messages/open-refusals.ts';
import { nearExpiry } from '../../domain/payments/capturing/watch.ts';
import { queueOutage, unservedWorkflows } from '../../engine/queue/processes.ts';
import type { Database } from '../../platform/database/database.ts';
import { openPauses } from '../recovery/report.ts';
import { isStopped, isUnfinished, liveFeeds, recentMoneyFailures } from './reading.ts';

/** All that is wrong for one reason, over every account. */
export interface Finding {
  cause: string;
  title: string;
  advice: string;
  /** If true, a growing count causes no new alert, because an outage affects more runs every minute. */
  isOutage: boolean;
  count: number;
  accounts: string[];
  newest: Date | null;
  example: string | null;
}

interface Check {
  name: string;
  isOutage?: true;
  /** One row for each thing that is wrong: `reason` (null for the check's only one), `id`, `account`, `at`, `example`. */
  rows: RawBuilder<unknown>;
  title(reason: string): string;
  advice(reason: string): string;
}

export const ALERT_WORKFLOW = 'send-alerts';

const STUCK_AFTER_FAILURES = 3;
const DEAD_AFTER_CALLS = 5;
const BACKLOG_AGE = sql`interval '10 minutes'`;

/** One outage shows under all of these, depending on the call that a run was making. */
const OUTAGE_CODES = [
  'apaleo_unreachable',
  'apaleo_unavailable',
  'apaleo_no_answer',
  'apaleo_unreadable',
  'token_unavailable',
  'not_sent_in_time',
  'settling',
];

// The alert workflow's own runs are left out, because a webhook that is down cannot receive an alert about
// itself.
const unfinishedRuns = sql`(
  select *, problem ->> 'code' as code, problem ->> 'message' as message from runs
  where ${isUnfinished} and workflow <> ${ALERT_WORKFLOW}
) runs`;

/** A run keeps its count of failures while it waits for something else, so its last attempt decides. */
const isRetrying = sql`not ${isStopped} and failures >= ${STUCK_AFTER_FAILURES} and (code = 'settling' or (
  select outcome in ('retrying', 'lost') from run_attempts where run_id = runs.id order by number desc limit 1))`;

const checks = (db: Database): Check[] => [
  {
    name: 'apaleo_outage',
    isOutage: true,
    rows: sql`
      select null, id, account, null, coalesce(outages.problem ->> 'message', message)
      from ${unfinishedRuns} left join outages using (destination)
      where (code = any(${OUTAGE_CODES}) and ${isRetrying}) or (state = 'waiting' and rate_limit ^@ ${`${APALEO}:`})`,
    title: () => 'Calls to apaleo are failing',
    advice: () => 'Bookings are kept and retried. Check apaleo\'s status, and run "doctor".',
  },
  {
    name: 'retrying_runs',
    isOutage: true,
    rows: sql`
      select code, id, account, null, message from ${unfinishedRuns}
      where code <> all(${[...OUTAGE_CODES, 'partner_unavailable']}) and ${isRetrying}`,
    title: (code) => `Runs keep retrying (${code})`,
    advice: (code) => `See "runs --code ${code}".`,
  },
  {
    name: 'backlog',
    isOutage: true,
    rows: sql`
      select null, id, account, null, null from ${unfinishedRuns}
      where priority <> 'bulk' and created_at < now() - ${BACKLOG_AGE}
        and (code = 'rate_limited' or (state = 'queued' and due_at <= now()))`,
    title: () => 'Work is piling up',
    advice: () => 'Add a worker, unless "runs --code rate_limited" shows that apaleo\'s limit holds it up.',
  },
  {
    name: 'failed_runs',
    rows: sql`
      select code, id, account, updated_at, message from ${unfinishedRuns}
      where state = 'failed' and workflow <> 'deliver-booking'`,
    title: (code) => `Runs have failed (${code})`,
    advice: (code) => `See "runs --state failed --code ${code}". Mend the cause, then replay them.`,
  },
  {
    name: 'no_worker',
    rows: sql`select null, workflow, null::text, null, 'Workflow ' || workflow from (${unservedWorkflows}) unserved`,
    title: () => 'Some workflows have no worker',
    advice: () => 'Their runs and timers wait. GET /admin/v1/processes lists them.',
  },
  {
    name: 'failed_timers',
    rows: sql`select null, "group" || '/' || name, account, updated_at, problem ->> 'message' from timers where state = 'failed'`,
    title: () => 'Timers cannot fire',
    advice: () => 'See "timers --state failed".',
  },
  {
    name: 'held_bookings',
    // Bookings that wait for a reconnect or a restore have their own alerts. A hotel that disconnected needs
    // none.
    rows: sql`
      select code, key, account, updated_at, message from ${unfinishedRuns}
      where ${isStopped} and workflow = 'deliver-booking' and code not in ('must_reconnect', 'account_disconnected', 'sending_paused')`,
    title: (code) => `Bookings are held (${code})`,
    advice: (code) => `apaleo does not match them yet. See "runs --code ${code}".`,
  },
  {
    name: 'sending_paused',
    isOutage: true,
    rows: sql`select null, coalesce(account, ''), account, null, null from ${openPauses} paused`,
    title: () => 'Sending has been paused since a restore',
    advice: () => 'Bookings are kept and wait. "recovery" shows what is left to do.',
  },
  {
    name: 'refused_bookings',
    rows: sql`
      select null, refusals.id, (
        select account from api_key_channels join channel_hotels using (channel_id)
        where key_id = refusals.key_id and hotel = refusals.hotel limit 1
      ), at, concat_ws(': ', 'Key ' || name, nullif(number, ''), reason)
      from ${openRefusals} refusals join api_keys on api_keys.id = key_id where at > now() - interval '24 hours'`,
    title: () => "Partners' OpenTravel bookings were refused in the last 24 hours",
    advice: () => 'The hotel does not have them. GET /admin/v1/ota-refusals says why.',
  },
  {
    name: 'must_reconnect',
    rows: sql`
      select null, code, code, (select max(at) from events where account = code and type = 'account.connection_lost'), null
      from accounts where status = 'must_reconnect'`,
    title: () => 'Accounts must reconnect',
    advice: () => 'Their bookings wait until a member clicks "Connect apaleo".',
  },
  {
    name: 'silent_ari',
    rows: sql`select null, account || '/' || property_id, account, heard_at, 'Property ' || property_id from (${liveFeeds}) feeds where silent`,
    title: () => 'apaleo has pushed no ARI for over a day',
    advice: () => 'Channels may be selling at old prices. Run "doctor".',
  },
  {
    name: 'availability_fallback',
    // A missing scope is the hotel's choice and causes no alert. An account that must reconnect has its own
    // alert.
    rows: sql`
      select fallback, account || '/' || property_id, account, null, concat_ws(': ', 'Property ' || property_id, problem)
      from availability_reads join accounts on code = account
      where fallback in ('reads_failing', 'pushes_lower') and status = 'connected'`,
    title: (reason) =>
      reason === 'pushes_lower'
        ? "apaleo's pushes have fewer rooms than its availability"
        : 'Availability cannot be read from apaleo',
    advice: () => 'Channels get the pushed figures, which are minutes late. Run "doctor".',
  },
  {
    name: 'overbookings',
    rows: sql`
      select null, id, account, at, 'Property ' || (data ->> 'property') || ' on ' || (data #>> '{nights,0,date}')
      from events where type = 'ari.overbooked' and at > now() - interval '24 hours'`,
    title: () => 'Channels have overbooked hotels in the last 24 hours',
    advice: () => "The hotel's overview lists the nights, and so does GET /admin/v1/events.",
  },
  {
    name: 'free_nights',
    rows: sql`
      select null, account || '/' || rate_plan_id, account, null, 'Rate plan ' || rate_plan_id || ' on ' || date
      from (${closedFreeNights}) closed`,
    title: () => 'Nights are closed because their rate is zero',
    advice: () => 'The hotel enters a price in apaleo, or allows free nights on its overview.',
  },
  {
    name: 'expiring_authorisations',
    rows: sql`select null, id, account, expires_at, 'Payment ' || id from ${nearExpiry(db)} expiring`,
    title: () => 'Authorisations are near their expiry and not captured',
    advice: () => 'See "payments --status authorised" and "payments --status capturing".',
  },
  {
    name: 'money_failures',
    rows: sql`
      select split_part(type, '.', 1), coalesce(data ->> 'refund', data ->> 'payment'), account, at,
        concat_ws(': ', 'Payment ' || (data ->> 'payment'), data ->> 'message')
      from (${recentMoneyFailures}) failures`,
    title: (kind) => `${kind === 'refund' ? 'Refunds' : 'Payments'} have failed in the last 24 hours`,
    advice: () => 'The hotel has to settle them with the guest. GET /admin/v1/events lists them.',
  },
  {
    name: 'discrepancies',
    // `at` is null, because each reconciliation finds the same discrepancies again.
    rows: sql`select null, account || '/' || reservation_id, account, null, message from discrepancies`,
    title: () => "Reservations in apaleo differ from the gateway's",
    advice: () => 'See "bookings discrepancies".',
  },
  {
    name: 'partner_endpoint',
    isOutage: true,
    rows: sql`
      select origin, channels.id, account, null, 'Channel ' || name || ': ' || calls.error
      from channel_endpoints join channels on channels.id = channel_id, lateral (
        select count(error) as failed, max(error) as error from (
          select error from messages where direction = 'out' and channel_id = channels.id order by id desc limit ${DEAD_AFTER_CALLS}
        ) last
      ) calls
      where active and not paused and removed_at is null and failed = ${DEAD_AFTER_CALLS}`,
    title: (origin) => `The partner's endpoint at ${origin} is failing`,
    advice: () => 'Calls are retried. See "channels endpoint deliveries", and tell the partner.',
  },
];

type Group = Pick<Finding, 'count' | 'accounts' | 'newest' | 'example'> & { reason: string | null };

/** Reports one cause whatever the reason is, because the reason can change during one outage. */
async function findQueueOutage(db: Database): Promise<Finding[]> {
  const outage = await queueOutage(db);
  if (!outage) return [];
  const words = {
    title: 'The queue takes no work',
    advice: `Bookings are accepted and kept. ${outage.remedy}`,
    example: outage.reason,
  };
  return [
    { cause: 'queue_down', isOutage: true, count: outage.processes, accounts: [], newest: null, ...words },
  ];
}

export async function findWhatIsWrong(db: Database): Promise<Finding[]> {
  const findings = await findQueueOutage(db);
  for (const { name, isOutage = false, rows, title, advice } of checks(db)) {
    const groups = await sql<Group>`
      select reason::text, count(distinct id) as count, max(at::timestamptz) as newest,
        (array_agg(example::text order by at desc))[1] as example,
        coalesce(array_agg(distinct account) filter (where account is not null), '{}') as accounts
      from (${rows}) found (reason, id, account, at, example) group by 1 order by 1
    `.execute(db);
    for (const { reason, ...group } of groups.rows) {
      const words = { title: title(reason ?? ''), advice: advice(reason ?? '') };
      findings.push({ cause: reason ? `${name}:${reason}` : name, isOutage, ...words, ...group });
    }
  }
  return findings;
}

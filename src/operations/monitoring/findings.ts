import { type RawBuilder, sql } from 'kysely';
import { closedFreeNights } from '../../domain/ari/free-nights.ts';
import { nearExpiry } from '../../domain/payments/capturing/watch.ts';
import { isUnfinished } from '../../engine/model/tables.ts';
import { queueOutage, unservedWorkflows } from '../../engine/queue/processes.ts';
import type { Database } from '../../platform/database/database.ts';
import { isRetrying, OUTAGE_CODES } from '../health/rules/connection.ts';
import { workflowConsumerFaults } from '../health/rules/kafka.ts';
import { openCases, type Rule, type Topic } from '../health/rules/rule.ts';
import { RULES } from '../health/rules/rules.ts';
import { withoutJit } from '../health/verdict.ts';
import { openPauses } from '../recovery/report.ts';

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

const BACKLOG_AGE = sql`interval '10 minutes'`;

// The alert workflow's own runs are left out, because a webhook that is down cannot receive an alert about
// itself.
const unfinishedRuns = sql`(
  select *, problem ->> 'code' as code, problem ->> 'message' as message from runs
  where ${isUnfinished} and workflow <> ${ALERT_WORKFLOW}
) runs`;

/** The alerts about accounts and channels report the same cases as their verdicts. */
function checkOf(rule: Rule): Check | [] {
  if (!rule.alert) return [];
  const none = sql`null`;
  const { id, at = none, detail = none } = rule.cases;
  const { name = rule.cause, by = none, when = sql`true`, example = detail, ...words } = rule.alert;
  const rows = sql`select ${by}, ${id}, account, ${at}, ${example} from ${openCases(rule)} where ${when}`;
  return { name, rows, ...words };
}

const healthChecks = (...topics: Topic[]) =>
  RULES.filter(({ topic }) => topics.includes(topic)).flatMap(checkOf);

const checks = (db: Database): Check[] => [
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
    name: 'kafka_workflows',
    isOutage: true,
    rows: workflowConsumerFaults,
    title: () => 'Workflows are not getting their Kafka records',
    advice: () => 'Run "doctor".',
  },
  ...healthChecks('connection', 'bookings'),
  {
    name: 'sending_paused',
    isOutage: true,
    rows: sql`select null, coalesce(account, ''), account, null, null from ${openPauses} paused`,
    title: () => 'Sending has been paused since a restore',
    advice: () => 'Bookings are kept and wait. "recovery" shows what is left to do.',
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
  ...healthChecks('payments'),
  {
    name: 'discrepancies',
    // `at` is null, because each reconciliation finds the same discrepancies again.
    rows: sql`select null, account || '/' || reservation_id, account, null, message from discrepancies`,
    title: () => "Reservations in apaleo differ from the gateway's",
    advice: () => 'See "bookings discrepancies".',
  },
  ...healthChecks('channels'),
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

export const findWhatIsWrong = (db: Database): Promise<Finding[]> => withoutJit(db, runChecks);

async function runChecks(db: Database): Promise<Finding[]> {
  const findings = await findQueueOutage(db);
  for (const { name, isOutage = false, rows, title, advice } of checks(db)) {
    const groups = await sql<Group>`
      select reason::text, greatest(count(distinct id), 1) as count, max(at::timestamptz) as newest,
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

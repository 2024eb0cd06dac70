import { type RawBuilder, sql } from 'kysely';
import { Gauge, Registry } from 'prom-client';
import { ACCOUNT_STATUSES } from '../../domain/accounts/tables.ts';
import { nearExpiry } from '../../domain/payments/capturing/watch.ts';
import { PAYMENT_STATUSES } from '../../domain/payments/tables.ts';
import { isPending, isStopped, isUnfinished, UNFINISHED_STATES } from '../../engine/model/tables.ts';
import { unservedWorkflows } from '../../engine/queue/processes.ts';
import { type Database, json } from '../../platform/database/database.ts';
import { METRIC_PREFIX } from '../../platform/metrics.ts';
import { waitingBookings } from '../health/rules/bookings.ts';
import { withoutJit } from '../health/verdict.ts';
import { addHealthGauges } from './health-gauges.ts';

interface StoredGauge {
  name: string;
  help: string;
  labelNames?: string[];
  /** Values of its one label that read 0 when no row has them. */
  always?: readonly string[];
  /** Gives `value`, and a column for each label. */
  query: RawBuilder<unknown>;
}

const liveFeeds = sql`
  select coalesce(last_push_at, created_at) as heard_at
  from ari_subscriptions join accounts on accounts.code = account
  where apaleo_id is not null and status = 'connected'`;

/** Only failures that cost money are recorded as events; a declined card is not. */
const recentMoneyFailures = sql`
  select type from events
  where type in ('payment.failed', 'refund.failed') and at > now() - interval '24 hours'`;

const secondsSince = (moment: RawBuilder<unknown>) =>
  sql`greatest(extract(epoch from now() - min(${moment})), 0)::float8`;

/** Reads the backlog once, and gives its summary as a table for the gauges that describe it. */
async function summariseUnfinished(db: Database): Promise<RawBuilder<unknown>> {
  const { rows } = await sql`
    select workflow, state, count(*) as runs, min(created_at) as created, min(due_at) as due
    from runs where ${isUnfinished} group by 1, 2`.execute(db);
  return sql`json_to_recordset(${json(rows)})
    as unfinished(workflow text, state text, runs bigint, created timestamptz, due timestamptz)`;
}

const storedGauges = (db: Database, unfinished: RawBuilder<unknown>): StoredGauge[] => [
  {
    name: 'runs_unfinished',
    help: 'Runs that are queued, running, waiting or failed.',
    labelNames: ['workflow', 'state'],
    query: sql`select workflow, state, runs as value from ${unfinished}`,
  },
  {
    name: 'oldest_unfinished_run_age_seconds',
    help: 'Age of the oldest run in each unfinished state.',
    labelNames: ['state'],
    always: UNFINISHED_STATES,
    query: sql`select state, ${secondsSince(sql`created`)} as value from ${unfinished} group by 1`,
  },
  {
    name: 'queue_delay_seconds',
    help: 'The longest that a run which is due has been waiting for a worker.',
    query: sql`select ${secondsSince(sql`due`)} as value from ${unfinished} where ${isPending}`,
  },
  {
    name: 'workflows_without_worker',
    help: 'Workflows that no worker runs.',
    query: sql`select count(*) as value from (${unservedWorkflows}) unserved`,
  },
  {
    name: 'bookings_held',
    help: 'Bookings that wait for a person or a condition.',
    query: sql`
      select count(distinct key) as value from runs
      where ${isUnfinished} and ${isStopped} and workflow = 'deliver-booking'`,
  },
  {
    name: 'oldest_waiting_booking_age_seconds',
    help: 'How long the oldest booking that is not held has been on its way to apaleo.',
    query: sql`select ${secondsSince(sql`since`)} as value from ${waitingBookings}`,
  },
  {
    name: 'booking_discrepancies',
    help: 'Reservations that the last reconciliation found missing, doubled or different.',
    query: sql`select count(*) as value from discrepancies`,
  },
  {
    name: 'accounts',
    help: 'apaleo accounts.',
    labelNames: ['status'],
    always: ACCOUNT_STATUSES,
    query: sql`select status, count(*) as value from accounts group by 1`,
  },
  {
    name: 'ari_age_seconds',
    help: 'Time since the last push of the ARI feed that has been quiet for longest.',
    query: sql`select ${secondsSince(sql`heard_at`)} as value from (${liveFeeds}) feeds`,
  },
  {
    name: 'payments_last_day',
    help: 'Payments begun in the last 24 hours, by their status now.',
    labelNames: ['status'],
    always: PAYMENT_STATUSES,
    // Account by account, which the index `payments_by_account` serves.
    query: sql`
      select recent.status, sum(n)::float8 as value from accounts, lateral (
        select status, count(*) as n from payments
        where account = accounts.code and created_at > now() - interval '24 hours' group by 1
      ) recent group by 1`,
  },
  {
    name: 'payments_near_expiry',
    help: 'Authorisations that are not captured and expire within 45 minutes.',
    query: sql`select count(*) as value from ${nearExpiry(db)} expiring`,
  },
  {
    name: 'payment_failures_last_day',
    help: "Bookings' payments, and refunds, that failed in the last 24 hours.",
    labelNames: ['kind'],
    always: ['payment', 'refund'],
    query: sql`select split_part(type, '.', 1) as kind, count(*) as value from (${recentMoneyFailures}) failures group by 1`,
  },
  {
    name: 'alert_messages_unsent',
    help: 'Messages that the alert webhook has yet to take.',
    query: sql`select count(*) as value from alert_messages`,
  },
];

/**
 * Builds a new registry for each scrape, so that a database outage omits these gauges rather than showing old
 * values.
 */
export const readGauges = (db: Database): Promise<Registry> => withoutJit(db, fillRegistry);

async function fillRegistry(db: Database): Promise<Registry> {
  const registry = new Registry();
  const gauges = storedGauges(db, await summariseUnfinished(db));
  for (const { name, help, labelNames = [], always = [], query } of gauges) {
    const gauge = new Gauge({ name: METRIC_PREFIX + name, help, labelNames, registers: [registry] });
    for (const label of always) gauge.labels(label).set(0);
    const { rows } = await sql<{ value: number }>`${query}`.execute(db);
    for (const { value, ...labels } of rows) gauge.set(labels, value);
  }
  await addHealthGauges(db, registry);
  return registry;
}

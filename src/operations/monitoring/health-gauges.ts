import { Gauge, type Registry } from 'prom-client';
import type { Database } from '../../platform/database/database.ts';
import { METRIC_PREFIX } from '../../platform/metrics.ts';
import { accountHealth, channelHealth, HEALTH_STATUSES, type Health } from '../health/health.ts';
import { RULES } from '../health/rules/rules.ts';
import { type Verdict, verdictsOf } from '../health/verdict.ts';

/** The labels come from fixed lists, so their number does not grow with the accounts. */
export async function addHealthGauges(db: Database, registry: Registry): Promise<void> {
  const gauge = (name: string, help: string, labelNames: string[]) =>
    new Gauge({ name: METRIC_PREFIX + name, help, labelNames, registers: [registry] });

  function countByStatus(name: string, help: string, all: Health[]): void {
    const counts = gauge(name, help, ['status']);
    for (const status of HEALTH_STATUSES)
      counts.set({ status }, all.filter((one) => one.status === status).length);
  }

  const byCause = gauge('verdicts', 'Accounts or channels that have a verdict of this cause.', [
    'cause',
    'status',
  ]);
  for (const { cause, status } of RULES) byCause.set({ cause, status }, 0);
  const byAccount = new Map<string, Verdict[]>();
  for (const verdict of await verdictsOf(db)) {
    const { account, cause, status } = verdict;
    byCause.inc({ cause, status });
    byAccount.set(account, [...(byAccount.get(account) ?? []), verdict]);
  }

  const accounts = await db.selectFrom('accounts').select('code').execute();
  const channels = await db
    .selectFrom('channels')
    .select(['id', 'account'])
    .where('removedAt', 'is', null)
    .execute();
  countByStatus(
    'account_health',
    'Accounts, by their health.',
    accounts.map(({ code }) => accountHealth(byAccount.get(code) ?? [], code)),
  );
  countByStatus(
    'channel_health',
    'Channels, by their health.',
    channels.map(({ id, account }) => channelHealth(byAccount.get(account) ?? [], id)),
  );
}

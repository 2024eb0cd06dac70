import { UNFINISHED_STATES } from '../../engine/model/tables.ts';
import type { QueueOutage } from '../../engine/queue/processes.ts';
import type { Backlog } from '../../operations/runs/backlog.ts';
import type { Cause } from '../../operations/runs/causes.ts';
import type { Overview } from '../../operations/runs/overview.ts';
import type { Deployment } from '../../operations/runs/processes.ts';
import { ago, type Controls, card, emptyState, table, withQuery } from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { throughputChart } from './chart.ts';
import { HOME } from './guard.ts';
import { HEALTH, verdictTable } from './health-page.ts';
import { figure, runRoute, tiles } from './parts.ts';
import { queueWarning, withoutWorkerWarning } from './processes-page.ts';
import { causeTable } from './runs-page.ts';

const CAUSES_SHOWN = 3;
export const BACKLOGS_SHOWN = 20;

function backlogCard(controls: Controls, { backlog, backlogTotal: total }: Backlog): Html {
  const counts = (row: Omit<typeof total, 'accounts'>, account?: string | null) =>
    UNFINISHED_STATES.map((state) =>
      row[state] === 0
        ? html`<span class="quiet">0</span>`
        : controls.link(
            withQuery(`${HOME}/runs`, { state, account }),
            html`${figure(row[state])}<span class="unseen"> ${state}</span>`,
          ),
    );
  const rows = backlog.map((row): Part[] => [
    row.account ?? html`<span class="quiet">Upkeep</span>`,
    ...counts(row, row.account),
    row.oldest &&
      html`${controls.link(runRoute(row.oldest.id), row.oldest.workflow)}<small>Created ${ago(row.oldest.createdAt)}</small>`,
  ]);
  const isCut = total.accounts > backlog.length;
  if (isCut) rows.unshift([html`<strong>All accounts</strong>`, ...counts(total), null]);
  const list = table(
    ['Account', 'Queued', 'Running', 'Waiting', 'Failed', 'Oldest waiting'],
    rows,
    emptyState('No backlog', 'Every run has finished.'),
  );
  return card(
    'Backlog',
    list,
    isCut && controls.link(`${HOME}?backlog=all`, `List all ${figure(total.accounts)}`),
  );
}

function deadConnections(controls: Controls, accounts: Overview['deadConnections']): Html {
  const rows = accounts.map(({ account, name }) => [
    account,
    name,
    controls.link(withQuery(`${HOME}/held`, { account }), 'Held bookings'),
  ]);
  return html`<section id="connections"><h2>Dead connections</h2>
<p class="quiet">Ask an admin of each hotel to open the gateway and click Connect apaleo. For a simple client, mend its credentials and restart. The work then goes on by itself.</p>
${table(['Account', 'Name', 'Waiting'], rows, html``)}</section>`;
}

function authorisations(payments: Overview['expiringAuthorisations']): Html {
  const rows = payments.map(({ id, account, booking, expiresAt }) => [
    html`<code>${id}</code>`,
    account,
    booking ?? html`<span class="quiet">None yet</span>`,
    ago(expiresAt),
  ]);
  return html`<section id="authorisations"><h2>Authorisations near expiry</h2>
<p class="quiet">These have not reached a folio. Get the booking into apaleo in time, or the guest has to pay again.</p>
${table(['Payment', 'Account', 'Booking', 'Expires'], rows, html``)}</section>`;
}

export function overviewPage(
  controls: Controls,
  overview: Overview,
  causes: Cause[],
  unserved: Deployment['withoutWorker'],
  outage: QueueOutage | undefined,
): Page {
  const { needsPerson: needs, verdicts, verdictCount } = overview;
  const counts = tiles(controls, [
    { label: 'Failing accounts', count: needs.failingAccounts, tone: 'bad', route: HEALTH },
    { label: 'Failing channels', count: needs.failingChannels, tone: 'bad', route: HEALTH },
    { label: 'Failed runs', count: needs.failedRuns, tone: 'bad', route: `${HOME}/causes` },
    { label: 'Held bookings', count: needs.heldBookings, tone: 'warn', route: `${HOME}/held` },
    { label: 'Dead connections', count: needs.deadConnections, tone: 'bad', route: `${HOME}#connections` },
    {
      label: 'Authorisations near expiry',
      count: needs.expiringAuthorisations,
      tone: 'warn',
      route: `${HOME}#authorisations`,
    },
    {
      label: 'Differences from apaleo',
      count: needs.discrepancies,
      tone: 'warn',
      route: `${HOME}/discrepancies`,
    },
  ]);
  const allCauses =
    causes.length > CAUSES_SHOWN && controls.link(`${HOME}/causes`, `All ${causes.length} causes`);
  const body = html`${queueWarning(outage)}${withoutWorkerWarning(controls, unserved)}${counts}
${verdictCount > 0 && card('Health', verdictTable(controls, verdicts), verdictCount > verdicts.length && controls.link(HEALTH, `All ${figure(verdictCount)}`))}
${causes.length > 0 && card('Failed runs by cause', causeTable(controls, causes.slice(0, CAUSES_SHOWN), { state: 'failed' }), allCauses)}
${needs.deadConnections > 0 && deadConnections(controls, overview.deadConnections)}
${needs.expiringAuthorisations > 0 && authorisations(overview.expiringAuthorisations)}
${card('Attempts in the last 24 hours', throughputChart(overview.throughput), html`<span class="quiet">Per hour, in UTC</span>`)}
${backlogCard(controls, overview)}`;
  const lead =
    outage || verdictCount > 0 || unserved.length > 0 || Object.values(needs).some(Boolean)
      ? 'What needs a person, across all accounts.'
      : 'Nothing needs a person.';
  return { title: 'Overview', lead, body };
}

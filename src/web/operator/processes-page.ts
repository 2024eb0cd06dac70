import type { QueueOutage } from '../../engine/queue/processes.ts';
import type { Deployment } from '../../operations/runs/processes.ts';
import { ago, type Controls, card, emptyState, notice, table, withQuery } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { figure } from './parts.ts';
import { TIMERS } from './timer-pages.ts';

export const PROCESSES = `${HOME}/processes`;

const NAMES_SHOWN = 4;

export function withoutWorkerWarning(controls: Controls, unserved: { workflow: string }[]): Html {
  if (unserved.length === 0) return html``;
  const names = unserved.slice(0, NAMES_SHOWN).map(({ workflow }) => workflow);
  const others = unserved.length > names.length && ` and ${unserved.length - names.length} more`;
  return notice(
    'warn',
    html`<p><strong>No worker runs ${names.join(', ')}${others}.</strong> Runs and timers wait until one does. ${controls.link(`${PROCESSES}#without-worker`, 'See the processes')}</p>`,
  );
}

export function queueWarning(outage: QueueOutage | undefined): Html {
  if (!outage) return html``;
  const { processes, reason, remedy } = outage;
  return notice(
    'bad',
    html`<p><strong>The queue takes no work from ${processes === 1 ? 'one process' : `${processes} processes`}.</strong> Bookings are accepted and kept.</p>
<p>${reason}</p><p>${remedy}</p>`,
  );
}

function workflowsCell(workflows: string[]): Html {
  if (workflows.length === 0) return html`<span class="quiet">None</span>`;
  const names = workflows.join(', ');
  if (workflows.length <= NAMES_SHOWN) return html`${names}`;
  return html`<details><summary>${workflows.length} workflows</summary>${names}</details>`;
}

function withoutWorkerTable(controls: Controls, unserved: Deployment['withoutWorker']): Html {
  const count = (number: number, route: string, workflow: string) =>
    number === 0
      ? html`<span class="quiet">0</span>`
      : controls.link(withQuery(route, { workflow }), figure(number));
  const rows = unserved.map(({ workflow, runs, timers }) => [
    workflow,
    count(runs, `${HOME}/runs`, workflow),
    count(timers, TIMERS, workflow),
  ]);
  return html`<section id="without-worker"><h2>No worker runs these workflows</h2>
${notice('warn', "Start a worker that runs them. If a workflow's file was removed on purpose, discard its runs and cancel its timers.")}
${table(['Workflow', 'Runs waiting', 'Timers'], rows, html``)}</section>`;
}

export function processesPage(
  controls: Controls,
  { items, withoutWorker }: Deployment,
  outage: QueueOutage | undefined,
): Page {
  const rows = items.map(({ host, pid, tag, version, roles, workflows, queueFault, startedAt }) => [
    html`${host}<small>Process ${pid}</small>${queueFault && html`<small>${queueFault.summary}</small>`}`,
    tag,
    version,
    roles.join(', '),
    ago(startedAt),
    workflowsCell(workflows),
  ]);
  const empty = emptyState('No process has reported', 'Each reports every few seconds. Try again.');
  return {
    title: 'Processes',
    lead: withoutWorker.length > 0 ? 'Some work has no worker.' : 'Every workflow has a worker.',
    body: html`${queueWarning(outage)}${withoutWorker.length > 0 && withoutWorkerTable(controls, withoutWorker)}
${card('Running now', html`<div class="op-processes">${table(['Host', 'Tag', 'Version', 'Roles', 'Started', 'Workflows'], rows, empty)}</div>`)}`,
  };
}

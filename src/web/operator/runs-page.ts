import { RUN_STATES } from '../../engine/model/tables.ts';
import type { Cause } from '../../operations/runs/causes.ts';
import type { StoppedFilter } from '../../operations/runs/run-filter.ts';
import type { RunView } from '../../operations/runs/runs.ts';
import type { Subject } from '../../operations/runs/subjects.ts';
import type { Page as List } from '../../platform/page.ts';
import { ago, type Controls, emptyState, table, withQuery } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import {
  bookingRoute,
  channelRoute,
  type Filter,
  filterFields,
  needsChoice,
  problemCell,
  runCount,
  runRoute,
  shortened,
  stateBadge,
} from './parts.ts';

export function subjectCell(controls: Controls, subject: Subject | undefined): Html | undefined {
  if (!subject) return undefined;
  const { confirmation, number, channelId, channelName } = subject;
  return confirmation
    ? html`${controls.link(bookingRoute(confirmation), number)}<small>${channelName}</small>`
    : controls.link(channelRoute(channelId), channelName);
}

export function runsPage(
  controls: Controls,
  runs: List<RunView>,
  subjects: Map<string, Subject>,
  query: Filter & { cursor?: string | undefined },
): Page {
  const { cursor: _, ...filter } = query;
  const rows = runs.items.map((run) => [
    controls.link(runRoute(run.id), run.workflow),
    subjectCell(controls, subjects.get(run.id)),
    run.account,
    stateBadge(run.state),
    ago(run.updatedAt),
    problemCell(run.problem),
  ]);
  const canReplay = rows.length > 0 && (filter.state === 'failed' || filter.state === 'waiting');
  const empty = emptyState(
    'No run matches',
    'Finished runs are deleted once they are past retention.',
    controls.linkButton(`${HOME}/runs`, 'Show all runs'),
  );
  return {
    title: 'Runs',
    lead: 'Every piece of work, newest first.',
    actions: canReplay && controls.linkButton(withQuery(`${HOME}/replay`, filter), 'Replay all that match…'),
    body: html`<section class="op-filtered op-runs">${controls.filterBar(`${HOME}/runs`, filterFields(filter, ['', ...RUN_STATES]))}
${table(['Workflow', 'Works on', 'Account', 'State', 'Changed', 'Problem'], rows, empty)}
${controls.pager(`${HOME}/runs`, query, runs.next)}</section>`,
  };
}

const ACCOUNTS_NAMED = 3;

export function causeTable(controls: Controls, causes: Cause[], filter: StoppedFilter): Html {
  const rows = causes.map(({ code, workflow, count, accounts, lastAt, runId, message }) => {
    const group = { ...filter, code, workflow };
    const route = count === 1 ? runRoute(runId) : withQuery(`${HOME}/runs`, group);
    const [label, target] = needsChoice(code)
      ? ['Resolve…', withQuery(`${HOME}/held`, { account: filter.account })]
      : ['Replay…', withQuery(`${HOME}/replay`, group)];
    return [
      html`${controls.link(route, html`<code>${code}</code>`)}<small>${shortened(message)}</small>`,
      workflow,
      runCount(count),
      accounts.length > ACCOUNTS_NAMED ? `${accounts.length} accounts` : accounts.join(', '),
      ago(lastAt),
      controls.linkButton(target, html`${label}<span class="unseen"> ${code} in ${workflow}</span>`, 'small'),
    ];
  });
  const empty = emptyState(
    `No ${filter.state} runs match`,
    'Runs that stop are grouped here, so that you can mend a cause once and replay them all.',
  );
  return html`<div class="op-causes">${table(['Cause', 'Workflow', 'Count', 'Accounts', 'Latest', 'Action'], rows, empty)}</div>`;
}

export function causesPage(controls: Controls, causes: Cause[], filter: StoppedFilter): Page {
  const isFiltered = filter.state !== 'failed' || Object.keys(filter).length > 1;
  return {
    title: filter.state === 'failed' ? 'Failures by cause' : 'Waiting runs by cause',
    lead: 'Mend the cause, then replay its runs. Each goes on from the step that stopped it.',
    actions:
      causes.length > 0 && controls.linkButton(withQuery(`${HOME}/replay`, filter), 'Replay all that match…'),
    body: html`<section class="op-filtered"><details${isFiltered && html` open`}><summary>Filter</summary>${controls.filterBar(`${HOME}/causes`, filterFields(filter, ['failed', 'waiting']))}</details>
${causeTable(controls, causes, filter)}</section>`,
  };
}

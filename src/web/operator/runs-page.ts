import { RUN_STATES } from '../../engine/model/tables.ts';
import type { RunView } from '../../operations/runs/runs.ts';
import type { Page as List } from '../../platform/page.ts';
import { ago, type Controls, emptyState, table, withQuery } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { type Filter, filterFields, problemCell, runRoute, stateBadge } from './parts.ts';

export function runsPage(
  controls: Controls,
  runs: List<RunView>,
  query: Filter & { cursor?: string | undefined },
): Page {
  const { cursor: _, ...filter } = query;
  const rows = runs.items.map((run) => [
    controls.link(runRoute(run.id), run.workflow),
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
${table(['Workflow', 'Account', 'State', 'Changed', 'Problem'], rows, empty)}
${controls.pager(`${HOME}/runs`, query, runs.next)}</section>`,
  };
}

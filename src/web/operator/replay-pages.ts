import type { Cause } from '../../operations/runs/causes.ts';
import type { Progress, Replay } from '../../operations/runs/replays.ts';
import { describeFilter, endingBy, type StoppedFilter } from '../../operations/runs/run-filter.ts';
import type { Page as List } from '../../platform/page.ts';
import { ago, type Controls, emptyState, facts, table, withQuery } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { figure, problemCell, runCount, tiles } from './parts.ts';

export const replayRoute = (id: string) => `${HOME}/replays/${id}`;

/** The dry run. Its button replays no run that stopped after `countedAt`, so pressing it late or twice takes no more. */
export function confirmReplayPage(
  controls: Controls,
  filter: StoppedFilter,
  causes: Cause[],
  countedAt: Date,
): Page {
  const count = causes.reduce((sum, cause) => sum + cause.count, 0);
  const rows = causes.map((cause) => [problemCell(cause), cause.workflow, runCount(cause.count)]);
  const back = { label: 'Failures', route: `${HOME}/causes` };
  const lead = describeFilter(filter);
  if (count === 0) {
    const body = html`<section>${emptyState('No run matches any more', 'Someone may have replayed them already.', controls.linkButton(`${HOME}/replays`, 'See the replays'))}</section>`;
    return { title: 'Nothing to replay', lead, back, body };
  }
  const body = html`<section class="op-causes">${table(['Cause', 'Workflow', 'Count'], rows, html``)}
<p class="quiet">Nothing has changed yet. Each run goes on from the step that stopped it, and nothing is booked or charged twice.</p>
<div class="actions">${controls.postButton(`${HOME}/replay`, `Replay ${runCount(count)}`, 'primary', endingBy(filter, countedAt))}
${controls.linkButton(withQuery(`${HOME}/runs`, filter), 'List them')}</div></section>`;
  return { title: `Replay ${runCount(count)}?`, lead, back, body };
}

export function progressPage(controls: Controls, progress: Progress): Page {
  const { filter, replayed, going, blocked, succeeded, failed, discarded } = progress;
  const { account, workflow } = filter;
  const counts = tiles(controls, [
    { label: 'Still going', count: going, tone: 'info' },
    { label: 'Waiting for a mapping or a reconnect', count: blocked, tone: 'warn' },
    { label: 'Succeeded', count: succeeded, tone: 'good' },
    {
      label: 'Failed again',
      count: failed,
      tone: 'bad',
      route: withQuery(`${HOME}/causes`, { account, workflow, from: progress.at.toISOString() }),
    },
    { label: 'Discarded', count: discarded, tone: 'plain' },
  ]);
  const body = html`${counts}<section><label for="progress">${figure(replayed - going)} of ${runCount(replayed)} finished</label>
<progress id="progress" max="${replayed}" value="${replayed - going}"></progress>
${facts([
  ['Started', ago(progress.at)],
  ['By', progress.actor],
  ['Matched', runCount(progress.matched)],
])}</section>`;
  return {
    title: going > 0 ? 'Replay under way' : 'Replay finished',
    lead: describeFilter(filter),
    back: { label: 'Replays', route: `${HOME}/replays` },
    waits: going > 0,
    body,
  };
}

export function replaysPage(controls: Controls, replays: List<Replay>, cursor: string | undefined): Page {
  const rows = replays.items.map(({ id, at, actor, filter, matched }) => [
    controls.link(replayRoute(id), describeFilter(filter)),
    runCount(matched),
    actor,
    ago(at),
  ]);
  const empty = emptyState(
    'No replays yet',
    'When you replay a group of runs, you can follow its progress here.',
    controls.linkButton(`${HOME}/causes`, 'See the failures'),
  );
  return {
    title: 'Replays',
    lead: 'Groups of runs that were replayed, newest first.',
    body: html`<section>${table(['Filter', 'Matched', 'By', 'Started'], rows, empty)}${controls.pager(`${HOME}/replays`, { cursor }, replays.next)}</section>`,
  };
}

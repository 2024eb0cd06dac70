import type { TimerKey } from '../../engine/timers/request.ts';
import { TIMER_STATES, type TimerState } from '../../engine/timers/tables.ts';
import { describeSchedule, type TimerView } from '../../engine/timers/view.ts';
import { systemClock } from '../../platform/clock.ts';
import type { Page as List } from '../../platform/page.ts';
import {
  ago,
  type ButtonStyle,
  badge,
  type Controls,
  capitalised,
  emptyState,
  facts,
  field,
  notice,
  type Tone,
  table,
  time,
  withQuery,
} from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Question } from '../shared/question.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { asJson, runRoute, workflowRoute } from './parts.ts';

export const TIMERS = `${HOME}/timers`;

const OVERDUE_AFTER_MS = 60_000;
const TONES: Record<TimerState, Tone> = {
  active: 'info',
  paused: 'warn',
  fired: 'good',
  cancelled: 'plain',
  failed: 'bad',
};

export const TIMER_RESULTS = {
  run: 'Its run is queued. The schedule stays as it was.',
  pause: 'Paused.',
  resume: 'Resumed.',
};

export const timerRoute = ({ group, name, account }: TimerKey, action = '') =>
  withQuery(`${TIMERS}/${encodeURIComponent(group)}/${encodeURIComponent(name)}${action}`, { account });

function timerBadge({ state, nextAt }: TimerView): Html {
  const isOverdue = nextAt !== null && Date.parse(nextAt) < +systemClock.now() - OVERDUE_AFTER_MS;
  return isOverdue ? badge('Overdue', 'warn') : badge(capitalised(state), TONES[state]);
}

export function timersPage(
  controls: Controls,
  timers: List<TimerView>,
  query: Record<string, string>,
  warning: Html,
): Page {
  const states = ['', ...TIMER_STATES, 'all'].map(
    (state) => [state, capitalised(state) || 'Active or paused'] as const,
  );
  const filters = [
    field({ name: 'state', label: 'State', value: query.state, options: states }),
    ...['group', 'workflow', 'account'].map((name) =>
      field({ name, label: capitalised(name), value: query[name] }),
    ),
  ];
  const rows = timers.items.map((timer) => [
    html`${controls.link(timerRoute(timer), timer.name)}<small>${timer.group}</small>`,
    html`${timer.workflow}${timer.account && html`<small>${timer.account}</small>`}`,
    describeSchedule(timer),
    timerBadge(timer),
    timer.nextAt && ago(new Date(timer.nextAt)),
    timer.lastTurn && controls.link(runRoute(timer.lastTurn.runId), ago(new Date(timer.lastTurn.firedAt))),
  ]);
  const empty = emptyState(
    'No timer matches',
    html`Timers are set by a workflow, through the admin API, or with <code>apaleo-gateway timers create</code>.`,
  );
  return {
    title: 'Timers',
    lead: 'Each starts a workflow: once, at a fixed rate, or by cron.',
    body: html`${warning}<section class="op-filtered">${controls.filterBar(TIMERS, filters)}
${table(['Timer', 'Workflow', 'Schedule', 'State', 'Next', 'Last fired'], rows, empty)}
${controls.pager(TIMERS, query, timers.next)}</section>`,
  };
}

export function timerPage(controls: Controls, timer: TimerView): Page {
  const { workflow, state, nextAt, lastTurn, problem, timeZone } = timer;
  // A zone that this version does not know is one reason for a timer to fail.
  const moment = (at: string) => time(new Date(at), problem ? 'UTC' : timeZone);
  const summary = facts([
    ['State', timerBadge(timer)],
    ['Workflow', controls.link(workflowRoute(workflow), workflow)],
    ['Account', timer.account],
    ['Schedule', describeSchedule(timer)],
    ['Declared', timer.declared && "In the workflow's file"],
    ['Next', nextAt && moment(nextAt)],
    ['Last due', lastTurn && moment(lastTurn.scheduledAt)],
    ['Last fired', lastTurn && controls.link(runRoute(lastTurn.runId), moment(lastTurn.firedAt))],
    ['Skipped turns', timer.skippedTurns > 0 && `${timer.skippedTurns}, as the run before had yet to begin`],
  ]);
  const canCancel = state !== 'fired' && state !== 'cancelled';
  const button = (action: string, label: string, style?: ButtonStyle) =>
    controls.postButton(timerRoute(timer, action), label, style);
  const afterPause =
    timer.cron || timer.everyMs
      ? 'Times that pass meanwhile are skipped.'
      : 'If its time has passed by then, it fires at once.';
  return {
    title: timer.name,
    lead: html`A timer in the group <code>${timer.group}</code>`,
    back: { label: 'Timers', route: TIMERS },
    actions: [
      (state === 'active' || state === 'paused') && button('/run', 'Run now'),
      state === 'active' && button('/pause', 'Pause'),
      state === 'paused' && button('/resume', 'Resume', 'primary'),
      canCancel && button('/cancel', 'Cancel this timer', 'danger'),
    ],
    body: html`${problem && notice('bad', problem.message)}${state === 'paused' && notice('warn', `It does not fire until you resume it. ${afterPause}`)}
<section>${summary}<details open><summary>Payload</summary>${asJson(timer.payload)}</details></section>`,
  };
}

export function cancelQuestion(timer: TimerView): Question {
  const again = timer.declared
    ? "It stays cancelled until its workflow's file changes it, or you set it again."
    : 'To have it back, you must set it again with all its fields.';
  return {
    title: `Cancel the timer ${timer.name}?`,
    follows: html`<p>It will no longer start <code>${timer.workflow}</code>. A run that it has started goes on. ${again}</p>
${timer.state === 'active' && html`<p>To stop it only for a while, go back and pause it.</p>`}`,
    yes: 'Cancel this timer',
    back: timerRoute(timer),
  };
}

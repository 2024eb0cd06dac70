import type { AttemptOutcome } from '../../engine/model/tables.ts';
import type { RunDetail } from '../../operations/runs/runs.ts';
import type { Subject } from '../../operations/runs/subjects.ts';
import {
  ago,
  badge,
  type Controls,
  card,
  emptyState,
  facts,
  field,
  type Moment,
  notice,
  submit,
  type Tone,
  timeline,
  withQuery,
} from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { asJson, bookingRoute, channelRoute, needsChoice, runRoute, stateBadge } from './parts.ts';

type Attempt = RunDetail['attempts'][number];

const OUTCOMES: Record<AttemptOutcome, [string, Tone]> = {
  succeeded: ['succeeded', 'good'],
  retrying: ['failed, to be tried again', 'warn'],
  waiting: ['had to wait', 'warn'],
  failed: ['failed', 'bad'],
  interrupted: ['was interrupted', 'plain'],
  lost: ['lost its worker', 'warn'],
};

const STEP_TONES = { done: 'good', reused: 'plain', stopped: 'bad' } as const;

function callView(call: Attempt['calls'][number]): Html {
  const isFine = call.status !== undefined && call.status < 300;
  const line = html`<code>${call.method} ${call.path}</code> ${badge(String(call.status ?? 'No answer'), isFine ? 'good' : 'bad')}
<span class="quiet">${call.durationMs} ms${call.trackingId && html` · tracking id <code>${call.trackingId}</code>`}</span>`;
  const bodies = Object.entries({ Query: call.query, Request: call.request, Response: call.response })
    .filter(([, body]) => body !== undefined)
    .map(([name, body]) => html`<div><strong>${name}</strong>${asJson(body)}</div>`);
  if (bodies.length === 0) return html`<div class="op-call">${line}</div>`;
  return html`<details class="op-call"><summary>${line}</summary><div class="op-bodies">${bodies}</div></details>`;
}

export function attemptMoment({ number, startedAt, outcome, problem, steps, calls }: Attempt): Moment {
  const [words, tone] = OUTCOMES[outcome];
  const leftOut = (calls.at(-1)?.number ?? 0) - calls.length;
  const step = ({ name, outcome: how, durationMs }: Attempt['steps'][number]) =>
    html`<li>${badge(how, how === 'stopped' ? tone : STEP_TONES[how])} ${name}${how !== 'reused' && html` <span class="quiet">${durationMs} ms</span>`}</li>`;
  const detail = html`${problem && html`<p>${problem.message}</p>`}
${steps.length > 0 && html`<ol class="op-steps">${steps.map(step)}</ol>`}
${calls.map(callView)}${leftOut > 0 && html`<p>${leftOut} more calls were made and not kept.</p>`}`;
  return { at: startedAt, title: `Attempt ${number} ${words}`, tone, detail };
}

function discardForm(controls: Controls, id: string): Html {
  const reason = field({
    name: 'reason',
    label: 'Reason',
    required: true,
    hint: 'Kept with the run. If it is the newest run of a booking, the booking is given up: the channel and the hotel see the reason, and its rooms go back on sale.',
  });
  return card(
    'Give this run up',
    controls.form(`${runRoute(id)}/discard`, [reason, submit('Discard', 'danger')]),
  );
}

function maskedCard(masked: NonNullable<RunDetail['masked']>): Html {
  const places = masked.map(
    ({ place, path }) => html`<li>${place}${path && html`: <code>${path}</code>`}</li>`,
  );
  return card(
    'Masked as card data',
    html`<p class="quiet">These values looked like card data and were not stored. A long id can look like that too.</p><ul>${places}</ul>`,
  );
}

function cancelForm(controls: Controls, id: string): Html {
  const reason = field({
    name: 'why',
    label: 'Reason for cancelling',
    required: true,
    hint: 'Its finished steps are undone, newest first, and the run is then given up. Discard undoes nothing.',
  });
  return card(
    'Cancel this run',
    controls.form(`${runRoute(id)}/cancel`, [reason, submit('Undo and cancel', 'danger')]),
  );
}

/** `isOwn` says that the run is of a workflow in `WORKFLOWS_DIR`, whose steps can have undos. */
export function runPage(
  controls: Controls,
  run: RunDetail,
  subject: Subject | undefined,
  isOwn: boolean,
): Page {
  const { id, state, problem, account } = run;
  const ofBooking = subject?.confirmation && bookingRoute(subject.confirmation);
  const decision = state === 'failed' && needsChoice(problem?.code) && ofBooking;
  const replay = controls.postButton(
    `${runRoute(id)}/replay`,
    state === 'waiting' ? 'Try now' : 'Replay',
    state === 'failed' && !decision ? 'primary' : '',
  );
  const isUnderWay = state === 'queued' || state === 'running';
  const said =
    problem &&
    notice(
      state === 'failed' ? 'bad' : state === 'waiting' ? 'warn' : 'plain',
      html`<p>${problem.message}</p><p><code>${problem.code}</code>${problem.trackingId && html` · tracking id <code>${problem.trackingId}</code>`}</p>`,
    );
  const when = run.parkedSince ? 'when its turn comes' : 'once the cause is mended';
  const summary = facts([
    ['State', stateBadge(state)],
    ['Account', account && controls.link(withQuery(`${HOME}/runs`, { account }), account)],
    ['Booking', ofBooking && controls.link(ofBooking, subject.number)],
    ['Channel', subject && controls.link(channelRoute(subject.channelId), subject.channelName)],
    ['Created', ago(run.createdAt)],
    ['Changed', ago(run.updatedAt)],
    ['Parked', run.parkedSince && ago(run.parkedSince)],
    ['Goes on', run.dueAt ? ago(run.dueAt) : state === 'waiting' && `By itself, ${when}`],
  ]);
  const attempts =
    run.attempts.length > 0
      ? html`${timeline(run.attempts.toReversed().map(attemptMoment))}<p class="hint">Guests' details, URLs and secrets are left out of requests and responses.</p>`
      : emptyState(
          'No attempt has ended yet',
          run.parkedSince
            ? 'A parked run uses none.'
            : 'If the run stays queued, check that a worker is running.',
        );
  const data = Object.entries({ Input: run.input, Trigger: run.trigger, Result: run.result })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => html`<details><summary>${name}</summary>${asJson(value)}</details>`);
  const stored = run.steps.map(
    ({ name, result }) => html`<details><summary>${name}</summary>${asJson(result)}</details>`,
  );
  return {
    title: run.workflow,
    lead: html`Run <code>${id}</code>`,
    back: { label: 'Runs', route: `${HOME}/runs` },
    actions: [
      decision && controls.linkButton(decision, 'Resolve the booking', 'primary'),
      !isUnderWay && state !== 'succeeded' && replay,
    ],
    waits: isUnderWay || state === 'waiting',
    body: html`${said}<section>${summary}${data}</section>
${run.masked && maskedCard(run.masked)}
${card('Attempts', attempts)}
${stored.length > 0 && card('Stored steps', html`<p class="quiet">A replay does not repeat these.</p>${stored}`)}
${['queued', 'waiting', 'failed'].includes(state) && [isOwn && cancelForm(controls, id), discardForm(controls, id)]}`,
  };
}

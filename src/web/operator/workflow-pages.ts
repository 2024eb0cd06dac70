import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { duration } from '../../engine/timers/view.ts';
import type { Engine } from '../../engine/work.ts';
import { listWithoutWorker } from '../../operations/runs/processes.ts';
import { findRuns, type RunView } from '../../operations/runs/runs.ts';
import { type Subject, subjectsOf } from '../../operations/runs/subjects.ts';
import {
  describeWorkflows,
  type LoadedWorkflows,
  startWorkflow,
  type WorkflowView,
} from '../../operations/runs/workflows.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { requireShallow } from '../../platform/http/json-body.ts';
import { invalidInput, notFound, parseInput, Refusal } from '../../platform/refusal.ts';
import { counted } from '../../platform/text.ts';
import {
  ago,
  type Controls,
  card,
  emptyState,
  field,
  notice,
  submit,
  table,
  withQuery,
} from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { inScreenWords } from '../shared/labels.ts';
import type { Site } from '../shared/site.ts';
import { asJson, problemCell, runRoute, stateBadge, workflowRoute } from './parts.ts';
import { withoutWorkerWarning } from './processes-page.ts';
import { subjectCell } from './runs-page.ts';
import { filledIn, SECTIONS, type Show } from './section.ts';

const RUNS_SHOWN = 10;

const withName = { schema: { params: z.object({ name: line(100) }) } };

const startRequest = z.object({ account: line(64).optional(), input: z.string().default('{}') });

function triggersOf(controls: Controls, view: WorkflowView): Html[] {
  const { name: workflow, kind, schedule, events, topics, routes, folders, timers } = view;
  const triggers: Part[] = [
    kind === 'internal' && 'The gateway, when there is work for it',
    schedule &&
      html`Every ${duration(schedule.everyMs)}${schedule.nextAt && html`, next due ${ago(schedule.nextAt)}`}`,
    ...events.map((event) => html`The event <code>${event}</code>`),
    ...topics.map((topic) => html`Kafka topic <code>${topic}</code>`),
    ...routes.map((route) => html`<code>POST ${route}</code>`),
    ...folders.map((folder) => html`A file in <code>${folder}</code>`),
    timers > 0 && controls.link(withQuery(SECTIONS.Timers, { workflow }), counted(timers, 'active timer')),
  ].filter(Boolean);
  return (triggers.length > 0 ? triggers : ['No trigger is active']).map((one) => html`<div>${one}</div>`);
}

function workflowCards(controls: Controls, views: WorkflowView[]): Html[] {
  const none = emptyState(
    'None yet',
    html`Put their files in <code>WORKFLOWS_DIR</code>, and restart the gateway.`,
  );
  const list = (title: string, kind: WorkflowView['kind']) => {
    const rows = views
      .filter((view) => view.kind === kind)
      .map((view) => [
        html`${controls.link(workflowRoute(view.name), view.name)}${view.description && html`<small>${view.description}</small>`}`,
        triggersOf(controls, view),
        view.lastRun
          ? html`${stateBadge(view.lastRun.state)} ${controls.link(runRoute(view.lastRun.id), ago(view.lastRun.createdAt))}`
          : html`<span class="quiet">None kept</span>`,
      ]);
    return card(title, table(['Workflow', 'Started by', 'Latest run'], rows, none));
  };
  return [
    list('Your own', 'own'),
    list('Built in, on a schedule', 'scheduled'),
    list('Built in, on demand', 'internal'),
  ];
}

function runsCard(
  controls: Controls,
  workflow: string,
  runs: RunView[],
  subjects: Map<string, Subject>,
): Html {
  const rows = runs.map(({ id, createdAt, account, state, problem }) => [
    controls.link(runRoute(id), ago(createdAt)),
    subjectCell(controls, subjects.get(id)),
    account,
    stateBadge(state),
    problemCell(problem),
  ]);
  return card(
    'Recent runs',
    table(
      ['Started', 'Works on', 'Account', 'State', 'Problem'],
      rows,
      html`<p class="quiet">None kept.</p>`,
    ),
    runs.length > 0 && controls.link(withQuery(SECTIONS.Runs, { workflow }), 'All its runs'),
  );
}

function schemaOf(input: z.ZodType) {
  const { $schema: _, ...schema } = z.toJSONSchema(input, { io: 'input', unrepresentable: 'any' });
  return schema;
}

function ownFields(typed: Record<string, string>, input: z.ZodType): Html {
  return html`${field({ name: 'account', label: 'Account', value: typed.account, hint: 'The apaleo account to run for. Without one, the run cannot call apaleo.' })}
<div class="field"><label for="input">Input</label><textarea class="op-json" id="input" name="input" rows="4" spellcheck="false" aria-describedby="input-hint">${typed.input ?? '{}'}</textarea>
<p class="hint" id="input-hint">As JSON.</p></div><details><summary>The input's schema</summary>${asJson(schemaOf(input))}</details>`;
}

function readJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw invalidInput([{ path: 'input', message: 'must be JSON, such as {"hotel": "MUC"}' }]);
  }
}

export function workflowPages(
  app: App,
  { site, engine, workflows }: { site: Site; engine: Engine; workflows: LoadedWorkflows },
  show: Show,
): void {
  const { db } = engine;

  async function showOne(reply: FastifyReply, name: string, typed = {}, refusal?: Refusal) {
    const [view] = await describeWorkflows(db, workflows, name);
    if (!view) throw notFound(`workflow ${name}`);
    const { items: runs } = await findRuns(db, { workflow: name, limit: RUNS_SHOWN });
    const subjects = await subjectsOf(db, runs);
    const unserved = (await listWithoutWorker(db)).filter(({ workflow }) => workflow === name);
    const input = workflows.definitions.get(name)?.input;
    const whyNot =
      view.kind === 'own'
        ? 'This process does not have its file, so it cannot be started here.'
        : 'Only the gateway starts it. To repeat a run that stopped, replay that run.';
    return show(reply, 'Workflows', (controls) => {
      const start = view.canStart
        ? controls.form(
            `${workflowRoute(name)}/runs`,
            html`${input && ownFields(typed, input)}<div class="actions">${submit('Start a run')}</div>`,
          )
        : html`<p class="quiet">${whyNot}</p>`;
      return {
        title: name,
        lead: view.description ?? (view.kind === 'own' ? 'A workflow of your own' : 'A built-in workflow'),
        back: { label: 'Workflows', route: SECTIONS.Workflows },
        body: html`${refusal && notice('bad', `Nothing was started. ${inScreenWords(refusal)}`)}${withoutWorkerWarning(controls, unserved)}
${card('Started by', triggersOf(controls, view))}${card('Start it now', start)}${runsCard(controls, name, runs, subjects)}`,
      };
    });
  }

  app.get(SECTIONS.Workflows, async (_, reply) => {
    const [views, unserved] = await Promise.all([describeWorkflows(db, workflows), listWithoutWorker(db)]);
    return show(reply, 'Workflows', (controls) => ({
      title: 'Workflows',
      lead: 'What starts each one. Open it to see its runs, or to start one.',
      body: html`${withoutWorkerWarning(controls, unserved)}<div class="op-workflows">${workflowCards(controls, views)}</div>`,
    }));
  });

  app.get(workflowRoute(':name'), withName, ({ params }, reply) => showOne(reply, params.name));

  app.post(`${workflowRoute(':name')}/runs`, withName, async ({ actor, params, body }, reply) => {
    const typed = filledIn(body);
    try {
      const { account, input } = parseInput(startRequest, typed);
      const request = { workflow: params.name, account, input: requireShallow(readJson(input), 'input') };
      const id = await startWorkflow(engine, workflows.all, actor, request);
      return site.redirect(reply, runRoute(id), 'The run is queued.');
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return showOne(reply.code(error.status), params.name, typed, error);
    }
  });
}

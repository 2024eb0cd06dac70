import type { Command } from 'commander';
import { RUN_STATES } from '../../engine/tables.ts';
import {
  discard,
  discardRequest,
  findRuns,
  getRun,
  type RunDetail,
  type RunView,
  replayMatching,
  replayRequest,
  replayRun,
  runQuery,
} from '../../operations/runs.ts';
import { parseInput } from '../../platform/refusal.ts';
import { facts, table, withNextPage } from '../output.ts';
import { paged, withCore } from './context.ts';

const problemOf = ({ problem }: Pick<RunView, 'problem'>) =>
  problem && `${problem.message}${problem.trackingId ? ` [tracking id ${problem.trackingId}]` : ''}`;

function describeRun(run: RunDetail): string {
  const { id, workflow, account, state, dueAt: due, createdAt: created } = run;
  const attempts = table(
    run.attempts,
    {
      attempt: (attempt) => attempt.number,
      started: (attempt) => attempt.startedAt,
      outcome: (attempt) => attempt.outcome,
      'last step': (attempt) => attempt.steps.at(-1)?.name,
      problem: problemOf,
    },
    'No attempt has ended yet.',
  );
  return `${facts({ id, workflow, account, state, input: JSON.stringify(run.input), problem: problemOf(run), due, created })}\n\n${attempts}`;
}

const filtered = (command: Command, states: string) =>
  command
    .option('--state <state>', states)
    .option('--workflow <name>', 'such as deliver-booking')
    .option('--account <code>', 'an apaleo account')
    .option('--code <code>', "a problem's code, such as apaleo_refused");

export function runCommands(program: Command): void {
  const runs = program.command('runs').description('see what is waiting or has failed, and replay it');

  withCore(
    paged(filtered(runs.command('list', { isDefault: true }), RUN_STATES.join(', '))).description(
      'list runs, newest first',
    ),
    async ({ db }, _, options) => {
      const page = await findRuns(db, parseInput(runQuery, options));
      const text = table(
        page.items,
        {
          id: (run) => run.id,
          workflow: (run) => run.workflow,
          account: (run) => run.account,
          state: (run) => run.state,
          updated: (run) => run.updatedAt,
          problem: problemOf,
        },
        'No run matches.',
      );
      return { data: page, text: withNextPage(text, page.next) };
    },
  );

  withCore(
    runs.command('show <id>').description('show a run with its attempts'),
    async ({ db }, [id = '']) => {
      const run = await getRun(db, id);
      return { data: run, text: describeRun(run) };
    },
  );

  const replay = filtered(runs.command('replay [id]'), 'failed (the default) or waiting')
    .description('replay one run, or all that match')
    .option('--all', 'every failed run')
    .option('--dry-run', 'only count them');
  withCore(replay, async ({ engine, actor }, [id], { all, ...filter }) => {
    const isFiltered = all !== undefined || Object.keys(filter).some((name) => name !== 'dryRun');
    if (id ? isFiltered || filter.dryRun : !isFiltered)
      throw new Error("Give either a run's id alone, or a filter such as --account or --all.");
    if (id) {
      const run = await replayRun(engine, actor, id);
      return { data: run, text: `The state of run ${run.id} is now: ${run.state}.` };
    }
    const result = await replayMatching(engine, actor, parseInput(replayRequest, filter));
    return { data: result, text: `${result.dryRun ? 'Would replay' : 'Replayed'} ${result.count} run(s).` };
  });

  withCore(
    runs.command('discard <id>').description('give a run up').option('--reason <text>', 'kept with the run'),
    async ({ engine, actor }, [id = ''], options) => {
      const run = await discard(engine, actor, id, parseInput(discardRequest, options).reason);
      return { data: run, text: `Run ${run.id} is discarded.` };
    },
  );
}

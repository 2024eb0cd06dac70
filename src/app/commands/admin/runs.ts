import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { RUN_STATES } from '../../../engine/model/tables.ts';
import { listCauses } from '../../../operations/runs/causes.ts';
import { getOverview } from '../../../operations/runs/overview.ts';
import { listWithoutWorker } from '../../../operations/runs/processes.ts';
import {
  getReplay,
  listReplays,
  replayMatching,
  replayQuery,
  replayRequest,
} from '../../../operations/runs/replays.ts';
import { describeFilter, stoppedFilter } from '../../../operations/runs/run-filter.ts';
import {
  cancel,
  cancelRequest,
  discard,
  discardRequest,
  findRuns,
  getRun,
  replayRun,
  runQuery,
} from '../../../operations/runs/runs.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { table, withNextPage } from '../../terminal/output.ts';
import { paged, withCore, withDatabase } from '../context.ts';
import { describeOverview, describeProgress, describeRun, problemOf } from './runs-text.ts';

const filtered = (command: Command, states: string) =>
  command
    .option('--state <state>', states)
    .option('--workflow <name>', 'such as deliver-booking')
    .option('--account <code>', 'an apaleo account')
    .option('--code <code>', "a problem's code, such as apaleo_refused")
    .option('--from <time>', 'failed or last changed then or later: 2027-03-09 or 2027-03-09T14:30, in UTC')
    .option('--to <time>', 'failed or last changed then or earlier');

const STOPPED_STATES = 'failed (the default) or waiting';
const POLL_MS = 1000;

const EXAMPLES = `
Examples:
  runs overview                                 what needs a person
  runs causes                                   failed runs, grouped
  runs replay --code apaleo_refused --dry-run   how many would be replayed
  runs replay --account DEMO --from 2027-03-09T14:00
  runs progress <replay id> --wait`;

export function runCommands(runs: Command): void {
  runs.addHelpText('after', EXAMPLES);

  withDatabase(
    runs
      .command('overview')
      .description("show what needs a person, each account's backlog and the last day's work"),
    async ({ db }) => {
      const overview = await getOverview(db);
      return { data: overview, text: describeOverview(overview, await listWithoutWorker(db)) };
    },
  );

  withDatabase(
    filtered(runs.command('causes'), STOPPED_STATES).description('group the failed runs by cause'),
    async ({ db }, _, options) => {
      const items = await listCauses(db, parseInput(stoppedFilter, options));
      const text = table(
        items,
        {
          runs: (cause) => cause.count,
          code: (cause) => cause.code,
          workflow: (cause) => cause.workflow,
          accounts: (cause) => cause.accounts.join(' '),
          last: (cause) => cause.lastAt,
          'newest message': (cause) => cause.message,
        },
        'No run matches.',
      );
      return { data: { items, next: null }, text };
    },
  );

  withDatabase(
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

  withDatabase(
    runs.command('show <id>').description('show a run with its attempts and their calls to apaleo'),
    async ({ db }, [id = '']) => {
      const run = await getRun(db, id);
      return { data: run, text: describeRun(run) };
    },
  );

  const replay = filtered(runs.command('replay [id]'), STOPPED_STATES)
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
    const next = result.id ? ` "runs progress ${result.id}" follows them.` : '';
    return {
      data: result,
      text: `${result.dryRun ? 'Would replay' : 'Replayed'} ${result.count} run(s).${next}`,
    };
  });

  withDatabase(
    paged(runs.command('replays')).description('list the replays by filter, newest first'),
    async ({ db }, _, options) => {
      const page = await listReplays(db, parseInput(replayQuery, options));
      const text = table(
        page.items,
        {
          id: (row) => row.id,
          at: (row) => row.at,
          by: (row) => row.actor,
          runs: (row) => row.matched,
          filter: (row) => describeFilter(row.filter),
        },
        'Nothing has been replayed by filter.',
      );
      return { data: page, text: withNextPage(text, page.next) };
    },
  );

  withDatabase(
    runs
      .command('progress <replay-id>')
      .description('show how far a replay has got; exits with 1 if a run has failed again')
      .option('--wait', 'until none of its runs is still going'),
    async ({ db }, [id = ''], { wait }) => {
      let progress = await getReplay(db, id);
      while (wait && progress.going > 0) progress = await sleep(POLL_MS).then(() => getReplay(db, id));
      if (progress.failed > 0) process.exitCode = 1;
      return { data: progress, text: describeProgress(progress) };
    },
  );

  withCore(
    runs
      .command('cancel <id>')
      .description('undo the finished steps of a run of your own workflow, and give it up')
      .option('--reason <text>', 'kept with the run'),
    async ({ engine, actor }, [id = ''], options) => {
      const run = await cancel(engine, actor, id, parseInput(cancelRequest, options).reason);
      const how =
        run.state === 'discarded' ? 'is cancelled' : 'is being cancelled: a worker undoes its steps';
      return { data: run, text: `Run ${run.id} ${how}.` };
    },
  );

  withCore(
    runs.command('discard <id>').description('give a run up').option('--reason <text>', 'kept with the run'),
    async ({ engine, actor }, [id = ''], options) => {
      const run = await discard(engine, actor, id, parseInput(discardRequest, options).reason);
      return { data: run, text: `Run ${run.id} is discarded.` };
    },
  );
}

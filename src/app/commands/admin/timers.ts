import { type Command, InvalidArgumentError } from 'commander';
import { timerRequest } from '../../../engine/timers/request.ts';
import { describeSchedule, type TimerView, UNITS_MS } from '../../../engine/timers/view.ts';
import {
  controlTimer,
  createTimer,
  findTimers,
  getTimer,
  stopTimer,
  timerAddress,
  timerQuery,
} from '../../../operations/runs/timers.ts';
import { messageOf, parseInput } from '../../../platform/refusal.ts';
import { facts, plainText, table, withNextPage } from '../../terminal/output.ts';
import { paged, readJsonFile, withCore, withDatabase, withServices } from '../context.ts';

const EXAMPLES = `
Examples:
  timers create digests MUC --workflow arrivals-digest --account DEMO --cron "0 7 * * *" --time-zone Europe/Berlin
  timers create upkeep tonight --workflow prune --at 2027-03-09T23:00Z
  timers list --group digests
  timers cancel digests MUC`;

/** In milliseconds. */
function duration(text: string): number {
  const [, count, unit] = /^(\d+) ?([a-z]+)$/.exec(text) ?? [];
  const length = Object.entries(UNITS_MS).find(([name]) => name === unit)?.[1];
  if (!length) throw new InvalidArgumentError('Use a whole number and a unit, such as 90s, 15m, 2h or 7d.');
  return Number(count) * length;
}

const moment = (at: string | null | undefined) => (at ? new Date(at) : undefined);
const addressOf = ([group, name]: string[], { account }: Record<string, unknown>) =>
  parseInput(timerAddress, { group, name, account });

const describeTimer = (timer: TimerView) =>
  facts({
    Group: timer.group,
    Name: timer.name,
    Workflow: timer.workflow,
    Account: timer.account,
    Schedule: describeSchedule(timer),
    Declared: timer.declared || undefined,
    State: timer.state,
    Problem: timer.problem?.message,
    Next: moment(timer.nextAt),
    'Last due': moment(timer.lastTurn?.scheduledAt),
    'Last fired': moment(timer.lastTurn?.firedAt),
    'Last run': timer.lastTurn?.runId,
    'Skipped turns': timer.skippedTurns || undefined,
    Payload: JSON.stringify(timer.payload),
  });

function payloadOf(text: unknown, file: unknown): unknown {
  if (typeof text !== 'string') return readJsonFile(file);
  if (file !== undefined) throw new Error('Give either --payload or --payload-file.');
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`--payload is not valid JSON: ${messageOf(error)}`);
  }
}

export function timerCommands(timers: Command): void {
  timers.addHelpText('after', EXAMPLES);

  const list = timers
    .command('list', { isDefault: true })
    .description('list timers, by group and name')
    .option('--state <state>', 'active, paused, fired, cancelled, failed or all (default: active and paused)')
    .option('--group <group>', 'only those of this group')
    .option('--workflow <name>', 'only those that start this workflow')
    .option('--account <code>', 'an apaleo account');
  withDatabase(paged(list), async ({ db }, _, options) => {
    const page = await findTimers(db, parseInput(timerQuery, options));
    const text = table(
      page.items,
      {
        group: (timer) => timer.group,
        name: (timer) => timer.name,
        workflow: (timer) => timer.workflow,
        account: (timer) => timer.account,
        schedule: describeSchedule,
        state: (timer) => timer.state,
        next: (timer) => moment(timer.nextAt),
      },
      'No timer matches.',
    );
    return { data: page, text: withNextPage(text, page.next) };
  });

  const create = timers
    .command('create <group> <name>')
    .description("set a timer, in place of its account's timer of that group and name")
    .requiredOption('--workflow <name>', 'the workflow that it starts')
    .option('--at <time>', 'once, at a time such as 2027-03-09T14:30Z; with --every, the first turn')
    .option('--in <duration>', 'in place of --at: this long from now, such as 90s, 15m, 2h or 7d', duration)
    .option('--every <duration>', 'at this fixed rate', duration)
    .option('--cron <pattern>', 'such as "0 7 * * *"')
    .option('--time-zone <zone>', 'for --cron (default: UTC), or for an --at without an offset')
    .option('--account <code>', 'the apaleo account that the run acts as')
    .option('--payload <json>', "the run's input")
    .option('--payload-file <path>', 'the same, from a file');
  withServices(create, async (services, args, { in: delayMs, every, payload, payloadFile, ...options }) => {
    if ([options.at, delayMs, every, options.cron].every((value) => value === undefined))
      throw new Error('Say when the timer fires, with one of --at, --in, --every and --cron.');
    const request = {
      ...options,
      ...addressOf(args, options),
      delayMs,
      everyMs: every,
      payload: payloadOf(payload, payloadFile),
    };
    const { engine, actor } = services;
    const { timer } = await createTimer(
      engine,
      (await services.workflows()).all,
      actor,
      parseInput(timerRequest, request),
    );
    return { data: timer, text: describeTimer(timer) };
  });

  const aboutOne = (verb: string, description: string) =>
    timers
      .command(`${verb} <group> <name>`)
      .description(description)
      .option('--account <code>', 'whose timer, where several accounts have one of that group and name');

  withDatabase(aboutOne('show', 'show a timer'), async ({ db }, args, options) => {
    const timer = await getTimer(db, addressOf(args, options));
    return { data: timer, text: describeTimer(timer) };
  });

  withServices(
    aboutOne('run', "start a timer's run now; its schedule stays"),
    async ({ engine, actor, workflows }, args, options) => {
      const timer = await controlTimer(
        engine,
        (await workflows()).all,
        actor,
        addressOf(args, options),
        'run',
      );
      return { data: timer, text: `Started. Follow it with "runs show ${timer.lastTurn?.runId}".` };
    },
  );

  for (const [action, description] of [
    ['pause', 'keep a timer from firing until it is resumed'],
    ['resume', 'let a paused timer fire again'],
  ] as const)
    withCore(aboutOne(action, description), async ({ engine, actor }, args, options) => {
      const timer = await controlTimer(engine, new Map(), actor, addressOf(args, options), action);
      return { data: timer, text: describeTimer(timer) };
    });

  withCore(
    aboutOne('cancel', 'stop a timer; a run that it has started goes on'),
    async ({ engine, actor }, args, options) => {
      const timer = await stopTimer(engine, actor, addressOf(args, options));
      const outcome = timer.state === 'fired' ? 'had already fired' : 'is cancelled';
      return { data: timer, text: plainText(`The timer ${timer.group}/${timer.name} ${outcome}.`) };
    },
  );
}

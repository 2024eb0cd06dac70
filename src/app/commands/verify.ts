import type { Command } from 'commander';
import { refuseFailedCall } from '../../domain/accounts/access/apaleo-access.ts';
import { liveProcesses } from '../../engine/queue/processes.ts';
import { BURST_CALLS } from '../../operations/verification/checks/limits.ts';
import type { CheckResult } from '../../operations/verification/support/check.ts';
import { Recording } from '../../operations/verification/support/recording.ts';
import { MOST_TEST_ROOMS, TEST_GUEST } from '../../operations/verification/support/test-bookings.ts';
import { LEAST_DAYS_AHEAD } from '../../operations/verification/support/test-dates.ts';
import { type Intention, verify } from '../../operations/verification/verification.ts';
import { createLogger } from '../../platform/log.ts';
import { readSettings } from '../../platform/settings.ts';
import { stopSignal } from '../gateway/lifetime.ts';
import { openServices } from '../gateway/services.ts';
import { plainText, toJson } from '../terminal/output.ts';
import { openPrompt } from '../terminal/prompt.ts';
import { environmentOf, loginName } from './context.ts';

interface Flags {
  account: string;
  property: string;
  yes?: boolean;
  json?: boolean;
  record?: string;
}

/** What a shell reports for a command that Ctrl-C has ended. */
const INTERRUPTED = 130;

const say = (text: string) => void process.stderr.write(`${plainText(text)}\n`);

function describe(
  { account, property, channelCode, noPayments, unfinished }: Intention,
  isServing: boolean,
): string {
  const lines = [
    `This checks the gateway's assumptions against ${property.name} (${property.id}) of the account ${account}. It will:`,
    unfinished > 0 && '  - clear up what an earlier run has left;',
    `  - book up to ${MOST_TEST_ROOMS} rooms for "${TEST_GUEST.lastName}" under ${channelCode}, at least ${LEAST_DAYS_AHEAD} days ahead, and cancel them;`,
    '  - subscribe to ARI and events at addresses of its own, and delete those subscriptions;',
    !noPayments && "  - pay with Adyen's test cards, store one, and refund what was captured;",
    `  - renew the access token, and make about ${BURST_CALLS} calls in a few seconds to try the rate limit.`,
    noPayments && `It makes no payments: ${noPayments}`,
    !isServing &&
      '\nNo gateway is serving, so the checks of pushes and events will fail. Start "serve" first.',
    property.status !== 'Test' &&
      `\nWARNING: ${property.id} is ${property.status === 'Live' ? 'a LIVE property' : 'not known to be a test property'}. The test bookings take real rooms for some minutes, and stay\nin its reports as cancellations. They can cause cancellation fees, and start other apps that the hotel uses.`,
  ];
  return lines.filter(Boolean).join('\n');
}

const LABELS = { as_assumed: 'as assumed', differs: 'differs', skipped: 'skipped', failed: 'FAILED' };

function explain({ result, assumed, seen, advice }: CheckResult, indent: string): string {
  const lines = [`Assumed: ${assumed}`, `${result === 'skipped' ? 'Why not:' : 'Seen:   '} ${seen}`];
  if (advice) lines.push(`To do:   ${advice}`);
  return lines.map((line) => `\n${indent}${line}`).join('');
}

/** Repeats what needs attention, so that it stands at the end. */
function summary(checks: CheckResult[]): string {
  const count = (result: CheckResult['result']) => checks.filter((check) => check.result === result).length;
  const toAttend = checks.filter(({ result, advice }) => result === 'failed' || advice);
  const safe = count('differs') - toAttend.filter(({ result }) => result === 'differs').length;
  const totals = `${count('as_assumed')} as assumed, ${count('differs')} differ${safe > 0 ? ` (${safe} without harm)` : ''}, ${count('skipped')} skipped, ${count('failed')} failed.`;
  const entries = toAttend.map((check) => `${check.id}: ${LABELS[check.result]}${explain(check, '  ')}`);
  return [...entries, totals].join('\n\n');
}

export async function runVerify(program: Command, flags: Flags): Promise<void> {
  const settings = readSettings(environmentOf(program));
  const recording = flags.record === undefined ? undefined : new Recording(flags.record);
  const services = await openServices(settings, createLogger('warn'), 'existing');
  const signal = stopSignal();
  const prompt = flags.yes ? undefined : openPrompt(process.stdin, process.stderr, signal);
  try {
    const isServing = (await liveProcesses(services.db)).some(({ roles }) => roles.includes('api'));
    const outcome = await verify(services, {
      account: flags.account.toUpperCase(),
      propertyId: flags.property,
      actor: `cli:${loginName()}`,
      signal,
      say,
      onExchange: recording?.add,
      async confirm(intention) {
        say(`${describe(intention, isServing)}\n`);
        if (prompt && !/^y(es)?$/i.test((await prompt.ask('Go on? [y/N] ')) ?? '')) return false;
        signal.addEventListener('abort', () => say('\nStopping. What has been made is cleared up first.'));
        return !signal.aborted;
      },
      person: prompt && {
        async ask(instruction) {
          const answer = await prompt.ask(
            `\n${instruction}\nPress Enter when that is done, or type "skip": `,
          );
          return /^s(kip)?$/i.test(answer ?? 'skip') ? undefined : answer;
        },
      },
      onResult(check, position, count) {
        if (signal.aborted && check.result === 'skipped') return;
        const progress = `${position}/${count}`.padStart(5);
        say(`${progress}  ${LABELS[check.result].padEnd(10)}  ${check.id}${explain(check, ' '.repeat(7))}`);
      },
    }).catch(refuseFailedCall);

    if (!outcome) {
      say(`Nothing was created.${signal.aborted ? '' : ' --yes goes on without asking.'}`);
      process.exitCode = signal.aborted ? INTERRUPTED : 1;
      return;
    }
    const { checks, toUndo } = outcome;
    if (toUndo.length > 0)
      say(['\nUndo your changes in apaleo:', ...toUndo.map((step) => `  - ${step}`)].join('\n'));
    process.stdout.write(flags.json ? `${toJson({ checks })}\n` : `\n${plainText(summary(checks))}\n`);
    recording?.finish(checks);
    process.exitCode = signal.aborted
      ? INTERRUPTED
      : Number(checks.some(({ result }) => result === 'failed'));
  } finally {
    prompt?.close();
    await services.close();
  }
}

import type { Overview } from '../../../operations/runs/overview.ts';
import type { Deployment } from '../../../operations/runs/processes.ts';
import type { Progress } from '../../../operations/runs/replays.ts';
import { describeFilter } from '../../../operations/runs/run-filter.ts';
import type { RunDetail, RunView } from '../../../operations/runs/runs.ts';
import { facts, table } from '../../terminal/output.ts';

const paragraphs = (...parts: string[]) => parts.filter(Boolean).join('\n\n');

export const problemOf = ({ problem }: Pick<RunView, 'problem'>) =>
  problem && `${problem.message}${problem.trackingId ? ` [tracking id ${problem.trackingId}]` : ''}`;

export function describeRun(run: RunDetail): string {
  const { id, workflow, account, state, dueAt: due, parkedSince: parked, createdAt: created } = run;
  const calls = run.attempts.flatMap(({ number, calls }) =>
    calls.map((call) => ({ ...call, attempt: number })),
  );
  return paragraphs(
    facts({
      id,
      workflow,
      account,
      state,
      input: JSON.stringify(run.input),
      problem: problemOf(run),
      parked,
      due,
      created,
    }),
    table(run.masked ?? [], { 'masked as a card in': (row) => row.place, field: (row) => row.path }, ''),
    table(
      run.attempts,
      {
        attempt: (attempt) => attempt.number,
        started: (attempt) => attempt.startedAt,
        outcome: (attempt) => attempt.outcome,
        'last step': (attempt) => attempt.steps.at(-1)?.name,
        problem: problemOf,
      },
      'No attempt has ended yet.',
    ),
    table(
      calls,
      {
        attempt: (call) => call.attempt,
        call: (call) => `${call.method} ${call.path}`,
        answer: (call) => call.status ?? 'none',
        ms: (call) => call.durationMs,
        'tracking id': (call) => call.trackingId,
      },
      '',
    ),
    calls.some((call) => call.request || call.response)
      ? '--json adds the redacted requests and responses.'
      : '',
  );
}

export function describeOverview(overview: Overview, withoutWorker: Deployment['withoutWorker']): string {
  const { needsPerson } = overview;
  return paragraphs(
    facts({
      'failed runs': needsPerson.failedRuns,
      'held bookings': needsPerson.heldBookings,
      'dead connections': needsPerson.deadConnections,
      'authorisations near expiry': needsPerson.expiringAuthorisations,
      discrepancies: needsPerson.discrepancies,
      'failing accounts': needsPerson.failingAccounts,
      'failing channels': needsPerson.failingChannels,
    }),
    table(
      overview.verdicts,
      {
        account: (row) => row.account,
        health: (row) => row.status,
        since: (row) => row.since,
        reason: (row) => row.reason,
      },
      '',
    ),
    table(
      withoutWorker,
      { 'no worker runs': (row) => row.workflow, runs: (row) => row.runs, timers: (row) => row.timers },
      '',
    ),
    table(
      overview.backlog,
      {
        account: (row) => row.account ?? '(upkeep)',
        queued: (row) => row.queued,
        running: (row) => row.running,
        waiting: (row) => row.waiting,
        failed: (row) => row.failed,
        'oldest waiting': (row) => row.oldest?.id,
        since: (row) => row.oldest?.createdAt,
      },
      'No run is unfinished.',
    ),
    table(overview.deadConnections, { 'must reconnect': (row) => row.account, name: (row) => row.name }, ''),
    table(
      overview.expiringAuthorisations,
      {
        authorisation: (row) => row.id,
        account: (row) => row.account,
        booking: (row) => row.booking,
        expires: (row) => row.expiresAt,
      },
      '',
    ),
    table(
      overview.throughput.filter(({ succeeded, retried, failed }) => succeeded + retried + failed > 0),
      {
        hour: (row) => row.hour,
        succeeded: (row) => row.succeeded,
        retried: (row) => row.retried,
        failed: (row) => row.failed,
      },
      'No attempt has ended in the last day.',
    ),
  );
}

export const describeProgress = ({
  filter,
  at,
  actor,
  replayed,
  going,
  blocked,
  succeeded,
  failed,
  discarded,
}: Progress) =>
  facts({
    filter: describeFilter(filter),
    at,
    by: actor,
    replayed,
    'waiting for a condition': blocked,
    'still going': going,
    succeeded,
    'failed again': failed,
    discarded,
  });

import { v5 as uuidFrom } from 'uuid';
import { z } from 'zod';
import { hashContent } from '../../platform/content.ts';
import { argument } from '../arguments.ts';
import { PermanentError } from '../definition.ts';
import { filesOf } from '../files/write-files.ts';
import { noteMaskings } from '../maskings.ts';
import type { RunScope, StepScope } from '../scope.ts';
import { inputFor, startOnce } from '../start-once.ts';
import type { StepContext } from '../tool-types.ts';
import { apaleoApi } from './apaleo-api.ts';
import { bookingsOf } from './bookings.ts';
import { httpClient } from './http-client.ts';
import { readSecret, secretName } from './named-secrets.ts';
import { readSetting } from './named-settings.ts';
import { stateOf } from './state.ts';
import { timersOf } from './timers.ts';

const counterName = z
  .string()
  .regex(/^[a-z][\w.-]{0,63}$/i, 'must be up to 64 letters, digits, dots, - or _');

export interface StepAttempt {
  name: string;
  number: number;
  idempotencyKey: string;
  signal: AbortSignal;
  ended: AbortSignal;
}

function scopeOf(run: RunScope, { idempotencyKey, ended: signal }: StepAttempt): StepScope {
  const repeats = new Map<string, number>();
  const serially: RunScope['serially'] = (query) =>
    run.serially(() => {
      signal.throwIfAborted();
      return query();
    });
  return {
    ...run,
    account: run.attempt.account ?? '',
    signal,
    serially,
    commit: (write) =>
      serially(() =>
        run.attempt.commit(async (work) => {
          const result = await write(work);
          await noteMaskings(work.db, run.attempt.runId, run.mask.takeMaskings());
          signal.throwIfAborted();
          return result;
        }),
      ),
    // The key depends on the content, because parallel calls may come in a different order in each attempt.
    keyFor(effect) {
      const content = hashContent(effect).toString('hex');
      repeats.set(content, (repeats.get(content) ?? 0) + 1);
      return uuidFrom(`${content} ${repeats.get(content)}`, idempotencyKey);
    },
  };
}

async function start(scope: StepScope, workflow: string, given: unknown): Promise<string> {
  const { attempt } = scope;
  const input = inputFor(scope, workflow, given);
  // The key uses the unmasked input, because masking depends on which secrets this attempt has read.
  const key = scope.keyFor({ workflow, given });
  const trigger = { type: 'workflow', workflow: scope.workflow, runId: attempt.runId };
  const note = await scope.loops.permit(scope);
  return scope.commit(async (work) => {
    const account = attempt.account ?? undefined;
    const { id } = await startOnce(work, key, { workflow, account, input, trigger, priority: 'bulk' });
    if (!scope.loops.hasWaited) await note([id], work.db);
    return id;
  });
}

async function setting(scope: StepScope, name: string, fallback: string | undefined): Promise<string> {
  argument('name', secretName, name);
  const value = (await scope.serially(() => readSetting(scope.db, scope.account, name))) ?? fallback;
  if (value === undefined)
    throw new PermanentError(
      `There is no setting "${name}". Store it with "apaleo-gateway settings set ${name} VALUE".`,
    );
  return value;
}

async function secret(scope: StepScope, name: string): Promise<string> {
  argument('name', secretName, name);
  const value = await scope.serially(() => readSecret(scope, scope.account, name));
  if (value === undefined)
    throw new PermanentError(
      `There is no secret "${name}". Store it with "apaleo-gateway secrets set ${name}".`,
    );
  scope.mask.add(value);
  return value;
}

export function stepContext(run: RunScope, step: StepAttempt): StepContext {
  const { workflow, mask, metrics, attempt } = run;
  const scope = scopeOf(run, step);
  const log = mask.log(attempt.log, step.name);
  return {
    apaleo: apaleoApi(scope),
    bookings: bookingsOf(scope),
    http: httpClient(scope),
    state: stateOf(scope),
    timers: timersOf(scope),
    files: filesOf(scope, step.name),
    log,
    idempotencyKey: step.idempotencyKey,
    attempt: step.number,
    signal: step.signal,
    secret: (name) => secret(scope, name),
    setting: (name, fallback) => setting(scope, name, fallback),
    start: (name, input) => start(scope, name, input),
    count(name, by = 1) {
      const label = mask.text(argument('name', counterName, name));
      if (!metrics.counted(workflow, label, argument('by', z.number().min(0), by)))
        log.warn(`The counter "${name}" is dropped: the workflow has too many. Keep ids out of their names.`);
    },
  };
}

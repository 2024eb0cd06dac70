import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Suspension } from '../../src/user-workflows/execution/suspension.ts';
import { toWorkflow } from '../../src/user-workflows/execution/to-workflow.ts';

const MINUTE_MS = 60_000;
const never = () => new Promise(() => {});
const { signal } = new AbortController();

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => void vi.useRealTimers());

it('gives up on a workflow that spends a minute outside any step', async () => {
  const driven = new Suspension().drive(never, signal);
  await vi.advanceTimersByTimeAsync(MINUTE_MS);
  expect((await driven).suspensions).toMatchObject([{ problem: { code: 'workflow_error' } }]);
});

it('does not count the time inside a step', async () => {
  const suspension = new Suspension();
  const slow = () => new Promise((resolve) => setTimeout(resolve, 3 * MINUTE_MS, 'done'));
  const driven = suspension.drive(() => suspension.guard(slow), signal);
  await vi.advanceTimersByTimeAsync(3 * MINUTE_MS);
  expect(await driven).toEqual({ result: 'done', suspensions: [] });
});

it('gives up on a filter that hangs, which would keep its worker slot', async () => {
  const workflow = toWorkflow({ name: 'own', triggers: [{ event: 'ari.changed', filter: never }] });
  const attempt = { signal, trigger: { type: 'event', event: 'ari.changed', unfiltered: true } };
  const atOnce = (_: string, action: () => unknown) => action();
  const failed = workflow
    .run({ input: {}, step: atOnce, host: { attempt, slot: atOnce } })
    .catch((error) => error);
  await vi.advanceTimersByTimeAsync(MINUTE_MS);
  expect((await failed).problem.code).toBe('filter_failed');
});

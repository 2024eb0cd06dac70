import { z } from 'zod';
import type { RetryPolicy } from '../engine/workflow.ts';
import { DAY_MS } from '../platform/clock.ts';
import { argument } from './arguments.ts';
import type { StepContext } from './tool-types.ts';

export const TEN_YEARS_MS = 3650 * DAY_MS;
export const STEP_TIMEOUT_MS = 60_000;
export const STEP_RETRY: RetryPolicy = { attempts: 10, minBackoffMs: 1000, maxBackoffMs: 60_000 };

const backoff = z
  .number()
  .min(0)
  .max(30 * DAY_MS)
  .optional();

const retry = z
  .strictObject({
    attempts: z.int().min(1).max(10_000).optional(),
    minBackoffMs: backoff,
    maxBackoffMs: backoff,
  })
  .transform(({ attempts = STEP_RETRY.attempts, minBackoffMs: min, maxBackoffMs: max }) => ({
    attempts,
    // If only one bound is given, the other's default is adjusted so that the two do not conflict.
    minBackoffMs: min ?? Math.min(STEP_RETRY.minBackoffMs, max ?? Infinity),
    maxBackoffMs: max ?? Math.max(STEP_RETRY.maxBackoffMs, min ?? 0),
  }))
  .refine(
    (policy) => policy.minBackoffMs <= policy.maxBackoffMs,
    'minBackoffMs must not exceed maxBackoffMs',
  );

export const sleepEnd = z.union(
  [z.number().max(TEN_YEARS_MS), z.date(), z.iso.datetime({ offset: true })],
  'must be milliseconds, up to ten years, or a Date, or an ISO 8601 time with its offset',
);

export const aFunction = <Type>() =>
  z.custom<Type>((value) => typeof value === 'function', 'must be a function');

const options = z.strictObject({
  retry: retry.prefault({}),
  timeoutMs: z.number().positive().max(DAY_MS).default(STEP_TIMEOUT_MS),
  onFailure: z.enum(['fail', 'ignore', 'rollback']).default('fail'),
  undo: aFunction<(result: unknown, context: StepContext) => unknown>().optional(),
});

export type Policy = z.output<typeof options>;

export const policyOf = (given: unknown): Policy => argument('options', options, given ?? {});

/** Every attempt reads all stored steps, so an endless loop must fail at some point. */
export const MAX_STEPS = 10_000;

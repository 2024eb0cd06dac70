import { setTimeout as sleep } from 'node:timers/promises';
import { ApaleoError } from '../../clients/apaleo/errors.ts';
import type { RecoveryScope } from './scope.ts';

const RETRY_AFTER_MS = [200, 1000, 5000];
const LONGEST_WAIT_MS = 10_000;

/** A step reads thousands of folios, and would never end if each hiccup made it begin again. */
export async function readPatiently<Result>(
  { attempt: { signal } }: RecoveryScope,
  read: () => Promise<Result>,
): Promise<Result> {
  for (const usualMs of RETRY_AFTER_MS) {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof ApaleoError) || error.outcome === 'refused') throw error;
      const waitMs = error.retryAfterMs ?? usualMs;
      if (waitMs > LONGEST_WAIT_MS) throw error;
      await sleep(waitMs, undefined, { signal });
    }
  }
  return read();
}

import { setTimeout as sleep } from 'node:timers/promises';
import { ApaleoError } from '../../clients/apaleo/errors.ts';
import type { SendingParts } from '../../domain/bookings/delivery/parts.ts';
import { DAY_MS } from '../../platform/clock.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Finding, Restore } from './tables.ts';

/** What reconciling one account works with. It only reads from apaleo. */
export interface RecoveryScope extends SendingParts {
  account: string;
  restore: Restore;
  /** The setting `PAYMENTS`. */
  takesPayments: boolean;
}

/** Stays that had ended this long before the backup are not looked at, unless their booking is unfinished. */
export const LOOK_BACK_MS = 30 * DAY_MS;

export async function note(db: Database, account: string, finding: Finding): Promise<void> {
  await db
    .insertInto('recoveryFindings')
    .values({ account, ...finding })
    .onConflict((conflict) => conflict.columns(['account', 'subject']).doUpdateSet(finding))
    .execute();
}

/** Deletes findings of a kind that each pass checks again, since the problem may have been fixed. */
export async function forget(db: Database, account: string, kind: Finding['kind']): Promise<void> {
  await db
    .deleteFrom('recoveryFindings')
    .where((eb) => eb.and({ account, kind }))
    .execute();
}

/**
 * Keeps an existing finding. A second pass cannot see what the first one repaired, and would record something
 * less accurate.
 */
export async function noteOnce(db: Database, account: string, finding: Finding): Promise<void> {
  await db
    .insertInto('recoveryFindings')
    .values({ account, ...finding })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

const RETRY_AFTER_MS = [200, 1000, 5000];
const LONGEST_WAIT_MS = 10_000;

/**
 * Retries a read after a temporary failure. A step reads thousands of folios, and would never end if each
 * failure restarted it.
 */
export async function readWithinLimit<Result>(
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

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

/** For what is found afresh by each pass, and may have been mended since the last. */
export async function forget(db: Database, account: string, kind: Finding['kind']): Promise<void> {
  await db
    .deleteFrom('recoveryFindings')
    .where((eb) => eb.and({ account, kind }))
    .execute();
}

/** For what a second pass may not replace: by then, the first one's repairs look as if they had always been there. */
export async function noteOnce(db: Database, account: string, finding: Finding): Promise<void> {
  await db
    .insertInto('recoveryFindings')
    .values({ account, ...finding })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

const RETRY_AFTER_MS = [200, 1000, 5000];
const LONGEST_WAIT_MS = 10_000;

/** A step reads thousands of folios, and would never end if each hiccup made it begin again. */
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

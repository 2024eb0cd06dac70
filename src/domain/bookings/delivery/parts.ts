import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import type { Attempt } from '../../../engine/workflow.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { ExtraPricing } from './extra-prices.ts';

/**
 * A call is not started later than this after its intent is written. The code that settles an intent relies
 * on that.
 */
export const SEND_WITHIN_MS = 10_000;

/** What one attempt of a booking workflow works with. */
export interface SendingParts {
  db: Database;
  apaleo: ApaleoClient;
  attempt: Attempt;
  /** How long a room may take to show in apaleo's look-up. */
  settleMs: number;
  timeoutMs: number;
  /** How long a room may take to show in apaleo's availability. */
  readDelayMs: number;
  extraPricing: ExtraPricing;
  /** Called with the seconds between accepting a revision and syncing it. */
  onSynced(seconds: number): void;
}

import type { ApaleoClient } from '../../clients/apaleo/client.ts';
import type { Attempt } from '../../engine/workflow.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Settings } from '../../platform/settings.ts';
import type { SubscriptionParts } from './event-subscription.ts';

/** What the steps of every feature receive: one attempt of a run, with access to the run's account. */
export interface RunScope extends SubscriptionParts {
  db: Database;
  apaleo: ApaleoClient;
  attempt: Attempt;
  settings: Settings;
}

import type { PartnerHttp } from '../clients/partners/partner-http.ts';
import type { ApaleoAccess } from '../domain/accounts/access/apaleo-access.ts';
import type { Attempt } from '../engine/workflow.ts';
import type { Database } from '../platform/database/database.ts';
import type { Secrets } from '../platform/database/secrets.ts';
import type { Metrics } from '../platform/metrics.ts';
import type { WorkflowDefinition } from './definition.ts';
import type { Mask } from './mask.ts';

/** What the gateway needs to make one attempt at a user's workflow. None of it is handed to the workflow. */
export interface Host {
  db: Database;
  secrets: Secrets;
  apaleo: ApaleoAccess;
  partnerHttp: PartnerHttp;
  metrics: Metrics;
  definitions: ReadonlyMap<string, WorkflowDefinition>;
  attempt: Attempt;
  /** Runs a user's code within its share of the worker's slots. */
  slot<Result>(workflow: string, run: () => Promise<Result>): Promise<Result>;
}

/** One attempt at a run. */
export interface RunScope extends Host {
  workflow: string;
  mask: Mask;
  /** Keeps the run to one database connection, so that a flood of calls leaves the pool to bookings. */
  inTurn<Result>(query: () => Promise<Result>): Promise<Result>;
}

/** One attempt at one step. */
export interface StepScope extends RunScope {
  /** Empty for a run without one. */
  account: string;
  /** Aborted however the attempt ends, so that nothing it left running acts for the run. */
  signal: AbortSignal;
  /** Refuses once the step has ended, so that one which ran past its time-out changes nothing. */
  commit: Attempt['commit'];
  /** A key for one effect of the step. Every attempt that asks for the same effect gets the same. */
  keyFor(effect: object): string;
}

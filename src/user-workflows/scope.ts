import type { PartnerHttp } from '../clients/partners/partner-http.ts';
import type { ApaleoAccess } from '../domain/accounts/access/apaleo-access.ts';
import type { Attempt } from '../engine/workflow.ts';
import type { Database } from '../platform/database/database.ts';
import type { Secrets } from '../platform/database/secrets.ts';
import type { Metrics } from '../platform/metrics.ts';
import type { WorkflowDefinition } from './definition.ts';
import type { LoopGuard } from './loops.ts';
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
  loops: LoopGuard;
  /**
   * Runs queries one at a time, so that a burst from one run uses one connection and leaves the others to
   * bookings.
   */
  serially<Result>(query: () => Promise<Result>): Promise<Result>;
}

/** One attempt at one step. */
export interface StepScope extends RunScope {
  /** Empty if the run has no account. */
  account: string;
  /** Aborted when the step's attempt ends in any way, so that code left running can no longer act for the run. */
  signal: AbortSignal;
  /** Throws once the step has ended, so that a step that runs past its time-out changes nothing. */
  commit: Attempt['commit'];
  /** An idempotency key for one effect of the step. Every attempt gets the same key for the same effect. */
  keyFor(effect: object): string;
}

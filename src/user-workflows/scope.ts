import type { PartnerHttp } from '../clients/partners/partner-http.ts';
import type { ApaleoAccess } from '../domain/accounts/access/apaleo-access.ts';
import type { Attempt } from '../engine/workflow.ts';
import type { Database } from '../platform/database/database.ts';
import type { Secrets } from '../platform/database/secrets.ts';
import type { Metrics } from '../platform/metrics.ts';
import type { Settings } from '../platform/settings.ts';
import type { WorkflowDefinition } from './definition.ts';
import type { BadRecord, FileArrival } from './file-types.ts';
import type { LoopGuard } from './loops.ts';
import type { Mask } from './mask.ts';

export type FileRecord = { line: number; value: unknown } | BadRecord;

export interface RecordRequest {
  runId: string;
  arrival: FileArrival;
  encoding: string | undefined;
  /** The columns that the workflow reads, and whether a file must have each. */
  columns: ReadonlyMap<string, boolean>;
}

/** What the gateway needs to make one attempt at a user's workflow. None of it is handed to the workflow. */
export interface Host {
  db: Database;
  secrets: Secrets;
  apaleo: ApaleoAccess;
  partnerHttp: PartnerHttp;
  metrics: Metrics;
  settings: Settings;
  /** Streams the records of the file that started a run. */
  readRecords(request: RecordRequest): AsyncGenerator<FileRecord>;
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

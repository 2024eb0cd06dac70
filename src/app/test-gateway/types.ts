// Public. This file imports nothing, so that the package's types show no internals.

export interface TestOptions {
  /** The folder with your workflows, as in `WORKFLOWS_DIR`. */
  workflows: string;
  /** Secrets by name, which are set for all accounts. */
  secrets?: Record<string, string>;
  /** The values that `setting(name)` reads, which are set for all accounts. */
  workflowSettings?: Record<string, string>;
  /** Names as in `WORKFLOW_FOLDERS`. Each gets a temporary folder. */
  folders?: string[];
  /**
   * Settings that override the test gateway's own. Set `DATABASE_URL` to an empty database to use that
   * instead of a temporary Postgres.
   */
  settings?: Record<string, string>;
}

/**
 * A run that has ended or waits for a condition, as `TestGateway.run` and `TestGateway.runsOf` return it. A
 * failed run is returned too, so check `state`.
 *
 * @example
 * import assert from 'node:assert/strict';
 * import type { TestRun } from 'apaleo-gateway/testing';
 *
 * function assertPosted(run: TestRun) {
 *   assert.equal(run.state, 'succeeded', run.problem?.message ?? run.state);
 *   assert.ok('post' in run.steps);
 * }
 */
export interface TestRun {
  /** The run's id. */
  id: string;
  /** The apaleo account that the run acted for, or null if it has none. */
  account: string | null;
  /**
   * `succeeded`, `failed` or `discarded`. It is `waiting` only if the run waits for an event, or for a
   * condition such as an account that must reconnect.
   */
  state: string;
  /** What the workflow returned, as read back from JSON. Null becomes undefined. */
  result: unknown;
  /** Why the run did not succeed. Undefined if it did. */
  problem: { code: string; message: string } | undefined;
  /** The stored steps' results, by name. */
  steps: Record<string, unknown>;
}

/**
 * A running gateway and a sandbox that simulates apaleo, both on loopback. The account `DEMO` is connected
 * and has the hotel `MUC`. `startTestGateway` returns it.
 *
 * @example
 * import type { TestGateway } from 'apaleo-gateway/testing';
 *
 * // Books a room, and returns the run that the booking's event started.
 * async function runAfterBooking(gateway: TestGateway, workflow: string) {
 *   await gateway.book({ booker: { firstName: 'Ada', lastName: 'Lovelace' } }, { adults: 1 });
 *   const [run] = await gateway.runsOf(workflow);
 *   return run;
 * }
 */
export interface TestGateway {
  /** The gateway's base URL. */
  url: string;
  /** The sandbox's base URL. */
  sandboxUrl: string;
  /** A bearer token for the routes under `/admin/v1`. */
  operatorToken: string;
  /** The demo channel's API key: a bearer token for routes such as `/v1/bookings`. */
  apiKey: string;
  /**
   * Starts a workflow for `DEMO`, and returns when the run has ended or waits for an event. Sleeps and backoffs
   * are skipped. It throws if that takes over a minute.
   */
  run(workflow: string, input?: unknown): Promise<TestRun>;
  /**
   * Books one room for tomorrow night, and waits up to 30 seconds until the booking is synced or held.
   * `changes` replaces fields of the booking, and `roomChanges` fields of its room. It throws if the gateway
   * refuses the booking.
   */
  book(changes?: object, roomChanges?: object): Promise<{ confirmation: string; id: string; sync: string }>;
  /**
   * Waits until a workflow has `atLeast` runs (by default one) and each has ended or waits for an event.
   * Returns them oldest first. Like `run`, it skips sleeps and backoffs and throws after a minute.
   */
  runsOf(workflow: string, atLeast?: number): Promise<TestRun[]>;
  /**
   * Moves time forward for timers, sleeps, backoffs and the time-outs of waits. They end in their order, and it
   * returns when the runs have nothing more to do. `Date.now()` and the sandbox's date do not move.
   *
   * @example
   * import type { TestGateway } from 'apaleo-gateway/testing';
   *
   * async function runsAfterADay(gateway: TestGateway, workflow: string) {
   *   await gateway.advance(86_400_000);
   *   return gateway.runsOf(workflow);
   * }
   */
  advance(ms: number): Promise<void>;
  /**
   * Puts a file into a watched folder, waits until it is in `done/` or `error/`, and returns its run.
   *
   * @example
   * import type { TestGateway } from 'apaleo-gateway/testing';
   *
   * async function resultOf(gateway: TestGateway, rows: string) {
   *   await gateway.dropFile('partner/in/monday.csv', rows);
   *   return gateway.readFile('partner/out/monday.csv');
   * }
   */
  dropFile(path: string, content: string | Uint8Array): Promise<TestRun>;
  /** Reads a file under one of the `folders` as UTF-8, without its byte-order mark. */
  readFile(path: string): Promise<string>;
  /** Stops the gateway and the sandbox, and deletes the temporary Postgres. */
  close(): Promise<void>;
}

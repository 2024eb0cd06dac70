// Public. This file imports nothing, so that the package's types show no internals.

export interface TestOptions {
  /** The folder, as `WORKFLOWS_DIR` would name it. */
  workflows: string;
  /** For all accounts. */
  secrets?: Record<string, string>;
  /** Over the helper's own. With `DATABASE_URL`, an empty database is used in place of a temporary Postgres. */
  settings?: Record<string, string>;
}

export interface TestRun {
  id: string;
  account: string | null;
  /** `waiting` only for a condition, such as an account that must reconnect. */
  state: string;
  result: unknown;
  problem: { code: string; message: string } | undefined;
  /** The stored steps' results, by name. */
  steps: Record<string, unknown>;
}

/** A gateway and a sandbox on loopback, in which the account `DEMO` is connected and has the hotel `MUC`. */
export interface TestGateway {
  url: string;
  sandboxUrl: string;
  operatorToken: string;
  /** Of the channel. */
  apiKey: string;
  /** Starts a workflow for `DEMO` and waits for its end. Sleeps and backoffs are skipped. */
  run(workflow: string, input?: unknown): Promise<TestRun>;
  /** Sends a booking for tomorrow night, with these fields changed, and waits until it is synced or held. */
  book(changes?: object, roomChanges?: object): Promise<{ confirmation: string; id: string; sync: string }>;
  /** Waits until a workflow has at least so many runs (by default one) and all have ended. Oldest first. */
  runsOf(workflow: string, atLeast?: number): Promise<TestRun[]>;
  /** Stops everything and deletes its data. */
  close(): Promise<void>;
}

// Public. This file imports only public types, so that the package's types show no internals.

import type { Bookings } from './booking-types.ts';
import type { Files } from './file-types.ts';

/** A list is sent with commas, as apaleo takes it. */
type Query = Record<string, string | number | boolean | readonly (string | number)[] | undefined>;

/** apaleo's API, as the run's account. The type argument says what you expect; nothing checks it. */
export interface ApaleoApi {
  get<Answer = unknown>(path: string, query?: Query): Promise<Answer>;
  /** Reads every page of a list. `field` names the array in apaleo's answer, such as `reservations`. */
  list<Item = unknown>(path: string, field: string, query?: Query): Promise<Item[]>;
  post<Answer = unknown>(path: string, body?: unknown): Promise<Answer>;
  put<Answer = unknown>(path: string, body?: unknown): Promise<Answer>;
  patch<Answer = unknown>(path: string, body?: unknown): Promise<Answer>;
  delete<Answer = unknown>(path: string): Promise<Answer>;
}

export interface HttpOptions {
  headers?: Record<string, string>;
  /** Statuses to return rather than throw, besides 2xx. */
  accept?: number[];
}

export interface HttpAnswer<Body> {
  status: number;
  headers: Record<string, string>;
  /** Parsed if it is JSON, and otherwise text. */
  body: Body;
}

/** Reaches public HTTPS addresses, and the networks in `PARTNER_ALLOWED_NETWORKS`. */
export interface HttpClient {
  get<Body = unknown>(url: string, options?: HttpOptions): Promise<HttpAnswer<Body>>;
  post<Body = unknown>(url: string, body?: unknown, options?: HttpOptions): Promise<HttpAnswer<Body>>;
  put<Body = unknown>(url: string, body?: unknown, options?: HttpOptions): Promise<HttpAnswer<Body>>;
  patch<Body = unknown>(url: string, body?: unknown, options?: HttpOptions): Promise<HttpAnswer<Body>>;
  delete<Body = unknown>(url: string, options?: HttpOptions): Promise<HttpAnswer<Body>>;
}

/** JSON values by key, shared by the workflows of one account. */
export interface State {
  get<Value = unknown>(key: string): Promise<Value | undefined>;
  set(key: string, value: unknown, options?: { ttlMs?: number }): Promise<void>;
  /** Sets the key only if it holds `expected`; `undefined` means that it is absent. Says whether it did. */
  compareAndSet(
    key: string,
    expected: unknown,
    value: unknown,
    options?: { ttlMs?: number },
  ): Promise<boolean>;
  delete(key: string): Promise<void>;
}

export type Log = Record<'debug' | 'info' | 'warn' | 'error', (message: string, data?: object) => void>;

/** When a timer fires: once, at a fixed rate, or by cron in an IANA time zone (by default UTC). */
export type Schedule =
  { at: Date | string } | { delayMs: number } | { everyMs: number } | { cron: string; timeZone?: string };

/** Times are ISO 8601. */
export interface Timer {
  group: string;
  name: string;
  workflow: string;
  payload: unknown;
  state: 'active' | 'paused' | 'fired' | 'cancelled' | 'failed';
  /** Null unless it is active. */
  nextAt: string | null;
  lastTurn: { scheduledAt: string; firedAt: string; runId: string } | null;
}

/** The timers of the run's account. */
export interface Timers {
  /** Replaces the timer of the same group and name. */
  create(
    timer: { group: string; name: string; workflow: string; payload?: unknown } & Schedule,
  ): Promise<Timer>;
  /** Lists the active and paused timers, of one group or of all. */
  list(group?: string): Promise<Timer[]>;
  get(group: string, name: string): Promise<Timer | undefined>;
  /** Cancels a timer. Returns whether this call cancelled it. */
  cancel(group: string, name: string): Promise<boolean>;
}

/**
 * The tools that a step's action and its `undo` get. Use them only inside the step: once it has ended, calls
 * to apaleo, HTTP, state and timers are refused.
 *
 * @example
 * import type { StepContext } from 'apaleo-gateway';
 *
 * // In a workflow: await step('report', reportProperties);
 * async function reportProperties({ apaleo, http, secret, idempotencyKey }: StepContext) {
 *   const properties = await apaleo.list<{ id: string }>('/inventory/v1/properties', 'properties');
 *   const ids = properties.map(({ id }) => id);
 *   await http.post(await secret('report-url'), { ids }, { headers: { 'idempotency-key': idempotencyKey } });
 *   return ids.length;
 * }
 */
export interface StepContext {
  /** Calls apaleo's API for the run's account, within its rate limit. */
  apaleo: ApaleoApi;
  /**
   * Reads the gateway's own bookings of the run's account.
   *
   * @example
   * import type { StepContext } from 'apaleo-gateway';
   *
   * const arrivalOf = async ({ bookings }: StepContext, confirmation: string) =>
   *   (await bookings.get(confirmation))?.inApaleo?.arrival;
   */
  bookings: Bookings;
  /** Calls other systems. A status outside 2xx throws, unless `accept` lists it. */
  http: HttpClient;
  /** Stores JSON values by key. All workflows of the run's account share them. */
  state: State;
  /** Creates, reads and cancels the timers of the run's account. */
  timers: Timers;
  /** Writes files under the folders in `WORKFLOW_FOLDERS`. */
  files: Files;
  /** Writes to the gateway's log. Card numbers and the secrets that the run has read are masked. */
  log: Log;
  /** The same on every attempt at this step of this run, and different for every other step and undo. */
  idempotencyKey: string;
  /** The number of this attempt at the step, from 1. */
  attempt: number;
  /** Aborted at the step's time-out, and when the worker must stop executing the run. */
  signal: AbortSignal;
  /** Reads a secret that was stored with `apaleo-gateway secrets set`. */
  secret(name: string): Promise<string>;
  /**
   * Reads a plain value that was stored with `apaleo-gateway settings set`: the account's own, or else the one for
   * all accounts. If there is none and no `fallback`, the step fails.
   *
   * @example
   * import type { StepContext } from 'apaleo-gateway';
   *
   * const daysAhead = async ({ setting }: StepContext) => Number(await setting('days-ahead', '3'));
   */
  setting(name: string, fallback?: string): Promise<string>;
  /** Adds to `apaleo_gateway_workflow_count_total` in `/metrics`. */
  count(name: string, by?: number): void;
  /** Starts another of your workflows for the same account. A retry with the same input starts no second run. Returns the run's id. */
  start(workflow: string, input?: unknown): Promise<string>;
}

import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { VERSION } from './package.ts';

// Metric names and labels are public: dashboards and alert rules depend on them.
export const METRIC_PREFIX = 'apaleo_gateway_';

const UPSTREAMS = [
  'apaleo_api',
  'apaleo_distribution',
  'apaleo_identity',
  'apaleo_payment',
  'apaleo_webhook',
  'adyen',
  'card_proxy',
  'partner',
] as const;
const REFRESH_OUTCOMES = ['succeeded', 'failed', 'refused'] as const;

export type RefreshOutcome = (typeof REFRESH_OUTCOMES)[number];

/** Told of each call to another system. `status` is null when no answer came. */
export type CallObserver = (
  upstream: (typeof UPSTREAMS)[number],
  status: number | null,
  durationMs: number,
) => void;

const COUNTS_PER_WORKFLOW = 100;
const CALL_BUCKETS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
const SYNC_BUCKETS = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 180, 600, 3600, 21_600];

/** A partner can answer with any status, so only its class is used as a label, except for 429. */
function resultOf(status: number | null): string {
  if (status === null) return 'no_answer';
  return status === 429 ? '429' : `${Math.min(Math.floor(status / 100), 5)}xx`;
}

/** What one process counts, in memory. No label takes an account, a hotel, an id or a raw path. */
export class Metrics {
  readonly registry = new Registry();

  readonly #requests = new Counter(
    this.#named('http_requests_total', 'Requests answered.', 'route', 'method', 'status'),
  );
  readonly #requestSeconds = new Histogram({
    ...this.#named('http_request_duration_seconds', 'Time taken to answer a request.', 'route', 'method'),
    buckets: CALL_BUCKETS,
  });
  readonly #attempts = new Counter(
    this.#named('run_attempts_total', 'Attempts at runs, by how they ended.', 'workflow', 'outcome'),
  );
  readonly #syncSeconds = new Histogram({
    ...this.#named(
      'booking_sync_duration_seconds',
      'Time from accepting a revision until apaleo matches it.',
    ),
    buckets: SYNC_BUCKETS,
  });
  readonly #calls = new Counter(
    this.#named('upstream_requests_total', 'Calls to apaleo, Adyen and partners.', 'upstream', 'result'),
  );
  readonly #callSeconds = new Histogram({
    ...this.#named('upstream_request_duration_seconds', 'Time that those calls took.', 'upstream'),
    buckets: CALL_BUCKETS,
  });
  readonly #refreshes = new Counter(
    this.#named('token_refreshes_total', "Renewals of accounts' access tokens.", 'outcome'),
  );
  readonly #counts = new Counter(
    this.#named('workflow_count_total', 'What your own workflows count.', 'workflow', 'name'),
  );
  readonly #countNames = new Map<string, Set<string>>();
  readonly #workerUp = new Gauge(this.#named('worker_up', 'Whether this process executes runs.'));

  constructor() {
    new Gauge(this.#named('build_info', 'The version of the gateway.', 'version')).set(
      { version: VERSION },
      1,
    );
    // increase() misses the first event of a series that did not start at zero.
    for (const outcome of REFRESH_OUTCOMES) this.#refreshes.inc({ outcome }, 0);
    for (const upstream of UPSTREAMS) {
      for (const status of [200, 400, 429, 500, null])
        this.#calls.inc({ upstream, result: resultOf(status) }, 0);
    }
  }

  #named<Label extends string>(name: string, help: string, ...labelNames: Label[]) {
    return { name: METRIC_PREFIX + name, help, labelNames, registers: [this.registry] };
  }

  /** `route` is the pattern, and undefined where none matched. */
  requestAnswered(route: string | undefined, method: string, status: number, durationMs: number): void {
    const labels = route ? { route, method } : { route: 'unmatched', method: 'other' };
    this.#requests.inc({ ...labels, status });
    this.#requestSeconds.observe(labels, durationMs / 1000);
  }

  expectAttempts(workflows: Iterable<string>): void {
    for (const workflow of workflows) {
      for (const outcome of ['succeeded', 'retrying', 'failed']) this.#attempts.inc({ workflow, outcome }, 0);
    }
  }

  /** Returns false, and counts nothing, for a new name if the workflow has reached its limit of names. */
  counted(workflow: string, name: string, by: number): boolean {
    const names = this.#countNames.get(workflow) ?? new Set();
    if (names.size >= COUNTS_PER_WORKFLOW && !names.has(name)) return false;
    this.#countNames.set(workflow, names.add(name));
    this.#counts.inc({ workflow, name }, by);
    return true;
  }

  setWorkerUp(isUp: boolean): void {
    this.#workerUp.set(Number(isUp));
  }

  readonly attemptEnded = (workflow: string, outcome: string) => this.#attempts.inc({ workflow, outcome });

  readonly bookingSynced = (seconds: number) => this.#syncSeconds.observe(seconds);

  readonly tokenRefreshed = (outcome: RefreshOutcome) => this.#refreshes.inc({ outcome });

  readonly called: CallObserver = (upstream, status, durationMs) => {
    this.#calls.inc({ upstream, result: resultOf(status) });
    this.#callSeconds.observe({ upstream }, durationMs / 1000);
  };
}

/** Makes a call, and tells the observer how it went. */
export async function observed<Answer extends { status: number | null }>(
  observer: CallObserver | undefined,
  upstream: Parameters<CallObserver>[0],
  call: () => Promise<Answer>,
): Promise<Answer> {
  const started = performance.now();
  let status: number | null = null;
  try {
    const answer = await call();
    status = answer.status;
    return answer;
  } finally {
    observer?.(upstream, status, performance.now() - started);
  }
}

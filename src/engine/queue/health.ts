import { setTimeout as sleep } from 'node:timers/promises';
import { endsWithin } from '../../platform/deadline.ts';
import type { Logger } from '../../platform/log.ts';
import type { Backend, Job } from './backend.ts';
import type { QueueFault } from './fault.ts';

const PROBE_EVERY_MS = 2000;
const LOG_EVERY_MS = 30_000;
const ANSWER_MS = 5000;
/**
 * How long a refusal counts as a fault. An idle worker asks for a job every few seconds, so a lasting refusal
 * is seen again within this time.
 */
const REFUSAL_COUNTS_MS = 10_000;

/** No worker takes jobs from this queue. */
export const PROBE_QUEUE = 'probe';
/** The id is fixed, so the queue keeps only one probe job. BullMQ still writes to the server for a duplicate id. */
export const PROBE_JOB: Job = { name: 'probe', data: { runId: '' }, opts: { jobId: 'probe' } };

/** Knows whether the queue takes work. A server can answer and still refuse every job. */
export class QueueHealth {
  readonly #backend: Backend;
  readonly #log: Logger;
  readonly #stopped = new AbortController();
  #probed: QueueFault | undefined;
  #refused: { fault: QueueFault; until: number } | undefined;
  #adding: Promise<unknown> | undefined;
  #quietUntil = 0;

  constructor(backend: Backend, log: Logger) {
    this.#log = log;
    this.#backend = backend;
  }

  get fault(): QueueFault | undefined {
    const refused =
      this.#refused && performance.now() < this.#refused.until ? this.#refused.fault : undefined;
    return this.#backend.connectionFault() ?? this.#probed ?? refused;
  }

  /** Call it for every error of the queue, because the server can refuse real jobs and still accept the probe. */
  note(err: unknown): void {
    const now = performance.now();
    if (this.#backend.isRefusal(err))
      this.#refused = { fault: this.#backend.explain(err), until: now + REFUSAL_COUNTS_MS };
    if (now < this.#quietUntil) return;
    this.#quietUntil = now + LOG_EVERY_MS;
    const fault = this.#backend.explain(err);
    // Every unknown error, such as a job's lost lock, also has this code, so its remedy could mislead.
    const remedy = fault.code === 'unreachable' ? undefined : fault.remedy;
    this.#log.warn(
      { err, remedy },
      'the queue is failing; accepted work is kept and resumes when it is back',
    );
  }

  /** Adds the probe job regularly, so that an idle gateway also notices a fault. Resolves after the first probe. */
  async watch(add: () => Promise<unknown>): Promise<void> {
    const { signal } = this.#stopped;
    await this.#probe(add);
    void (async () => {
      while (await sleep(PROBE_EVERY_MS, true, { signal, ref: false }).catch(() => false))
        await this.#probe(add);
    })();
  }

  stop(): void {
    this.#stopped.abort();
  }

  async #probe(add: () => Promise<unknown>): Promise<void> {
    const disconnected = this.#backend.connectionFault();
    if (disconnected) {
      this.#probed = disconnected;
      return;
    }
    try {
      // Only one probe is sent at a time, so that probes do not pile up on a server that hangs.
      this.#adding ??= add().finally(() => {
        this.#adding = undefined;
      });
      if (!(await endsWithin(ANSWER_MS, this.#adding)))
        throw new Error(`no answer within ${ANSWER_MS / 1000} s`);
      // The probe works again, and refusals during its failure most likely had the same cause.
      if (this.#probed) this.#refused = undefined;
      this.#probed = undefined;
    } catch (error) {
      this.#probed = this.#backend.explain(error);
      if (!this.#stopped.signal.aborted) this.note(error);
    }
  }
}

import { hostname } from 'node:os';
import { v7 as uuid } from 'uuid';
import { json, now } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import type { Logger } from '../../platform/log.ts';
import { VERSION } from '../../platform/package.ts';
import { forgetOldProcesses, HEARTBEAT_MS } from '../queue/processes.ts';
import type { Engine } from '../work.ts';

/**
 * The longest wait for the last heartbeat. If that is not written, the process counts as gone once its row is
 * old.
 */
const LAST_HEARTBEAT_MS = 1000;
const CLEAN_UP_EVERY_MS = 3_600_000;

export interface Duties {
  tag: string | null;
  roles: string[];
  loaded: string[];
  workflows: string[];
  queue: string | null;
}

/** Keeps this process's row in `processes` up to date. Operators read it, and jobs are routed by it. */
export class Heartbeat {
  readonly #id = uuid();
  readonly #engine: Engine;
  readonly #log: Logger;
  #duties: Duties | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;
  #cleanUpAt = 0;
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(engine: Engine, log: Logger) {
    this.#engine = engine;
    this.#log = log;
  }

  /** Says what the process does from now on. */
  async report(duties: Duties): Promise<void> {
    this.#duties = duties;
    await this.#write();
    this.#engine.queue.routes.forget();
    if (this.#timer) return;
    this.#beatLater();
    await this.#cleanUp();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await endsWithin(LAST_HEARTBEAT_MS, this.#write()).catch(() => {});
  }

  #beatLater(): void {
    if (this.#isStopped) return;
    this.#timer = setTimeout(async () => {
      await this.#write()
        .then(() => this.#cleanUp())
        .catch((err) => this.#log.warn({ err }, 'heartbeat failed; it will be tried again'));
      this.#beatLater();
    }, HEARTBEAT_MS).unref();
  }

  async #cleanUp(): Promise<void> {
    if (this.#isStopped || Date.now() < this.#cleanUpAt) return;
    this.#cleanUpAt = Date.now() + CLEAN_UP_EVERY_MS;
    this.#engine.queue.empty(await forgetOldProcesses(this.#engine.db));
  }

  /**
   * Writes happen one at a time, so that a slow heartbeat cannot overwrite the one that marks the process as
   * stopped.
   */
  #write(): Promise<void> {
    const written = this.#lastWrite.then(async () => {
      if (!this.#duties) return;
      const { fault } = this.#engine.queue;
      const state = {
        ...this.#duties,
        queueFault: fault ? json(fault) : null,
        stopped: this.#isStopped,
        seenAt: now,
      };
      await this.#engine.db
        .insertInto('processes')
        .values({ id: this.#id, host: hostname(), pid: process.pid, version: VERSION, ...state })
        .onConflict((conflict) => conflict.column('id').doUpdateSet(state))
        .execute();
    });
    this.#lastWrite = written.catch(() => {});
    return written;
  }
}

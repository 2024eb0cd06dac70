import { createHash } from 'node:crypto';
import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import { isLive, STANDARD_QUEUE } from './processes.ts';

/** For this long after a worker has started or stopped, jobs may still be sent to the previous queue. */
export const ROUTES_KEPT_MS = 2000;
const LOOK_AGAIN_MS = 200;

/**
 * Workers that run the same workflows share a queue. So each worker reads one queue, and can run every job in
 * it.
 */
export function queueFor(workflows: string[]): string {
  const digest = createHash('sha256').update(workflows.toSorted().join()).digest('hex');
  return `runs-${digest.slice(0, 16)}`;
}

interface Route {
  queue: string;
  workflows: string[];
  liveWorkers: number;
}

/** Which queue a workflow's jobs go to. A wrong choice only delays a run until a sweeper offers it again. */
export class Routes {
  readonly #db: Database;
  /** The route with the most recent heartbeat comes first. */
  #routes: Route[] = [];
  #readAt = Number.NEGATIVE_INFINITY;
  #forgottenAt = 0;
  #readingAhead: Promise<void> | undefined;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Reads the routes again if they are old, or sooner if one of `workflows` has no known worker. */
  async refresh(workflows: string[]): Promise<void> {
    const age = performance.now() - this.#readAt;
    if (age < LOOK_AGAIN_MS) return;
    if (age >= ROUTES_KEPT_MS || workflows.some((workflow) => this.#live(workflow).length === 0))
      return this.#read();
    if (age < ROUTES_KEPT_MS / 2) return;
    // The routes are read before they expire, so that under load no job waits for a database connection.
    this.#readingAhead ??= this.#read()
      .catch(() => {})
      .finally(() => {
        this.#readingAhead = undefined;
      });
  }

  async #read(): Promise<void> {
    const readAt = performance.now();
    const routes = await this.#db
      .selectFrom('processes')
      .select(['queue', 'workflows', sql<number>`count(*) filter (where ${isLive})`.as('liveWorkers')])
      .where('queue', 'is not', null)
      .groupBy(['queue', 'workflows'])
      .orderBy(sql`max(seen_at) desc`)
      .$narrowType<{ queue: string }>()
      .execute();
    // A slow answer must not replace a newer one.
    if (readAt < Math.max(this.#readAt, this.#forgottenAt)) return;
    this.#routes = routes;
    this.#readAt = readAt;
  }

  /** Call it when this process has changed the workflows that it runs. */
  forget(): void {
    this.#forgottenAt = performance.now();
    this.#readAt = Number.NEGATIVE_INFINITY;
  }

  #live(workflow: string): Route[] {
    return this.#routes.filter(
      ({ liveWorkers, workflows }) => liveWorkers > 0 && workflows.includes(workflow),
    );
  }

  /** The workflows that a live worker runs. Undefined if no worker has reported. */
  get served(): string[] | undefined {
    const live = this.#routes.filter(({ liveWorkers }) => liveWorkers > 0);
    return live.length > 0 ? live.flatMap(({ workflows }) => workflows) : undefined;
  }

  queueOf(workflow: string): string {
    const workers = this.#live(workflow).flatMap((route) => Array<Route>(route.liveWorkers).fill(route));
    const route =
      workers[Math.floor(Math.random() * workers.length)] ??
      // The workflow's worker is probably restarting, and will use the same queue again.
      this.#routes.find(({ workflows }) => workflows.includes(workflow));
    return route?.queue ?? STANDARD_QUEUE;
  }
}

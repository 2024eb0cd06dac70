import { expect } from 'vitest';
import { z } from 'zod';
import { openCore } from '../../src/app/gateway/core.ts';
import { Destinations } from '../../src/engine/limits/destinations.ts';
import { STANDARD_QUEUE } from '../../src/engine/queue/processes.ts';
import { queueFor } from '../../src/engine/queue/routes.ts';
import { Heartbeat } from '../../src/engine/worker/heartbeat.ts';
import { RunWorker } from '../../src/engine/worker/worker.ts';
import { getRun, replayRun } from '../../src/operations/runs/runs.ts';
import { createLogger } from '../../src/platform/log.ts';
import { readStorageSettings } from '../../src/platform/settings.ts';
import { afterTest, eventually, freshDatabase } from '../support/basics.ts';

const TIMING = {
  leaseMs: 30_000,
  sweepEveryMs: 100,
  recheckMs: 300,
  retry: { attempts: 3, minBackoffMs: 20, maxBackoffMs: 100 },
};

/** Something for a run to wait on until the test lets it go. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  afterTest(open);
  return { opened, open };
}

/** The engine alone, with workflows that the test writes. Each gets its `attempt` as a tool. */
export async function openEngine(redisUrl?: string, databaseUrl?: string) {
  const log = createLogger('silent');
  const settings = readStorageSettings({
    DATABASE_URL: databaseUrl ?? (await freshDatabase()),
    REDIS_URL: redisUrl,
  });
  const core = await openCore(settings, log);
  afterTest(core.close);
  const { db, engine } = core;

  const parts = {
    db,
    databaseUrl: core.databaseUrl,
    engine,
    work(definitions, { concurrency = 4, timing = {}, queue = STANDARD_QUEUE } = {}) {
      const named = Object.entries(definitions).map(([name, definition]) => {
        const parts = typeof definition === 'function' ? { run: definition } : definition;
        return [name, { name, input: z.looseObject({}), ...parts }];
      });
      const worker = new RunWorker({
        engine,
        destinations: new Destinations(db, concurrency),
        workflows: new Map(named),
        toolsFor: (attempt) => ({ attempt }),
        interpret: () => undefined,
        queue,
        concurrency,
        log,
        timing: { ...TIMING, ...timing },
      });
      afterTest(() => worker.stop(0));
      return worker;
    },
    /** A worker that reports itself, and has the queue of its set of workflows. */
    async deploy(definitions, options = {}) {
      const workflows = Object.keys(definitions).sort();
      const queue = queueFor(workflows);
      const heartbeat = new Heartbeat(engine, log);
      afterTest(() => heartbeat.stop());
      await heartbeat.report({ tag: null, roles: ['worker'], loaded: workflows, workflows, queue });
      const worker = parts.work(definitions, { queue, ...options });
      return { stop: () => Promise.all([heartbeat.stop(), worker.stop(1000)]) };
    },
    start: (workflow: string, more = {}) => engine.commit((work) => work.start({ workflow, ...more })),
    replay: (id: string) => replayRun(engine, 'cli:test', id),
    read: (id: string) => getRun(db, id),
    until: (id: string, state: string) =>
      eventually(async () => {
        const run = await getRun(db, id);
        expect(run.state).toBe(state);
        return run;
      }),
  };
  return parts;
}

export const outcomesOf = (run) => run.attempts.map(({ outcome }) => outcome);

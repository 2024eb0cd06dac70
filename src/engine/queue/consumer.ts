import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type IQueueBackend, type JobProgress, Worker } from 'bullmq';
import { type Closable, type Complain, type JobData, RECONNECT_MS } from './backend.ts';

const OPTIONS = { runRetryDelay: RECONNECT_MS, autorun: false };

/**
 * Waits after an error. BullMQ retries at once, except after a refused connection, and would overload a
 * failing server.
 */
export class BackoffWorker<Store extends IQueueBackend, Connection> extends Worker<
  JobData,
  void,
  string,
  Store,
  JobProgress,
  Connection
> {
  protected override async moveToActive(token: string, name?: string) {
    try {
      return await super.moveToActive(token, name);
    } catch (error) {
      await sleep(RECONNECT_MS);
      throw error;
    }
  }
}

interface Runnable extends Closable {
  on(event: 'error', listener: Complain): unknown;
  waitUntilReady(): Promise<unknown>;
  run(): Promise<unknown>;
}

type Create = (options: typeof OPTIONS) => Runnable;

/** BullMQ never recovers from a failed first connection, so each try needs a new worker. */
async function connectedWorker(create: Create, until: AbortSignal, complain: Complain) {
  const aborted = once(until, 'abort');
  while (!until.aborted) {
    const worker = create(OPTIONS);
    worker.on('error', complain);
    try {
      await Promise.race([worker.waitUntilReady(), aborted]);
      return worker;
    } catch (error) {
      complain(error);
    }
    await worker.close();
    await sleep(RECONNECT_MS, undefined, { signal: until }).catch(() => {});
  }
  return undefined;
}

/** Runs a worker from when it can connect until it is closed. */
export function keepWorking(create: Create, complain: Complain): Closable {
  const closing = new AbortController();
  const connected = connectedWorker(create, closing.signal, complain);
  connected.then((worker) => (closing.signal.aborted ? undefined : worker?.run())).catch(complain);
  return {
    async close() {
      closing.abort();
      await (await connected)?.close();
    },
  };
}

import { setTimeout as sleep } from 'node:timers/promises';
import { createPostgresBackend, withBackend } from 'bullmq';
import { survivingPool } from '../platform/database/lost-connections.ts';
import { type Backend, type Complain, type JobData, RECONNECT_MS } from './queue-backend.ts';

const PRODUCERS_CONNECTIONS = 2;
/** One of them listens for jobs. */
const WORKERS_CONNECTIONS = 7;
const SEARCH_PATH = '-c search_path=bullmq';

const postgres = withBackend(createPostgresBackend);

/** BullMQ asks again at once after any error but a refused connection, and each try makes Postgres start a process. */
class PatientWorker extends postgres.Worker<JobData> {
  protected override async moveToActive(token: string, name?: string) {
    try {
      return await super.moveToActive(token, name);
    } catch (error) {
      await sleep(RECONNECT_MS);
      throw error;
    }
  }
}

/** The pools that BullMQ makes for itself end the process if Postgres drops a connection as it opens or closes. */
function openQueuePool(url: string, max: number, complain: Complain) {
  // The driver lets a URL's options replace ours.
  const connectionString = url.replace(/[?&]options=[^&#]*/g, `$&+${SEARCH_PATH.replace(' ', '+')}`);
  return survivingPool({ connectionString, max, options: SEARCH_PATH }, complain).setMaxListeners(0);
}

/** BullMQ remembers a failed first connection for good, so only a new worker can try again. */
async function connectedWorker(create: () => PatientWorker, until: AbortSignal, complain: Complain) {
  while (!until.aborted) {
    const worker = create().on('error', complain);
    try {
      await worker.waitUntilReady();
      return worker;
    } catch (error) {
      complain(error);
    }
    await worker.close();
    await sleep(RECONNECT_MS, undefined, { signal: until }).catch(() => {});
  }
  return undefined;
}

export function onPostgres(url: string, complain: Complain): Backend {
  const producing = openQueuePool(url, PRODUCERS_CONNECTIONS, complain);
  return {
    producer: (queue) => new postgres.Queue<JobData>(queue, { connection: producing }),
    worker(queue, process, consuming) {
      const connection = openQueuePool(url, WORKERS_CONNECTIONS, complain);
      const options = { connection, ...consuming, runRetryDelay: RECONNECT_MS, autorun: false };
      const closing = new AbortController();
      const connected = connectedWorker(
        () => new PatientWorker(queue, process, options),
        closing.signal,
        complain,
      );
      connected.then((worker) => (closing.signal.aborted ? undefined : worker?.run())).catch(complain);
      return {
        async close() {
          closing.abort();
          await (await connected)?.close();
          if (!connection.ending) await connection.end();
        },
      };
    },
    isUp: () => true,
    disconnect: async () => (producing.ending ? undefined : producing.end()),
  };
}

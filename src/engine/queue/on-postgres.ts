import { createPostgresBackend, withBackend } from 'bullmq';
import pg from 'pg';
import { isUnreachable } from '../../platform/database/database.ts';
import { survivingPool } from '../../platform/database/lost-connections.ts';
import { tlsRemedy } from '../../platform/database/tls.ts';
import type { Backend, Complain, JobData } from './backend.ts';
import { BackoffWorker, keepWorking } from './consumer.ts';
import { type Diagnosis, faultFrom } from './fault.ts';

const PRODUCERS_CONNECTIONS = 2;
/** One of these connections is used to listen for new jobs. */
const WORKERS_CONNECTIONS = 7;
const SEARCH_PATH = '-c search_path=bullmq';

const postgres = withBackend(createPostgresBackend);

/** In Postgres a job is a single row, so it is stuck only if it is in a state that no worker picks up in time. */
const REMOVE_STUCK = `
  delete from job where (queue, id) in (
    select queue, id from job
    where queue = $1 and id = any($2) and (state in ('completed', 'failed')
      or (state = 'delayed' and process_at_ms > $3) or (state = 'active' and locked_until_ms is null))
    for update skip locked)`;

/** Something is missing or not permitted, or the disk is full. */
const isRefusal = (error: unknown) =>
  error instanceof pg.DatabaseError && /^(42|53100)/.test(error.code ?? '');

function diagnose(error: unknown): Diagnosis {
  const summary = 'The queue in Postgres takes no jobs';
  const remedy = tlsRemedy(error);
  if (remedy) return { code: 'tls', summary, remedy };
  return error instanceof pg.DatabaseError && !isUnreachable(error)
    ? {
        code: 'refused',
        summary,
        remedy:
          'Check that Postgres has disk space, and that the schema bullmq is whole and open to the user in DATABASE_URL.',
      }
    : {
        code: 'unreachable',
        summary,
        remedy: 'Check that Postgres is running, takes writes and has connections to spare.',
      };
}

/**
 * We pass BullMQ our own pool. Its pools crash the process if Postgres drops a connection that is opening or
 * closing.
 */
function openQueuePool(url: string, max: number, complain: Complain) {
  // In the driver, `options` in the URL replaces ours, so the search path is added there too.
  const connectionString = url.replace(/[?&]options=[^&#]*/g, `$&+${SEARCH_PATH.replace(' ', '+')}`);
  return survivingPool({ connectionString, max, options: SEARCH_PATH }, complain).setMaxListeners(0);
}

export function onPostgres(url: string, complain: Complain): Backend {
  const producing = openQueuePool(url, PRODUCERS_CONNECTIONS, complain);
  return {
    producer: (queue) => new postgres.Queue<JobData>(queue, { connection: producing }),
    worker(queue, process, consuming) {
      const connection = openQueuePool(url, WORKERS_CONNECTIONS, complain);
      const worker = keepWorking(
        (own) =>
          new BackoffWorker(queue, process, { connection, ...consuming, ...own }, createPostgresBackend),
        complain,
      );
      return {
        async close() {
          await worker.close();
          if (!connection.ending) await connection.end();
        },
      };
    },
    removeStuck: async (queue, ids) => void (await producing.query(REMOVE_STUCK, [queue, ids, Date.now()])),
    connectionFault: () => undefined,
    isRefusal,
    explain: (error) => faultFrom(diagnose(error), error),
    disconnect: async () => (producing.ending ? undefined : producing.end()),
  };
}

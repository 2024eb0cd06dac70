import { once } from 'node:events';
import { createRedisBackend, Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { endsWithin } from '../../platform/deadline.ts';
import { type Backend, type Complain, type JobData, RECONNECT_MS } from './backend.ts';
import { keepWorking, PatientWorker } from './consumer.ts';
import { isReply, redisFault } from './redis-faults.ts';
import { KEY_PREFIX, tlsOptions } from './redis-options.ts';
import { removeStuckJobs } from './redis-stuck-jobs.ts';

const FIRST_CONNECTION_MS = 2000;
/** A failover may reset nothing. The longest that BullMQ waits for a job is ten seconds. */
const SILENCE_MS = 15_000;

export function onRedis(url: string, installationId: string, complain: Complain): Backend {
  const prefix = `${KEY_PREFIX}:${installationId}`;
  const tls = tlsOptions(url);
  const connections: Redis[] = [];
  let lastError: Error | undefined;

  function connect(maxRetriesPerRequest: number | null): Redis {
    const connection = new Redis(url, {
      ...tls,
      maxRetriesPerRequest,
      retryStrategy: (tries) => Math.min(tries * 100, RECONNECT_MS),
      socketTimeout: SILENCE_MS,
      // The check would wait in silence while Redis loads its data. Without it, Redis says so.
      enableReadyCheck: false,
      // An old primary keeps its connections, and only a new one finds its successor.
      reconnectOnError(error) {
        const isReplica = redisFault(error).code === 'READONLY';
        if (isReplica && connection === producing) lastError = error;
        return isReplica;
      },
    }).on('error', complain);
    connections.push(connection);
    return connection;
  }

  const producing: Redis = connect(1)
    .on('error', (error) => (lastError = error))
    .on('ready', () => (lastError = undefined));
  return {
    // A Redis that is down delays work but must not stop the gateway from accepting it.
    firstConnection: endsWithin(FIRST_CONNECTION_MS, once(producing, 'ready')).catch(() => {}),
    producer: (queue) => new Queue<JobData>(queue, { connection: producing, prefix }),
    worker(queue, process, consuming) {
      const options = { connection: connect(null), prefix, ...consuming };
      return keepWorking(
        (own) => new PatientWorker(queue, process, { ...options, ...own }, createRedisBackend),
        complain,
      );
    },
    removeStuck: (queue, ids) => removeStuckJobs(producing, `${prefix}:${queue}`, ids),
    connectionFault: () =>
      producing.status === 'ready' ? undefined : redisFault(lastError ?? 'there is no connection'),
    isRefusal: isReply,
    explain: redisFault,
    disconnect: async () => {
      for (const connection of connections) connection.disconnect();
    },
  };
}

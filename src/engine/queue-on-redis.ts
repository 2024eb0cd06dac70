import { once } from 'node:events';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { endsWithin } from '../platform/deadline.ts';
import { type Backend, type Complain, type JobData, RECONNECT_MS } from './queue-backend.ts';

const FIRST_CONNECTION_MS = 2000;
/** A failover may reset nothing. The longest that BullMQ waits for a job is ten seconds. */
const SILENCE_MS = 15_000;

export async function onRedis(url: string, installationId: string, complain: Complain): Promise<Backend> {
  const prefix = `apaleo-gateway:${installationId}`;
  const connections: Redis[] = [];
  const connect = (maxRetriesPerRequest: number | null) => {
    const retryStrategy = (tries: number) => Math.min(tries * 100, RECONNECT_MS);
    const options = { maxRetriesPerRequest, retryStrategy, socketTimeout: SILENCE_MS };
    const connection = new Redis(url, options).on('error', complain);
    connections.push(connection);
    return connection;
  };
  const producing = connect(1);
  // A Redis that is down delays work but must not stop the gateway from accepting it.
  await endsWithin(FIRST_CONNECTION_MS, once(producing, 'ready')).catch(() => {});
  return {
    producer: (queue) => new Queue<JobData>(queue, { connection: producing, prefix }),
    worker: (queue, process, options) =>
      new Worker<JobData>(queue, process, {
        connection: connect(null),
        prefix,
        ...options,
        runRetryDelay: RECONNECT_MS,
      }).on('error', complain),
    isUp: () => producing.status === 'ready',
    disconnect: async () => {
      for (const connection of connections) connection.disconnect();
    },
  };
}

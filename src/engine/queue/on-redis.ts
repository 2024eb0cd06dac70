import { once } from 'node:events';
import { createRedisBackend, Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { endsWithin } from '../../platform/deadline.ts';
import { type Backend, type Complain, type JobData, RECONNECT_MS } from './backend.ts';
import { BackoffWorker, keepWorking } from './consumer.ts';
import { isReply, redisFault } from './redis-faults.ts';
import { KEY_PREFIX, tlsOptions } from './redis-options.ts';

/** BullMQ scores a delayed job with its time in milliseconds, multiplied by this. */
const DELAYED_SCORE_PER_MS = 0x1000;

const PLACES = ['prioritized', 'delayed', 'wait', 'active', 'paused'];

// A single script is atomic, so no job can move between the checks. The lists are read at most once.
const SCRIPT = `
local listed
local function isListed(id)
  if not listed then
    listed = {}
    for list = 3, 5 do
      for _, entry in ipairs(redis.call('LRANGE', KEYS[list], 0, -1)) do listed[entry] = true end
    end
  end
  return listed[id]
end

for index = 2, #ARGV do
  local id, hash = ARGV[index], KEYS[index + 4]
  if redis.call('EXISTS', hash) == 1 and not redis.call('ZSCORE', KEYS[1], id) then
    local due = redis.call('ZSCORE', KEYS[2], id)
    if due and tonumber(due) > tonumber(ARGV[1]) then
      redis.call('ZREM', KEYS[2], id)
      redis.call('DEL', hash)
    elseif not due and not isListed(id) then
      redis.call('DEL', hash)
    end
  end
end`;

/** Deletes those of the jobs that are in none of the queue's lists, or are delayed until later. */
export async function removeStuckJobs(redis: Redis, queueKey: string, ids: string[]): Promise<void> {
  const keys = [...PLACES, ...ids].map((name) => `${queueKey}:${name}`);
  await redis.eval(SCRIPT, keys.length, ...keys, (Date.now() + 1) * DELAYED_SCORE_PER_MS, ...ids);
}

const FIRST_CONNECTION_MS = 2000;
/**
 * After a failover, a connection may go silent without closing. BullMQ itself waits up to ten seconds for a
 * job.
 */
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
      // The ready check would wait silently while Redis loads its data. Without it, we get a LOADING error.
      enableReadyCheck: false,
      // After a failover the old primary keeps its connections open. Only a new connection reaches the new primary.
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
        (own) => new BackoffWorker(queue, process, { ...options, ...own }, createRedisBackend),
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

import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { PROBE_JOB, PROBE_QUEUE } from '../../../engine/queue/health.ts';
import { queueOutage } from '../../../engine/queue/processes.ts';
import { redisFault } from '../../../engine/queue/redis-faults.ts';
import { CA_FILE_RULE, KEY_PREFIX, tlsOptions } from '../../../engine/queue/redis-options.ts';
import type { Database } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { type Check, failed, ok, type Verdict, warning } from './report.ts';

const TIMEOUT_MS = 5000;
const SET_POLICY = 'Set "maxmemory-policy noeviction" in redis.conf, or in your provider\'s settings.';

/** Adds a job to a queue of its own, and deletes that queue. */
async function tryJob(connection: Redis): Promise<void> {
  const queue = new Queue(PROBE_QUEUE, { connection, prefix: `${KEY_PREFIX}:doctor` }).on('error', () => {});
  try {
    await queue.addBulk([PROBE_JOB]);
  } finally {
    await queue.obliterate().catch(() => {});
    await queue.close();
  }
}

async function examineRedis(url: string): Promise<Verdict> {
  let cause: unknown;
  const redis = new Redis(url, {
    ...tlsOptions(url),
    lazyConnect: true,
    enableReadyCheck: false,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
    retryStrategy: () => null,
  }).on('error', (error) => {
    cause ??= error;
  });
  try {
    // The rejection says only that the connection is closed; the event says why.
    await redis.connect().catch((error) => Promise.reject(cause ?? error));
    // Hosted services often forbid CONFIG, and INFO has the policy too.
    const info = await redis.info();
    const field = (name: string) => new RegExp(`^${name}:(\\S+)`, 'm').exec(info)?.[1];
    const policy = field('maxmemory_policy');
    if (policy && policy !== 'noeviction')
      return failed(`Redis may evict jobs: its policy is ${policy}.`, SET_POLICY);
    await tryJob(redis);
    if (field('role') === 'slave') return failed('Redis is a replica.', 'Point REDIS_URL at the primary.');
    if (!policy) return warning('Redis takes jobs, but does not tell its eviction policy.', SET_POLICY);
    return ok(`Redis ${field('redis_version') ?? 'answers and'} takes jobs, with the policy noeviction.`);
  } finally {
    redis.disconnect();
  }
}

export async function checkRedis(url: string | undefined): Promise<Verdict> {
  if (!url) return ok('REDIS_URL is not set, so the queue is in Postgres.');
  return examineRedis(url).catch((error) => {
    if (error instanceof Refusal) return failed(error.message.replace(` ${CA_FILE_RULE}`, ''), CA_FILE_RULE);
    const { reason, remedy } = redisFault(error);
    return failed(reason, remedy);
  });
}

/** What the running processes report, which may differ from what this machine sees. Nothing while all is well. */
export async function checkQueue(db: Database): Promise<Check[]> {
  const outage = await queueOutage(db);
  if (!outage) return [];
  const who =
    outage.processes === 1 ? 'A running process reports' : `${outage.processes} running processes report`;
  return [{ name: 'queue', ...failed(`${who}: ${outage.reason}`, outage.remedy) }];
}

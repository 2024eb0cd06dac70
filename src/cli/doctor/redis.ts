import { Redis } from 'ioredis';
import { failed, ok, type Verdict, warning } from './report.ts';

const TIMEOUT_MS = 5000;
const SET_POLICY = 'Set "maxmemory-policy noeviction" in redis.conf, or in your provider\'s settings.';

export async function checkRedis(url: string | undefined): Promise<Verdict> {
  if (!url) return ok('REDIS_URL is not set, so the queue is in Postgres.');
  let cause: unknown;
  const redis = new Redis(url, {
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
    await redis
      .connect()
      .then(() => redis.ping())
      .catch((error) => Promise.reject(cause ?? error));
    // Hosted services often forbid CONFIG, and INFO has the policy too.
    const info = await redis.info().catch(() => '');
    const field = (name: string) => new RegExp(`^${name}:(\\S+)`, 'm').exec(info)?.[1];
    const policy = field('maxmemory_policy');
    if (field('role') === 'slave') return failed('Redis is a replica.', 'Point REDIS_URL at the primary.');
    if (!policy) return warning('Redis answers, but does not tell its eviction policy.', SET_POLICY);
    if (policy !== 'noeviction') return failed(`Redis may evict jobs: its policy is ${policy}.`, SET_POLICY);
    return ok(`Redis ${field('redis_version') ?? 'answers'}, with the policy noeviction.`);
  } finally {
    redis.disconnect();
  }
}

import { readFileSync } from 'node:fs';
import type { RedisOptions } from 'ioredis';
import { messageOf, Refusal } from '../platform/refusal.ts';

export const KEY_PREFIX = 'apaleo-gateway';

export const CA_FILE_RULE =
  'In REDIS_URL, sslrootcert needs rediss:// and the full path of a file that this user can read.';

/** What ioredis does not read from a URL: `sslrootcert`, which names the CA's file as it does for Postgres. */
export function tlsOptions(url: string): Pick<RedisOptions, 'tls'> {
  const path = new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]).get('sslrootcert');
  if (path === null) return {};
  try {
    if (!url.startsWith('rediss://')) throw new Error('the URL does not ask for TLS');
    return { tls: { ca: readFileSync(path) } };
  } catch (error) {
    throw new Refusal(
      500,
      'invalid_settings',
      `Redis's CA cannot be used: ${messageOf(error)}. ${CA_FILE_RULE}`,
    );
  }
}

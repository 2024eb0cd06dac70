import { readFileSync } from 'node:fs';
import { type ConnectionOptions, connect } from 'node:tls';
import { AbstractConnector, type RedisOptions } from 'ioredis';
import { messageOf, Refusal } from '../../platform/refusal.ts';

export const KEY_PREFIX = 'apaleo-gateway';

export const CA_FILE_RULE =
  'In REDIS_URL, sslrootcert needs rediss:// and the full path of a file that this user can read.';

/** ioredis listens for a socket's first error only. A TLS socket can give a second, which would end the process. */
class TlsConnector extends AbstractConnector {
  readonly #options: ConnectionOptions;

  constructor(options: unknown) {
    const { host, port, family, tls, disconnectTimeout = 0 } = options as RedisOptions;
    super(disconnectTimeout);
    const address = { host, port, family };
    this.#options = { ...address, ...(typeof tls === 'object' && tls) };
  }

  async connect() {
    this.stream = connect(this.#options).on('error', (error) => (this.firstError = error));
    return this.stream;
  }
}

/** Reads `sslrootcert` from the URL, which ioredis does not do. As for Postgres, it names the CA's file. */
export function tlsOptions(url: string): Pick<RedisOptions, 'tls' | 'Connector'> {
  const path = new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]).get('sslrootcert');
  const isTls = url.startsWith('rediss://');
  if (path === null) return isTls ? { Connector: TlsConnector } : {};
  try {
    if (!isTls) throw new Error('the URL does not ask for TLS');
    return { Connector: TlsConnector, tls: { ca: readFileSync(path) } };
  } catch (error) {
    throw new Refusal(
      500,
      'invalid_settings',
      `Redis's CA cannot be used: ${messageOf(error)}. ${CA_FILE_RULE}`,
    );
  }
}

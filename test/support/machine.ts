import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { delimiter, join } from 'node:path';

export function findProgram(...names: string[]) {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

const PORTS_EACH = 1000;
const firstPort = 11_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 9) * PORTS_EACH;
let turn = randomInt(PORTS_EACH);

/**
 * A port that stays free until it is bound, and while its server is down. Each worker has its own, below those that
 * the system hands out.
 */
export async function freePort(): Promise<number> {
  const port = firstPort + (turn++ % PORTS_EACH);
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return freePort();
    throw error;
  }
  await once(server.close(), 'close');
  return port;
}

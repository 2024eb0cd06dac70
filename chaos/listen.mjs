import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { listen } from '../bench/support/programs.mjs';

/** A server on loopback whose handler gets each whole body. Resolves to its address. */
export function serveBodies(later, handle) {
  const server = createServer({ keepAliveTimeout: 75_000 }, async (request, response) => {
    // The caller may have been killed halfway.
    const body = await buffer(request).catch(() => undefined);
    if (body) await handle(request, body, response);
  });
  later(() => server.close().closeAllConnections());
  return listen(server);
}

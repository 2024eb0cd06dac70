import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

// For scripts that drive a demo from outside.

const MAX_WAIT_MS = 240_000;

/** Starts a command that runs until it is stopped. */
export function start([command, ...args], options) {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'inherit'] });
  const ended = once(child, 'close');
  return {
    async firstLine() {
      const lines = createInterface(child.stdout);
      const [line] = await Promise.race([
        once(lines, 'line', { signal: AbortSignal.timeout(MAX_WAIT_MS) }),
        ended.then(([code]) => Promise.reject(new Error(`${args.join(' ')} ended with ${code}.`))),
      ]);
      return line;
    },
    async stop() {
      child.kill();
      child.stdout.resume();
      return (await ended)[0];
    },
  };
}

/** Calls an API, and throws unless it answers 2xx. A body that is text is sent as XML. */
export const client =
  (baseUrl, token) =>
  async (path, body, { method = body ? 'POST' : 'GET', ...headers } = {}) => {
    const isText = typeof body === 'string';
    const response = await fetch(baseUrl + path, {
      method,
      body: isText ? body : JSON.stringify(body),
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body && { 'content-type': isText ? 'text/xml' : 'application/json' }),
        ...headers,
      },
      signal: AbortSignal.timeout(MAX_WAIT_MS),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${text}`);
    return response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : text;
  };

export async function until(what, isSo) {
  for (const deadline = Date.now() + MAX_WAIT_MS; !(await isSo()); await sleep(200))
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
}

export const day = (days) => new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10);

export const room = (changes) => ({
  roomType: 'DBL',
  ratePlan: 'FLEX',
  arrival: day(1),
  departure: day(3),
  adults: 2,
  total: '246.10',
  ...changes,
});

export const booking = (id, changes) => ({
  hotel: 'MUC',
  id,
  revision: 1,
  source: 'Booking.com',
  currency: 'EUR',
  booker: { firstName: 'Test', lastName: 'Booker' },
  rooms: [room()],
  ...changes,
});

export const WAIT = { prefer: 'wait=60' };

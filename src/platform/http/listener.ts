import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { causedBy } from '../cause.ts';
import { endsWithin } from '../deadline.ts';
import { messageOf, Refusal } from '../refusal.ts';
import { PROBLEM_JSON, problemBody } from './problems.ts';
import { BODY_PERIOD_MS, cutSlowBodies } from './slow-bodies.ts';

const STARTING = new Refusal(503, 'starting', 'The gateway is starting.');

const TIME_LIMITS = {
  // Longer than the usual proxy's idle limit, so the proxy never reuses a socket that we are closing.
  keepAliveTimeout: 75_000,
  // Node checks its two limits only at this interval, so a whole request takes five minutes at most.
  connectionsCheckingInterval: 5000,
  headersTimeout: 55_000,
  requestTimeout: 295_000,
};

/**
 * Opens the port before anything else starts, so a port in use is reported at once and port 0 gets its number
 * early.
 */
export class Listener {
  readonly server: Server;
  #handle: RequestListener = (_, response) => {
    response.writeHead(503, { 'content-type': PROBLEM_JSON, 'retry-after': '1' });
    response.end(JSON.stringify(problemBody(STARTING)));
  };

  private constructor(bodyPeriodMs: number) {
    this.server = createServer(TIME_LIMITS, (request, response) => this.#handle(request, response));
    cutSlowBodies(this.server, bodyPeriodMs);
  }

  static async open(host: string, port: number, bodyPeriodMs = BODY_PERIOD_MS): Promise<Listener> {
    const listener = new Listener(bodyPeriodMs);
    try {
      await once(listener.server.listen(port, host), 'listening');
      return listener;
    } catch (error) {
      throw causedBy(
        error,
        new Refusal(500, 'cannot_listen', `Cannot listen on ${host}, port ${port}: ${messageOf(error)}`),
      );
    }
  }

  get url(): string {
    const { address, family, port } = this.server.address() as AddressInfo;
    return `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`;
  }

  serve(handle: RequestListener): void {
    this.#handle = handle;
  }

  /** Takes no more connections, and gives requests in progress until the deadline. */
  async close(deadlineMs = 0): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    // A kept-alive connection only becomes idle once its request has been answered.
    const idleCheck = setInterval(() => this.server.closeIdleConnections(), 50);
    await endsWithin(deadlineMs, closed);
    clearInterval(idleCheck);
    this.server.closeAllConnections();
  }
}

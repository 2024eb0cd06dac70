import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Refusal } from '../refusal.ts';
import { PROBLEM_JSON, problemBody } from './problems.ts';

/** A body must bring this much in each period. The slowest mobile link is several times as fast. */
const LEAST_BYTES = 10_000;
export const BODY_PERIOD_MS = 20_000;
const CHECKS_PER_PERIOD = 10;

const PROBLEM = JSON.stringify(
  problemBody(new Refusal(408, 'body_too_slow', 'The body came too slowly. Send the request again.')),
);
const ANSWER = `HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-type: ${PROBLEM_JSON}\r\ncontent-length: ${PROBLEM.length}\r\n\r\n${PROBLEM}`;

interface Progress {
  request: IncomingMessage;
  response: ServerResponse;
  /** Checks since the period began, and the socket's byte count then. */
  checks: number;
  bytesRead: number;
}

/**
 * Cuts off a request whose body drips. Node limits only the time of a whole request, which must be long enough for
 * a large upload. One timer serves all connections, so an ordinary request costs none.
 */
export function cutSlowBodies(server: Server, periodMs: number): void {
  const open = new Map<Socket, Progress>();
  server.on('request', (request: IncomingMessage, response: ServerResponse) => {
    const { socket } = request;
    open.set(socket, { request, response, checks: 0, bytesRead: socket.bytesRead });
  });

  function check(progress: Progress, socket: Socket): void {
    if (progress.request.complete || socket.destroyed) return void open.delete(socket);
    // A paused socket waits for us, such as for a slow database, and that is not the sender's fault.
    if (socket.isPaused() || socket.bytesRead - progress.bytesRead >= LEAST_BYTES)
      return void Object.assign(progress, { checks: 0, bytesRead: socket.bytesRead });
    if (++progress.checks <= CHECKS_PER_PERIOD) return;
    if (!progress.response.headersSent) socket.write(ANSWER);
    socket.destroy();
  }

  const timer = setInterval(() => open.forEach(check), periodMs / CHECKS_PER_PERIOD).unref();
  server.on('close', () => clearInterval(timer));
}

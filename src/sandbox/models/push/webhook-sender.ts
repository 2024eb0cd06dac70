import { randomUUID } from 'node:crypto';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import axios from 'axios';
import type { Logger } from 'pino';

const TIMEOUT_MS = 10_000;
const MAX_ATTEMPTS = 20;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 30_000;

/**
 * Returns the delay before the next attempt, given the number of failures in a row. Returns undefined when no
 * attempts are left.
 */
export function retryDelayMs(failures: number): number | undefined {
  if (failures >= MAX_ATTEMPTS) return undefined;
  return Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), LONGEST_RETRY_MS);
}

/**
 * Sends webhooks and ARI pushes to subscribers. It follows no redirects, so nothing is sent to an address
 * that was not subscribed.
 */
export class WebhookSender {
  // Receivers usually close an idle socket after five seconds, which can fail a post that starts at that
  // moment. So these agents close idle sockets sooner.
  readonly #httpAgent = new HttpAgent({ keepAlive: true, timeout: 2000 });
  readonly #httpsAgent = new HttpsAgent({ keepAlive: true, timeout: 2000 });
  readonly #inFlight = new Set<AbortController>();
  readonly #log: Logger;
  #closed = false;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Returns true if the endpoint answered with a 2xx status. */
  async post(subscription: { id: string; endpointUrl: string }, body: object): Promise<boolean> {
    if (this.#closed) return false;
    const request = new AbortController();
    this.#inFlight.add(request);
    try {
      await axios.post(subscription.endpointUrl, body, {
        headers: { 'Apaleo-Tracking-Id': randomUUID() },
        httpAgent: this.#httpAgent,
        httpsAgent: this.#httpsAgent,
        proxy: false,
        maxRedirects: 0,
        timeout: TIMEOUT_MS,
        signal: request.signal,
      });
      return true;
    } catch (error) {
      // The error is not logged, because it contains the endpoint URL, which contains the subscriber's
      // secret.
      const reason = axios.isAxiosError(error) ? (error.response?.status ?? error.code) : 'unknown';
      this.#log.debug({ subscription: subscription.id, reason }, 'delivery failed');
      return false;
    } finally {
      this.#inFlight.delete(request);
    }
  }

  close(): void {
    this.#closed = true;
    for (const request of this.#inFlight) request.abort();
    this.#httpAgent.destroy();
    this.#httpsAgent.destroy();
  }
}

import { randomUUID } from 'node:crypto';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import axios from 'axios';
import type { Logger } from 'pino';

const TIMEOUT_MS = 10_000;
const MAX_ATTEMPTS = 20;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 30_000;

/** How long to wait after so many failures in a row; undefined when it is time to give up. */
export function retryDelayMs(failures: number): number | undefined {
  if (failures >= MAX_ATTEMPTS) return undefined;
  return Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), LONGEST_RETRY_MS);
}

/** Posts to subscribers. Follows no redirect, so nothing goes to an address that was not subscribed. */
export class WebhookSender {
  // Idle sockets go before a receiver's usual five seconds, which would race with the next post.
  readonly #httpAgent = new HttpAgent({ keepAlive: true, timeout: 2000 });
  readonly #httpsAgent = new HttpsAgent({ keepAlive: true, timeout: 2000 });
  readonly #inFlight = new Set<AbortController>();
  readonly #log: Logger;
  #closed = false;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Whether the endpoint answered with a 2xx. */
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
      // The error itself names the endpoint URL, which holds the subscriber's secret.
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

import { setTimeout as sleep } from 'node:timers/promises';
import type { Send } from '../../../clients/apaleo/calls.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { resourceOf } from '../../../clients/apaleo/throttled-resources.ts';
import { messageOf } from '../../../platform/refusal.ts';

/** apaleo's longest known limit counts over five minutes. */
const LONGEST_WAIT_FOR_LIMIT_MS = 330_000;

/** One call and its answer, or one message from apaleo. */
export interface Exchange {
  service: string;
  method: string;
  path: string;
  query?: unknown;
  request?: unknown;
  status?: number | undefined;
  trackingId?: string | undefined;
  response?: unknown;
  error?: string;
}

/** Sends, counts and records a verification's calls to apaleo. */
export class Traffic {
  readonly #send: Send;
  readonly note: (exchange: Exchange) => void;
  calls = 0;
  /** How many of them apaleo answered with 429 for the whole account. */
  throttled = 0;

  constructor(send: Send, note: (exchange: Exchange) => void = () => {}) {
    this.#send = send;
    this.note = note;
  }

  /**
   * Waits out rate limits: our own, and apaleo's unless the caller wants to see its 429.
   * `signal` stops waits and further calls, but not a call that is under way: its answer says what to clear up.
   */
  sender(signal?: AbortSignal, on429: 'wait' | 'throw' = 'wait'): Send {
    return async (call) => {
      for (const giveUpAt = Date.now() + LONGEST_WAIT_FOR_LIMIT_MS; ; ) {
        if (signal?.aborted) throw new ApaleoError('unsent', 'interrupted', 'The run was interrupted.');
        try {
          return await this.#noted(call);
        } catch (error) {
          if (!(error instanceof ApaleoError) || error.retryAfterMs === undefined) throw error;
          if ((error.status === 429 && on429 === 'throw') || Date.now() + error.retryAfterMs > giveUpAt)
            throw error;
          await sleep(error.retryAfterMs, undefined, signal && { signal }).catch(() => {});
        }
      }
    };
  }

  readonly #noted: Send = async (call) => {
    const sent = {
      service: call.host,
      method: call.method,
      path: call.path,
      query: call.query,
      request: call.body,
    };
    try {
      const answer = await this.#send(call);
      this.calls += 1;
      this.note({ ...sent, status: answer.status, trackingId: answer.trackingId, response: answer.body });
      return answer;
    } catch (error) {
      const { status, trackingId, retryAfterMs } = error instanceof ApaleoError ? error : NO_ANSWER;
      // Our own rate limiter has put the call off, so nothing was sent.
      if (status === undefined && retryAfterMs !== undefined) throw error;
      this.calls += 1;
      this.throttled += Number(status === 429 && !resourceOf(call));
      this.note({ ...sent, status, trackingId, error: messageOf(error) });
      throw error;
    }
  };
}

const NO_ANSWER = { status: undefined, trackingId: undefined, retryAfterMs: undefined };

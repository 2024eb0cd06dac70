import type { Parked } from '../../engine/model/destination.ts';

/** What a failed call is known to have done at apaleo. */
export type CallOutcome =
  /** apaleo did not process the call, so it may be sent again. */
  | 'unsent'
  /** apaleo refused the call, and would refuse it again. */
  | 'refused'
  /** It may or may not have been processed. */
  | 'unclear';

export interface CallDetails {
  status?: number | undefined;
  trackingId?: string | undefined;
  retryAfterMs?: number | undefined;
  pauseMs?: number | undefined;
  errorType?: string | undefined;
  parked?: Parked | undefined;
}

/** A failed call to apaleo. It contains no request, token or body, so it is safe to log and to store. */
export class ApaleoError extends Error {
  readonly outcome: CallOutcome;
  readonly code: string;
  readonly status: number | undefined;
  readonly trackingId: string | undefined;
  /** Set when apaleo or our own rate limiter asks for the call to be made later. */
  readonly retryAfterMs: number | undefined;
  /** Set when apaleo asks for a pause in our calls, whether or not it processed this one. */
  readonly pauseMs: number | undefined;
  /** apaleo's own name for the fault. Only its webhook API gives one. */
  readonly errorType: string | undefined;
  /** Set when the call was not made because it has to wait for its turn, or for apaleo to work again. */
  readonly parked: Parked | undefined;

  constructor(outcome: CallOutcome, code: string, message: string, details: CallDetails = {}) {
    super(message);
    this.outcome = outcome;
    this.code = code;
    this.status = details.status;
    this.trackingId = details.trackingId;
    this.retryAfterMs = details.retryAfterMs;
    this.pauseMs = details.pauseMs;
    this.errorType = details.errorType;
    this.parked = details.parked;
  }
}

export function isNotFound(error: unknown): boolean {
  return error instanceof ApaleoError && error.status === 404;
}

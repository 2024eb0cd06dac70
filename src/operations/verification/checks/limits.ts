import pLimit from 'p-limit';
import { ApaleoClient } from '../../../clients/apaleo/client.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { asAssumed, type Check, differs, differsSafely, Skip, seconds } from '../support/check.ts';
import type { VerificationScope } from '../support/scope.ts';
import { newKey, type TestBookings } from '../support/test-bookings.ts';

/**
 * This uses a few seconds of the account's limit. Testing the whole limit would block live bookings for a
 * minute.
 */
export const BURST_CALLS = 300;
/** apaleo's guide has 20 changes to one booking in five minutes as its example. */
const RESOURCE_LIMIT = { tried: 25, longestWaitMs: 300_000 };

const isThrottled = (error: unknown): error is ApaleoError =>
  error instanceof ApaleoError && error.status === 429;

/** These checks come after the clean-up, because a 429 would delay the clean-up. */
export function limitChecks(
  { traffic, signal, settings }: VerificationScope,
  bookings: TestBookings,
): Check[] {
  const apaleo = new ApaleoClient(traffic.sender(signal, 'throw'));

  /** How long apaleo asks to wait, if it does. */
  const waitAfter = (call: Promise<unknown>) =>
    call.then(
      () => undefined,
      (error) => {
        if (isThrottled(error)) return error.retryAfterMs ?? 0;
        // A refusal counts towards the limit like any other answer.
        if (!(error instanceof ApaleoError && error.outcome === 'refused')) throw error;
      },
    );

  return [
    {
      id: 'limits.resource',
      assumed:
        'Changes to one booking have a limit of their own, for at most five minutes, while other calls go on.',
      async run() {
        const { id } = await bookings.first();
        const body = {
          ...(await bookings.body([])),
          comment: 'A test booking by "apaleo-gateway verify". It is cancelled.',
        };
        for (let sent = 0; sent < RESOURCE_LIMIT.tried; sent++) {
          const waitMs = await waitAfter(apaleo.updateBooking(id, body, newKey()));
          if (waitMs === undefined) continue;
          if ((await waitAfter(apaleo.currentAccount())) !== undefined)
            throw new Skip("The account's own limit was reached first.");
          const seen = `After ${sent} more changes, apaleo asked to wait ${seconds(waitMs)} for that booking alone.`;
          return waitMs <= RESOURCE_LIMIT.longestWaitMs ? asAssumed(seen) : differsSafely(seen);
        }
        return differsSafely(`${RESOURCE_LIMIT.tried} changes in a row were not limited.`);
      },
    },
    {
      id: 'limits.account',
      assumed: `apaleo allows ${settings.APALEO_REQUESTS_PER_MINUTE} calls a minute, and ${settings.APALEO_CONCURRENCY} at once.`,
      async run() {
        const [began, inFlight] = [Date.now(), pLimit(settings.APALEO_CONCURRENCY)];
        // The burst uses at most ten seconds of the configured limit.
        const length = Math.min(BURST_CALLS, Math.ceil(settings.APALEO_REQUESTS_PER_MINUTE / 6));
        // A 429 pauses the account. The remaining calls are aborted, or they would wait for the pause to end.
        const enough = new AbortController();
        const burst = new ApaleoClient(traffic.sender(AbortSignal.any([signal, enough.signal]), 'throw'));
        async function call(): Promise<void> {
          if (traffic.throttled === 0)
            await waitAfter(burst.currentAccount()).catch((error) => {
              if (!enough.signal.aborted) throw error;
            });
          if (traffic.throttled > 0) enough.abort();
        }
        await Promise.all(Array.from({ length }, () => inFlight(call)));
        if (traffic.throttled === 0)
          return asAssumed(
            `${length} calls at that rate passed in ${seconds(Date.now() - began)}. A whole minute was not tried.`,
          );
        const advice =
          'Work waits for Retry-After, so nothing is lost. Lower APALEO_REQUESTS_PER_MINUTE, or APALEO_CONCURRENCY, until this passes. Developer accounts are reported to get 200 calls a minute.';
        return differs(
          `apaleo answered 429 within this run's ${traffic.calls} calls.`,
          advice,
          'APALEO_REQUESTS_PER_MINUTE',
        );
      },
    },
  ];
}

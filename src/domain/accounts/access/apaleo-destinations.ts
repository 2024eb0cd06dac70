import { sql } from 'kysely';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { ApaleoHosts, Call } from '../../../clients/apaleo/transport.ts';
import type { Destination } from '../../../engine/model/destination.ts';

export type Host = keyof ApaleoHosts;

/** Each of apaleo's hosts can be down by itself. `probe` is a read that any client may try. */
const HOSTS: Record<Host, { title: string; probe: string }> = {
  api: { title: 'Core API', probe: '/account/v1/accounts/current' },
  distribution: { title: 'Distribution API', probe: '/v1/subscriptions' },
  webhook: { title: 'Webhook API', probe: '/v1/subscriptions' },
  payment: { title: 'Payment API', probe: '/payment/v1/transactions/0000000000000000' },
};

export const APALEO = 'apaleo';

/** The rate limit belongs to the account, over all hosts. */
export const apaleoRateLimit = (account: string) => `${APALEO}:${account}`;

export const apaleoDestination = (account: string, host: Host) => `${apaleoRateLimit(account)}/${host}`;

export const apaleoDestinations = (account: string) =>
  Object.keys(HOSTS).map((host) => apaleoDestination(account, host as Host));

/** As SQL: the number of the account's connection. A cached token from an earlier one must not be used. */
export const connectionOfAccount = sql`(select connection from accounts where code = account)`;

/** Whether the error is apaleo's own, and not its answer to the call. Without a token no host can be called. */
export const isOutage = (error: unknown): error is ApaleoError =>
  error instanceof ApaleoError &&
  (['apaleo_unreachable', 'apaleo_no_answer', 'token_unavailable'].includes(error.code) ||
    (error.status ?? 0) >= 500 ||
    error.status === 408);

/** Describes the destination `apaleo:id`. */
export function describeHost(
  id: string,
  concurrency: number,
  send: (account: string, call: Call, signal: AbortSignal) => Promise<unknown>,
): Destination {
  const [account = '', host] = id.split('/') as [string, Host];
  const { title, probe } = HOSTS[host];
  return {
    name: apaleoDestination(account, host),
    concurrency,
    // As many again may wait, so that the next call is ready when one ends.
    slots: [{ name: apaleoRateLimit(account), size: 2 * concurrency }],
    busy: {
      code: 'rate_limited',
      message: "Waiting for a turn within apaleo's rate limit for this account.",
    },
    down: {
      code: 'apaleo_unavailable',
      message: `Calls to apaleo's ${title} are failing. The work goes on by itself when they succeed again.`,
    },
    longestBetweenProbesMs: 10_000,
    probe: (signal) =>
      send(account, { host, method: 'GET', path: probe }, signal).then(
        () => true,
        // A refusal is an answer. If the account is not connected, each run must learn that for itself.
        (error) => !isOutage(error) && !(error instanceof ApaleoError && error.retryAfterMs !== undefined),
      ),
  };
}

import { ApaleoError } from '../../clients/apaleo/errors.ts';
import { lackingFor } from '../../clients/apaleo/scopes.ts';
import type { Database } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { refuseFailedCall } from '../accounts/access/apaleo-access.ts';
import { NotConnected } from '../accounts/connection.ts';

/** A search that may succeed after `retryAfterMs`. */
export class TooManySearches extends Refusal {
  readonly retryAfterMs: number;

  constructor(retryAfterMs: number) {
    const message =
      "The searches of this hotel's account are over their share of apaleo's limit. Try again shortly.";
    super(429, 'rate_limited', message);
    this.retryAfterMs = retryAfterMs;
  }
}

export const apaleoIsDown = () =>
  new Refusal(503, 'apaleo_unavailable', 'apaleo is not answering searches. Bookings are still taken.');

const scopeMissing = (fault: string) =>
  new Refusal(
    409,
    'offers_scope_missing',
    `${fault} The operator adds the scope offers.read to the app at apaleo, and to APALEO_SCOPES if that is set. The hotel then clicks "Connect apaleo" again. Bookings and ARI work without it.`,
  );

const notConnected = ({ problem }: NotConnected) =>
  new Refusal(
    409,
    problem.code,
    'The gateway has no access to this hotel in apaleo. Searches work again once the hotel clicks "Connect apaleo".',
  );

/** Refuses, without a call, what apaleo is known to refuse. */
export async function requireAccess(db: Database, account: string): Promise<void> {
  const grant = await db
    .selectFrom('accounts')
    .select(['status', 'scopes'])
    .where('code', '=', account)
    .executeTakeFirst();
  if (grant?.status !== 'connected') throw notConnected(new NotConnected(account, grant?.status));
  if (lackingFor(grant.scopes, 'offers').length > 0)
    throw scopeMissing("The hotel's connection to apaleo does not allow searches.");
}

export function refuseFailedSearch(error: unknown): never {
  if (error instanceof NotConnected) throw notConnected(error);
  if (!(error instanceof ApaleoError)) throw error;
  if (error.code === 'rate_limited') throw new TooManySearches(error.retryAfterMs ?? 0);
  if (error.parked) throw apaleoIsDown();
  if (error.status === 403)
    throw scopeMissing(
      'apaleo does not allow searches: a scope is missing, or the property is not open to the app.',
    );
  // apaleo has rules of its own for a search, such as how late tonight can still be booked.
  if (error.status === 422) throw new Refusal(422, error.code, error.message);
  return refuseFailedCall(error);
}

import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { ApaleoClient } from '../../clients/apaleo/client.ts';
import type { ApaleoAccess } from '../../domain/accounts/access/apaleo-access.ts';
import type { TokenCache } from '../../domain/accounts/access/token-cache.ts';
import { requireConnected } from '../../domain/accounts/connection.ts';
import { type Merchant, merchantOf, type PaymentParts } from '../../domain/payments/merchant.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Logger } from '../../platform/log.ts';
import { Refusal } from '../../platform/refusal.ts';
import { counted } from '../../platform/text.ts';
import { hashToken, newToken } from '../../platform/tokens.ts';
import { accessChecks } from './checks/access.ts';
import { deltaChecks, fullPushChecks } from './checks/ari.ts';
import { availabilityChecks } from './checks/availability.ts';
import { bookingChecks } from './checks/bookings.ts';
import { eventChecks } from './checks/events.ts';
import { extraChecks } from './checks/extras.ts';
import { limitChecks } from './checks/limits.ts';
import { catalogChecks, pagingChecks } from './checks/lists.ts';
import { offerChecks } from './checks/offers.ts';
import { paymentChecks } from './checks/payments.ts';
import { restrictionChecks } from './checks/restrictions.ts';
import { asAssumed, type Check, type CheckResult, failed, runCheck } from './support/check.ts';
import { type CleanUpParts, cleanUp, unfinishedVerifications } from './support/clean-up.ts';
import type { Person, VerificationScope } from './support/scope.ts';
import { WAITS, type Waits } from './support/scope.ts';
import { findTarget, type Target } from './support/target.ts';
import { TestBookings } from './support/test-bookings.ts';
import { TestPayments } from './support/test-payments.ts';
import { TestSubscription } from './support/test-subscription.ts';
import { type Exchange, Traffic } from './support/traffic.ts';

export interface VerificationParts extends PaymentParts {
  apaleo: ApaleoAccess;
  tokens: TokenCache;
  log: Logger;
}

/** What a verification is about to do. */
export interface Intention extends Target {
  /** Why there will be no test payments. */
  noPayments: string | undefined;
  /** Earlier runs whose leftovers it will clear up. */
  unfinished: number;
}

export interface VerificationRequest {
  account: string;
  propertyId: string;
  actor: Actor;
  signal: AbortSignal;
  person?: Person | undefined;
  waits?: Waits;
  /** Nothing is created unless this says yes. */
  confirm(intention: Intention): Promise<boolean>;
  say(text: string): void;
  onResult(result: CheckResult, position: number, count: number): void;
  onExchange?: ((exchange: Exchange) => void) | undefined;
}

/** The lock ends with its connection, so a run that crashed does not keep the next one from clearing up. */
function alone<Result>(db: Database, account: string, run: () => Promise<Result>): Promise<Result> {
  const key = sql`hashtextextended(${`verify:${account}`}, 0)`;
  return db.connection().execute(async (connection) => {
    const { rows } = await sql<{ isFree: boolean }>`select pg_try_advisory_lock(${key}) as is_free`.execute(
      connection,
    );
    if (!rows[0]?.isFree)
      throw new Refusal(409, 'already_verifying', `"verify" is already running for ${account}.`);
    // If the connection has been lost meanwhile, so has the lock.
    return run().finally(() => sql`select pg_advisory_unlock(${key})`.execute(connection).catch(() => {}));
  });
}

/** The merchant, or why no test payment can be made. */
async function testMerchant(parts: PaymentParts, { account, property }: Target): Promise<Merchant | string> {
  try {
    const merchant = await merchantOf(parts, { account, propertyId: property.id, hotel: property.id });
    return merchant.livePrefix
      ? 'apaleo Pay is set up in live mode here, where test cards do not work.'
      : merchant;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return `apaleo Pay is not set up for ${property.id} in this gateway.`;
  }
}

/** Test payments for another property that has Pay and the same currency, if there is one. */
async function paymentsElsewhere(parts: PaymentParts, scope: VerificationScope) {
  const { account, property } = scope;
  const other = await parts.db
    .selectFrom('payProperties')
    .innerJoin('properties', (join) =>
      join.onRef('properties.account', '=', 'payProperties.account').onRef('id', '=', 'propertyId'),
    )
    .select('id')
    .where((eb) => eb.and({ 'properties.account': account, currency: property.currencyCode }))
    .where('id', '!=', property.id)
    .orderBy('id')
    .executeTakeFirst();
  if (!other) return undefined;
  const there = { ...scope, property: { ...property, id: other.id } };
  const merchant = await testMerchant(parts, there);
  return typeof merchant === 'string' ? undefined : new TestPayments(there, parts.checkout, merchant);
}

function cleanUpCheck(parts: CleanUpParts, account: string): Check {
  return {
    id: 'clean_up',
    assumed: 'All that the checks have made can be cancelled or deleted.',
    async run() {
      const { cancelled, problems } = await cleanUp(parts, account);
      return problems.length > 0
        ? failed(problems.join(' '), 'Run verify again to clear that up, or do it in apaleo.')
        : asAssumed(
            `It cancelled ${counted(cancelled, 'test reservation')}, and deleted the test subscriptions.`,
          );
    },
  };
}

async function checksFor(parts: VerificationParts, scope: VerificationScope, merchant: Merchant | string) {
  const subscription = new TestSubscription(scope);
  const bookings = new TestBookings(scope, subscription);
  const booking = bookingChecks(scope, bookings);
  const amended = () => booking.changed().then(({ apaleoCopy, at }) => ({ id: apaleoCopy.id, at }));
  const events = eventChecks(scope, bookings, { amended, canceled: booking.cancelled });
  const pay = typeof merchant === 'string' ? merchant : new TestPayments(scope, parts.checkout, merchant);
  // The first booking is made early and its delta looked for late, so that the other checks fill the wait.
  const before = [
    ...accessChecks(scope, parts.tokens, parts.identity),
    ...catalogChecks(scope),
    ...fullPushChecks(scope, subscription),
    ...availabilityChecks(scope, subscription, bookings),
    ...events.subscribing,
    ...booking.checks,
    ...extraChecks(scope, bookings),
    ...offerChecks(scope, bookings),
    ...events.arriving,
    ...paymentChecks(scope, bookings, pay, await paymentsElsewhere(parts, scope)),
    ...pagingChecks(scope, bookings),
    ...deltaChecks(scope, subscription, bookings),
    ...restrictionChecks(scope, subscription, bookings),
  ];
  return { before, after: limitChecks(scope, bookings) };
}

/** Checks the gateway's assumptions against apaleo. Resolves to undefined if the request's `confirm` says no. */
export async function verify(parts: VerificationParts, request: VerificationRequest) {
  const { db, settings } = parts;
  const { account, signal, say, person, waits = WAITS } = request;
  await requireConnected(db, account);
  const traffic = new Traffic(parts.apaleo.senderFor(account, parts.log), request.onExchange);
  const send = traffic.sender(signal);
  const apaleo = new ApaleoClient(send);
  const cleaning = { db, settings, waits, say, apaleo: new ApaleoClient(traffic.sender()) };

  return alone(db, account, async () => {
    const target = await findTarget(db, apaleo, account, request.propertyId);
    const merchant = await testMerchant(parts, target);
    const unfinished = (await unfinishedVerifications(db, account)).length;
    const noPayments = typeof merchant === 'string' ? merchant : undefined;
    if (!(await request.confirm({ ...target, noPayments, unfinished }))) return undefined;
    // Clean up an earlier run first, because its rooms and subscriptions would disturb this run. What fails
    // is tried again at the end.
    if (unfinished > 0) {
      const { cancelled } = await cleanUp(cleaning, account);
      say(`Cancelled ${counted(cancelled, 'test reservation')} of an earlier run.`);
    }

    const [id, token, propertyId] = [randomUUID(), newToken('agh_'), target.property.id];
    await audit(db, request.actor, 'account.verified', account, { property: propertyId });
    await db
      .insertInto('verifications')
      .values({ id, account, propertyId, tokenHash: hashToken(token) })
      .execute();
    const scope = {
      ...target,
      id,
      token,
      db,
      clock: parts.engine.clock,
      settings,
      apaleo,
      send,
      traffic,
      waits,
      signal,
      person,
      say,
      toUndo: [],
    };
    const { before, after } = await checksFor(parts, scope, merchant);
    const cleanUpStep = cleanUpCheck(cleaning, account);
    const all = [...before, cleanUpStep, ...after];

    const checks: CheckResult[] = [];
    for (const check of all) {
      const result = await runCheck(check, check === cleanUpStep ? undefined : signal);
      request.onResult(result, checks.push(result), all.length);
    }
    return { checks, toUndo: scope.toUndo };
  });
}

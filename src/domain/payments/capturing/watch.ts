import { sql } from 'kysely';
import { replayRuns } from '../../../engine/change-runs.ts';
import { UNFINISHED_STATES } from '../../../engine/model/tables.ts';
import type { Work } from '../../../engine/work.ts';
import { type Database, fromNow, now } from '../../../platform/database/database.ts';
import { connectedAccounts } from '../../accounts/connection.ts';
import type { EventListener } from '../../accounts/event-routes.ts';
import { recordEvent } from '../../accounts/events.ts';
import { addCandidate, EXPIRY, isPspReference } from '../look-up.ts';
import type { PaymentScope } from '../scope.ts';
import { sharesOf } from '../shares.ts';
import { lockPayment, move, paymentKey, wakePayment } from '../status.ts';
import { IN_WINDOW, UNDECIDED } from '../tables.ts';
import { nextReview } from './review.ts';

/** Operators are warned this long before the expiry of an authorisation that has not reached a folio. */
const WARNING_MS = 45 * 60_000;
const MOST_WOKEN = 20;
const MOST_REVIEWED = 500;

/** The condition must match that of the partial index `payments_in_their_window`, so that Postgres uses it. */
const inTheirWindow = (db: Database) =>
  db
    .selectFrom('payments')
    .where(
      sql<boolean>`status in ('pending', 'action_required', 'authorised', 'capturing') and not card_stored`,
    );

export const nearExpiry = (db: Database) =>
  inTheirWindow(db)
    .select(['id', 'account', 'expiresAt'])
    .where('status', 'in', ['authorised', 'capturing'])
    .where('expiresAt', '<', fromNow(WARNING_MS));

export async function warnOfExpiry({ db, attempt }: PaymentScope): Promise<void> {
  const payments = await nearExpiry(db)
    .select(['confirmation', 'status'])
    .where('warned', '=', false)
    .execute();
  for (const { id, account, ...facts } of payments) {
    attempt.log.warn(
      { account, payment: id, ...facts },
      'an authorisation is near its expiry and not captured',
    );
    await attempt.commit(async (work) => {
      await work.db.updateTable('payments').set({ warned: true }).where('id', '=', id).execute();
      await recordEvent(work, account, 'payment.near_expiry', { payment: id, ...facts });
    });
  }
}

/** This makes no call to apaleo, so it also expires the payments of an account that must reconnect. */
export async function expireUnclaimed({ db, attempt }: PaymentScope): Promise<void> {
  const payments = await inTheirWindow(db)
    .select(['id', 'account', 'expiresAt'])
    .where('expiresAt', '<', now)
    .execute();
  for (const payment of payments) {
    await attempt.commit(async (work) => {
      const { cardStored, problem, hasShares } = await lockPayment(work.db, payment.id);
      const runs = await work.db
        .selectFrom('runs')
        .select(['state', 'updatedAt'])
        .where((eb) => eb.and({ workflow: 'follow-payment', key: paymentKey(payment.id) }))
        .where('state', 'in', UNFINISHED_STATES)
        .execute();
      if (cardStored) return;
      const shares = hasShares ? await sharesOf(work.db, payment.id) : [];
      const hasExpired = await move(work, payment.id, EXPIRY);
      // If apaleo may have received a capture, the payment's own run decides from the folios. A run that
      // failed before the expiry has not done that yet.
      const isInHand = runs.some(
        ({ state, updatedAt }) => state !== 'failed' || updatedAt > payment.expiresAt,
      );
      // The hotel may have captured what did not fit the folios, and apaleo's event may be lost.
      const wasTooMuch = [problem, ...shares.map((share) => share.problem)].some(
        (found) => found?.code === 'amount_exceeds_total',
      );
      if (hasExpired ? runs.length > 0 || wasTooMuch : !isInHand) await wakePayment(work, payment);
    });
  }
}

export async function startReviews({ db, attempt }: PaymentScope): Promise<void> {
  const payments = await db
    .selectFrom('payments')
    .select(['id', 'account', 'createdAt'])
    .where('reviewAt', '<', now)
    .where('account', 'in', connectedAccounts(db))
    .orderBy('reviewAt')
    .limit(MOST_REVIEWED)
    .execute();
  for (const payment of payments) {
    await attempt.commit(async (work) => {
      const reviewAt = nextReview(payment, work.clock.now());
      await work.db.updateTable('payments').set({ reviewAt }).where('id', '=', payment.id).execute();
      await wakePayment(work, payment, 'bulk');
    });
  }
}

async function wakeRefunds(work: Work, paymentId: string): Promise<void> {
  const runs = { workflow: 'refund-payment', key: paymentKey(paymentId) };
  await replayRuns(work, { ...runs, state: 'waiting' });
  await replayRuns(work, { ...runs, state: 'failed', code: 'refund_unconfirmed' });
}

/** An apaleo event only triggers a check, because its content, and for transactions even its id, is unreliable. */
export const followPayments: EventListener = async (work, { topic, type, accountId: account, data }) => {
  const { db } = work;
  const entityId = data?.entityId ?? '';
  const payments = db
    .selectFrom('payments')
    .select(['id', 'account', 'status'])
    .where('account', '=', account);
  if (topic === 'folio') {
    const parts = db
      .selectFrom('paymentParts')
      .select('paymentId')
      .where((eb) => eb.or({ folioId: entityId, movedTo: entityId }));
    const onFolio = await payments.where('id', 'in', parts).execute();
    for (const payment of onFolio) {
      if (type.startsWith('refund-')) await wakeRefunds(work, payment.id);
      await wakePayment(work, payment);
    }
  } else if (topic === 'paymenttransaction') {
    const isVerdict = type === 'authorized' || type === 'refused';
    const named = await payments.where('pspReference', '=', entityId).execute();
    const undecided =
      isVerdict && named.length === 0
        ? await payments
            .where('status', 'in', UNDECIDED)
            .where('kind', '=', 'authorisation')
            .orderBy('createdAt', 'desc')
            .limit(MOST_WOKEN)
            .execute()
        : [];
    // It may be the authorisation of a guest who never came back from their bank.
    if (isPspReference(entityId)) for (const { id } of undecided) await addCandidate(db, id, entityId);
    for (const payment of [...named, ...undecided]) {
      if (!isVerdict || IN_WINDOW.includes(payment.status)) await wakePayment(work, payment);
    }
  }
};

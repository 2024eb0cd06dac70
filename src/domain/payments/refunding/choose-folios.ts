import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import type { Problem } from '../../../engine/model/outcomes.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import { sumOf, toAmount } from '../../../platform/money.ts';
import { readRecord } from '../../bookings/record.ts';
import type { Reservation } from '../../bookings/tables.ts';
import { isLive, isOnItsWay } from '../capturing/hand-over.ts';
import { isChannelRefund, noteHotelChanges } from '../capturing/hotel-changes.ts';
import { partsOf } from '../capturing/parts.ts';
import { type FolioPostings, readPostings, reasonOf, refundIn, totalOf } from '../postings.ts';
import { lookAgain, type PaymentScope, stateOf } from '../scope.ts';
import { bookingsOf } from '../shares.ts';
import { splitWithin } from '../split.ts';
import { followRefunds, lockPayment, readPayment } from '../status.ts';
import type { Part } from '../tables.ts';
import { needsHotel } from './refund-sources.ts';
import { refundableOf, release, reserve, takeInTurn } from './reserve.ts';

// A refund names no room. It comes from the folios that show why it is due: those that the guest has overpaid,
// and those of cancelled rooms.

const ZERO = new Decimal(0);

const readRefund = (db: Database, id: string) =>
  db
    .selectFrom('refunds')
    .selectAll()
    .select([
      sql<number>`(extract(epoch from now() - created_at) * 1000)::float8`.as('ageMs'),
      sql<boolean>`exists (
        select from refund_parts where refund_id = refunds.id and (state <> 'planned' or apaleo_id is not null))`.as(
        'hasBegun',
      ),
    ])
    .where('id', '=', id)
    .executeTakeFirstOrThrow();

type Refund = Awaited<ReturnType<typeof readRefund>>;

interface Source {
  /** What the folio shows of this refund already. */
  sent: Decimal;
  refundable: Decimal;
  /** What the folio holds beyond its charges. */
  credit: Decimal;
  isCancelled: boolean;
  isLeftToHotel: boolean;
}

function amountsFrom(amount: string, sources: Source[], currency: string): Decimal[] {
  let shares = sources.map(() => ZERO);
  function take(limitOf: (source: Source, left: Decimal) => Decimal, isSpread = false) {
    const wanted = new Decimal(amount).minus(Decimal.sum(0, ...shares));
    const limits = sources.map((source, index) =>
      limitOf(source, source.refundable.minus(shares[index] ?? 0)),
    );
    const spread = isSpread ? splitWithin(wanted.toFixed(), limits.map(String), currency) : undefined;
    const taken = spread ?? takeInTurn(wanted, limits);
    shares = shares.map((share, index) => share.plus(taken[index] ?? 0));
  }
  take(({ sent }, left) => Decimal.min(sent, left));
  take(({ credit }, left) => Decimal.min(credit, left));
  // A refund can be more than the credit, by a waived fee or by city tax that the guest has yet to pay.
  take(({ credit, isCancelled }, left) => (isCancelled || credit.greaterThan(0) ? left : ZERO), true);
  take(({ isLeftToHotel }, left) => (isLeftToHotel ? ZERO : left));
  take((_, left) => left);
  return shares;
}

/** The hotel and the channel may both be refunding the same thing, each without knowing of the other. */
function crossingProblem(refund: Refund, parts: Part[], currency: string): Problem | undefined {
  const byHotel = new Decimal(
    sumOf(
      parts.map(({ refundedByHotel }) => refundedByHotel),
      currency,
    ),
  );
  const left = sumOf(parts.map(refundableOf), currency);
  const finding = `${refund.amount} ${currency} was not refunded: the hotel has refunded ${toAmount(byHotel, currency)} ${currency} itself, and ${left} ${currency} is left.`;
  if (new Decimal(refund.amount).greaterThan(left)) return needsHotel(finding);
  if (byHotel.lessThanOrEqualTo(refund.refundedByHotelBefore ?? byHotel)) return undefined;
  return {
    code: 'refunded_by_hotel',
    message: `${finding} If yours is still due, ask again under a new key.`,
  };
}

async function readCapturedFolios(scope: PaymentScope, refund: Refund, parts: Part[]) {
  const postings = new Map<string, FolioPostings>();
  const credits = new Map<string, Decimal>();
  for (const part of parts) {
    const { folioId } = part;
    const folio = await readPostings(scope, folioId, postings);
    const pending = folio.refunds.filter((posting) => stateOf(posting) === 'pending');
    if (!pending.every(await isChannelRefund(scope.db, part))) {
      const message = `A refund by the hotel is pending on the folio ${folioId}.`;
      throw lookAgain({ code: 'refund_pending', message }, refund.ageMs);
    }
    // The balance does not show a pending refund yet.
    if (parts.length > 1)
      credits.set(folioId, new Decimal((await scope.finance.folio(folioId)).balance).minus(totalOf(pending)));
  }
  return { postings, credits };
}

/** Moves a refund's reserved amount to the folios that it concerns, before any of it is sent. */
export async function chooseFolios(scope: PaymentScope, refundId: string): Promise<void> {
  const refund = await readRefund(scope.db, refundId);
  if (refund.hasBegun || refund.problem) return;
  const { id, confirmation, hasShares, currency } = await readPayment(scope.db, refund.paymentId);
  const captured = (await partsOf(scope.db, id)).filter(({ state }) => state === 'success');
  const live: Reservation[] = [];
  for (const booking of await bookingsOf(scope.db, { id, confirmation, hasShares })) {
    if (captured.length > 1 && (await isOnItsWay(scope.db, booking))) {
      const message =
        'The folios show which room the refund is for once apaleo has the change to the booking.';
      throw lookAgain({ code: 'booking_changed', message }, refund.ageMs);
    }
    live.push(...(await readRecord(scope.db, booking)).reservations.filter(isLive));
  }
  const { postings, credits } = await readCapturedFolios(scope, refund, captured);
  const posted = [...postings.values()].flatMap(({ refunds }) => refunds);
  const sent = posted.filter((posting) => refundIn(posting) === refundId);

  await scope.attempt.commit(async (work) => {
    const { db } = work;
    const payment = await lockPayment(db, id);
    if (await noteHotelChanges(db, payment, postings))
      await followRefunds(work, payment, { hasNewAmounts: true });

    await release(db, refundId);
    const parts = await partsOf(db, id);
    // After a restore from backup, the folios can show a part of this refund that the database does not.
    const sentOn = ({ position }: Part) =>
      totalOf(sent.filter(({ reason }) => reason === reasonOf({ refundId, position })));
    const problem = crossingProblem(refund, parts, currency);
    // What has been sent is still followed to its end, also if the rest is not sent.
    const amount = problem ? totalOf(sent).toFixed() : refund.amount;
    if (problem && new Decimal(amount).lessThan(refund.amount))
      await db
        .updateTable('refunds')
        .set({ problem: json(problem) })
        .where('id', '=', refundId)
        .execute();
    const sources = parts.map((part) => ({
      sent: sentOn(part),
      refundable: refundableOf(part),
      credit: credits.get(part.folioId) ?? ZERO,
      isCancelled: !live.some(({ apaleoId }) => apaleoId === part.reservationId),
      isLeftToHotel: Number(part.onlyHotelCanRefund) > 0,
    }));
    await reserve(db, payment, refundId, parts, amountsFrom(amount, sources, currency));
  });
}

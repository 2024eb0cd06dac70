import { makeRunsUrgent } from '../../../engine/change-runs.ts';
import type { Work } from '../../../engine/work.ts';
import { type Database, fromNow, json } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { bookingKey } from '../../bookings/identifiers.ts';
import { collectWarnings, warnOfUnknown } from '../../bookings/intake/warnings.ts';
import { readRecord, stayOf } from '../../bookings/record.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { identifiersFor } from '../identifiers.ts';
import type { PaymentParts } from '../merchant.ts';
import { paymentKey } from '../status.ts';
import type { Payment } from '../tables.ts';
import { arrivalWarnings, firstArrivalOf } from '../warnings.ts';
import type { NewShare } from './admit-shares.ts';
import { readReference } from './read-reference.ts';
import { type PaymentRequest, paymentFields } from './request.ts';

/** apaleo releases an authorisation after two hours. When exactly its clock starts is not documented. */
const WINDOW_MS = 115 * 60_000;
/** If the request that calls Adyen dies, the payment's run starts looking this much later. */
const FIRST_LOOK_UP_MS = 5000;

type Hashes = Pick<Payment, 'keyHash' | 'requestHash'>;

/** The payment that the channel has made under the same Idempotency-Key. */
export async function findEarlier(db: Database, { channelId }: Pick<Hotel, 'channelId'>, hashes: Hashes) {
  const { keyHash, requestHash } = hashes;
  // A payment that was recovered from a folio after a database restore has its id, but no hashes.
  const { id } = identifiersFor(channelId, hashes);
  const earlier = await db
    .selectFrom('payments')
    .selectAll()
    .where((eb) => eb.or([eb.and({ channelId, keyHash }), eb('id', '=', id)]))
    .executeTakeFirst();
  if (!earlier || earlier.id === id || earlier.requestHash.equals(requestHash)) return earlier;
  throw new Refusal(
    409,
    'idempotency_conflict',
    'This Idempotency-Key was used for another amount, hotel or booking, or other shares.',
  );
}

/** A booking that is paid for while still in the backlog becomes urgent. */
const prioritiseBooking = (work: Work, confirmation: string, expiresAt: Date) =>
  makeRunsUrgent(work, { workflow: 'deliver-booking', key: bookingKey(confirmation) }, expiresAt);

/** Commits the payment, with its reference, its key at Adyen and the run that will find it if this request dies. */
export function openPayment(
  { engine, checkout }: PaymentParts,
  hotel: Hotel,
  request: PaymentRequest,
  hashes: Hashes,
  shares: NewShare[],
) {
  const { account, channelId, propertyId } = hotel;
  const { amount, currency, returnUrl, arrival } = request;
  const { warnings, warn } = collectWarnings();
  warnOfUnknown(request, paymentFields, '', warn, 'a payment');
  const reference = readReference(request.reference, warn);
  return engine.commit(async (work) => {
    const stay = request.booking && stayOf(await readRecord(work.db, request.booking));
    const payment = await work.db
      .insertInto('payments')
      .values({
        ...identifiersFor(channelId, hashes),
        account,
        channelId,
        propertyId,
        hotel: hotel.hotel,
        ...hashes,
        amount,
        currency,
        returnUrl,
        reference,
        arrival,
        warnings: json([...warnings, ...arrivalWarnings(request, firstArrivalOf(stay ? [stay] : []))]),
        preAuth: request.rooms !== 1,
        // By default only cards are stored. Some other methods cannot be, and asking for it may fail the payment.
        storeCard: request.storeCard ?? request.paymentMethod.type === 'scheme',
        confirmation: request.booking,
        hasShares: shares.length > 0,
        status: 'pending',
        callingUntil: fromNow(checkout.longestMs),
        expiresAt: fromNow(WINDOW_MS),
      })
      .onConflict((conflict) => conflict.doNothing())
      .returningAll()
      .executeTakeFirst();
    if (!payment) return undefined;
    if (payment.hasShares)
      await work.db
        .insertInto('paymentShares')
        .values(shares.map((share) => ({ ...share, paymentId: payment.id, status: payment.status })))
        .execute();
    if (payment.confirmation) await prioritiseBooking(work, payment.confirmation, payment.expiresAt);
    const input = { paymentId: payment.id };
    await work.start({
      workflow: 'follow-payment',
      account,
      key: paymentKey(payment.id),
      input,
      priority: 'urgent',
      delayMs: FIRST_LOOK_UP_MS,
    });
    return payment;
  });
}

import { randomUUID } from 'node:crypto';
import { paymentOf } from '../../domain/bookings/model.ts';
import { type BookingRecord, readRecord } from '../../domain/bookings/record.ts';
import { isPaymentOf } from '../../domain/payments/identifiers.ts';
import { stateOf } from '../../domain/payments/scope.ts';
import { now } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { sumOf } from '../../platform/money.ts';
import { hashToken } from '../../platform/tokens.ts';
import type { OnFolio } from './folios.ts';
import { note, type RecoveryScope, readWithinLimit } from './scope.ts';

const hasFinding = ({ db, account }: RecoveryScope, subject: string) =>
  db
    .selectFrom('recoveryFindings')
    .select('kind')
    .where((eb) => eb.and({ account, subject }))
    .executeTakeFirst();

/** The property that the authorisation names. */
async function receiverOf(scope: RecoveryScope, { posting }: OnFolio) {
  const reference = posting.receipt ?? posting.externalReference?.pspReference ?? '';
  return (await readWithinLimit(scope, () => scope.apaleo.finance.transaction(reference)))?.propertyId;
}

async function recoverLostPayment(scope: RecoveryScope, id: string, found: OnFolio[]): Promise<void> {
  const { db, attempt, account } = scope;
  const [first] = found;
  if (!first || (await db.selectFrom('payments').select('id').where('id', '=', id).executeTakeFirst()))
    return;
  const { currency } = first.posting.amount;
  const totalOf = (onFolios: OnFolio[]) =>
    sumOf(
      onFolios.map(({ posting }) => String(posting.amount.amount)),
      currency,
    );
  const amount = totalOf(found);
  const bookings: BookingRecord[] = [];
  for (const confirmation of new Set(found.map((one) => one.confirmation)))
    bookings.push(await readRecord(db, confirmation));
  // Only a shared payment is captured in several hotels.
  const hasShares =
    bookings.length > 1 &&
    new Set(bookings.map(({ channelId, hotel }) => `${channelId} ${hotel}`)).size === bookings.length;
  const receiver = hasShares ? await receiverOf(scope, first) : undefined;
  const own =
    bookings.find((booking) => booking.propertyId === receiver) ?? (await readRecord(db, first.confirmation));
  const { confirmation, channelId, hotel, propertyId, number } = own;
  const isOurs = ({ channelId, content }: BookingRecord) =>
    isPaymentOf(channelId, id) || paymentOf(content)?.toLowerCase() === id;
  // Other apps' references can look like ours. The id must carry this channel's mark, or the booking must
  // name it.
  if (!(hasShares ? bookings : [own]).some(isOurs)) {
    // If the booking has not changed since the backup, the payment most likely belongs to another app.
    if (!(await hasFinding(scope, confirmation))) return;
    const message = `${number} has ${amount} ${currency} on its folios from a payment that the backup lacks. Once the channel has sent the booking again, reconcile again.`;
    return note(db, account, { subject: id, kind: 'payment_unplaced', message });
  }
  // These values are lost. Placeholders are enough, because only the call to Adyen needs them and that call
  // is not repeated.
  const unknown = {
    keyHash: hashToken(randomUUID()),
    requestHash: Buffer.alloc(0),
    adyenKey: randomUUID(),
    shopperReference: randomUUID(),
    returnUrl: '',
    preAuth: true,
  };
  const owner = { account, channelId, hotel, propertyId: receiver ?? propertyId };
  const target = hasShares
    ? { hasShares, route: 'folio' as const }
    : { confirmation, route: 'booking' as const };
  const shares = bookings.map((booking, position) => ({
    paymentId: id,
    position,
    channelId: booking.channelId,
    hotel: booking.hotel,
    propertyId: booking.propertyId,
    confirmation: booking.confirmation,
    amount: totalOf(found.filter((one) => one.confirmation === booking.confirmation)),
    status: 'capturing' as const,
  }));
  await attempt.commit(async ({ db }) => {
    await db
      .insertInto('payments')
      .values({ id, ...owner, ...target, ...unknown, amount, currency, status: 'capturing', expiresAt: now })
      .execute();
    if (hasShares) await db.insertInto('paymentShares').values(shares).execute();
  });
}

/** Puts back the payments that were made and captured after the backup, or their bookings would count as unpaid. */
export async function recoverLostPayments(scope: RecoveryScope, postings: OnFolio[]): Promise<void> {
  const byReference = new Map<string, OnFolio[]>();
  for (const found of postings) {
    const id = uuid.safeParse(found.posting.externalReference?.merchantReference).data;
    if (id && stateOf(found.posting) !== 'failure')
      byReference.set(id, [...(byReference.get(id) ?? []), found]);
  }
  for (const [id, found] of byReference) await recoverLostPayment(scope, id, found);
}

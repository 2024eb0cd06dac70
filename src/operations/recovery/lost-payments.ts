import { randomUUID } from 'node:crypto';
import { paymentOf } from '../../domain/bookings/model.ts';
import { readRecord } from '../../domain/bookings/record.ts';
import { isPaymentOf } from '../../domain/payments/identifiers.ts';
import { stateOf } from '../../domain/payments/scope.ts';
import { now } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { sumOf } from '../../platform/money.ts';
import { hashToken } from '../../platform/tokens.ts';
import type { OnFolio } from './folios.ts';
import { note, type RecoveryScope } from './scope.ts';

const hasFinding = ({ db, account }: RecoveryScope, subject: string) =>
  db
    .selectFrom('recoveryFindings')
    .select('kind')
    .where((eb) => eb.and({ account, subject }))
    .executeTakeFirst();

async function recoverLostPayment(scope: RecoveryScope, id: string, found: OnFolio[]): Promise<void> {
  const { db, attempt, account } = scope;
  const [first] = found;
  if (!first || (await db.selectFrom('payments').select('id').where('id', '=', id).executeTakeFirst()))
    return;
  const { confirmation, channelId, hotel, propertyId, number, content } = await readRecord(
    db,
    first.confirmation,
  );
  const { currency } = first.posting.amount;
  const amount = sumOf(
    found.map(({ posting }) => String(posting.amount.amount)),
    currency,
  );
  // Other apps' references can look like ours. The id must carry this channel's mark, or the booking must
  // name it.
  if (!isPaymentOf(channelId, id) && (!content || paymentOf(content)?.toLowerCase() !== id)) {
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
  const owner = { account, channelId, hotel, propertyId, confirmation };
  await attempt.commit(({ db }) =>
    db
      .insertInto('payments')
      .values({
        id,
        ...owner,
        ...unknown,
        amount,
        currency,
        status: 'capturing',
        route: 'booking',
        expiresAt: now,
      })
      .execute(),
  );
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

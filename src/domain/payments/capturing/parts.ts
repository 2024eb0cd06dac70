import type { UpdateObject } from 'kysely';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import type { Problem } from '../../../engine/model/outcomes.ts';
import type { Database, Tables } from '../../../platform/database/database.ts';
import { type Amount, sumOf, toAmount } from '../../../platform/money.ts';
import { readRecord } from '../../bookings/record.ts';
import { mainFoliosOf } from '../main-folios.ts';
import { type PaymentScope, stateOf } from '../scope.ts';
import { bookingsOf } from '../shares.ts';
import type { Part, Payment } from '../tables.ts';
import { isSettling } from './post.ts';

// A payment's parts, and what the folios say of them.

export const partsOf = (db: Database, paymentId: string) =>
  db
    .selectFrom('paymentParts')
    .selectAll()
    .select(isSettling('settleBy'))
    .where('paymentId', '=', paymentId)
    .orderBy('position')
    .execute();

/** A payment without shares has one booking, so all its parts are that booking's. */
export const partsFor = async (db: Database, paymentId: string, confirmation: string) =>
  (await partsOf(db, paymentId)).filter((part) => (part.shareBooking ?? confirmation) === confirmation);

export async function updatePart(
  { attempt }: PaymentScope,
  { paymentId, position }: Part,
  columns: UpdateObject<Tables, 'paymentParts'>,
): Promise<void> {
  await attempt.commit(({ db }) =>
    db
      .updateTable('paymentParts')
      .set(columns)
      .where((eb) => eb.and({ paymentId, position }))
      .execute(),
  );
}

/** A payment that the front desk created by splitting or moving is not a capture, whatever references it has. */
export const isCapture = ({ amount, sourcePaymentId, movedFrom }: Posting) =>
  amount.amount > 0 && !sourcePaymentId && !movedFrom;

/** Which of a posting's references is the authorisation's is not documented, so any will do. */
export function isFrom(
  { id, pspReference }: Pick<Payment, 'id' | 'pspReference'>,
  posting: Posting,
): boolean {
  const { receipt, externalReference } = posting;
  // The front desk can type any receipt on a manual payment, but such a payment has no external reference.
  if (!externalReference || !isCapture(posting)) return false;
  return (
    externalReference.merchantReference === id ||
    [receipt, externalReference.pspReference].some((reference) => reference && reference === pspReference)
  );
}

/** The main folios of the payment's booking, by reservation id. */
export async function foliosOf(
  { db, finance }: PaymentScope,
  { confirmation }: Pick<Payment, 'confirmation'>,
): Promise<Map<string, string>> {
  const { reservations } = await readRecord(db, confirmation ?? '');
  return mainFoliosOf(finance, reservations);
}

export const nextPosition = (parts: Part[]) => (parts.at(-1)?.position ?? -1) + 1;

export const isUnsent = ({ state }: Pick<Part, 'state'>) => state === 'planned' || state === 'sending';

/** Adds the captures that we did not post on a folio: one sent inside the booking call, or one made by the hotel. */
export async function discoverParts(scope: PaymentScope, payment: Payment): Promise<void> {
  for (const confirmation of await bookingsOf(scope.db, payment))
    await discoverOn(scope, payment, confirmation);
}

async function discoverOn(scope: PaymentScope, payment: Payment, confirmation: string): Promise<void> {
  const known = await partsOf(scope.db, payment.id);
  let position = nextPosition(known);
  for (const [reservationId, folioId] of await foliosOf(scope, { confirmation })) {
    // A capture on this folio may be that part's own, whose answer was lost.
    if (known.some((part) => part.folioId === folioId && isUnsent(part))) continue;
    const isNew = ({ id }: Posting) =>
      !known.some((part) => part.folioId === folioId && part.apaleoId === id);
    for (const posting of await scope.finance.payments(folioId)) {
      if (!isFrom(payment, posting) || !isNew(posting)) continue;
      const part = {
        paymentId: payment.id,
        position: position++,
        shareBooking: payment.hasShares ? confirmation : null,
        reservationId,
        folioId,
        amount: toAmount(posting.amount.amount, payment.currency),
        apaleoId: posting.id,
        state: stateOf(posting),
      };
      await scope.attempt.commit(({ db }) => db.insertInto('paymentParts').values(part).execute());
    }
  }
}

/** Updates the parts from the folios. There is a `shortfall` unless the folios show Success for the whole amount. */
export async function readFolios(
  scope: PaymentScope,
  { id, amount, currency, hasShares }: Payment,
  paymentsOn = (folioId: string) => scope.finance.payments(folioId),
): Promise<{ parts: Part[]; captured: Amount; shortfall: Problem | undefined }> {
  const parts = await partsOf(scope.db, id);
  const reasons = new Set<string>();
  for (const part of parts) {
    const postings = part.apaleoId ? await paymentsOn(part.folioId) : [];
    const posting = postings.find(({ id }) => id === part.apaleoId);
    if (posting && stateOf(posting) !== part.state) {
      part.state = stateOf(posting);
      await updatePart(scope, part, { state: part.state });
    }
    if (part.state === 'failure')
      reasons.add(posting?.failureReason ?? posting?.status ?? 'A room was cancelled, or time ran out.');
  }
  const captured = sumOf(
    parts.filter(({ state }) => state === 'success').map((part) => part.amount),
    currency,
  );
  const message = [
    `${captured} of ${amount} ${currency} is on the folios.`,
    ...(hasShares ? ['Its shares say what is missing.'] : reasons),
  ].join(' ');
  return {
    parts,
    captured,
    shortfall: Number(captured) < Number(amount) ? { code: 'capture_failed', message } : undefined,
  };
}

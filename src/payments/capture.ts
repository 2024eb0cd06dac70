import { Decimal } from 'decimal.js';
import { ApaleoError } from '../apaleo/errors.ts';
import type { Posting } from '../apaleo/finance.ts';
import { readRecord } from '../bookings/record.ts';
import { Failure } from '../engine/outcomes.ts';
import type { Database } from '../platform/database/database.ts';
import { sumOf, toAmount } from '../platform/money.ts';
import { notKnownYet, UNKNOWN_TO_APALEO_MS } from './hand-over.ts';
import { EXPIRY } from './look-up.ts';
import { lookAgain, type PaymentScope, stateOf, type TimedPayment } from './scope.ts';
import { move } from './status.ts';
import { PAID, type Part, type Payment } from './tables.ts';

/** apaleo times a pending payment out after an hour. Past this, polling ends and a person looks. */
const PENDING_LIMIT_MS = 70 * 60_000;

export const partsOf = (db: Database, paymentId: string) =>
  db.selectFrom('paymentParts').selectAll().where('paymentId', '=', paymentId).orderBy('position').execute();

async function update({ attempt }: PaymentScope, part: Part, columns: Partial<Part>): Promise<void> {
  const where = { paymentId: part.paymentId, position: part.position };
  await attempt.commit(({ db }) =>
    db
      .updateTable('paymentParts')
      .set(columns)
      .where((eb) => eb.and(where))
      .execute(),
  );
  Object.assign(part, columns);
}

/** Which of a posting's references is the authorisation's is not documented, so any will do. */
function isFrom({ id, pspReference }: Payment, { receipt, externalReference }: Posting): boolean {
  return (
    externalReference?.merchantReference === id ||
    [receipt, externalReference?.pspReference].some((reference) => reference && reference === pspReference)
  );
}

/** The main folios of the payment's booking, by reservation id. */
async function foliosOf(
  { db, finance }: PaymentScope,
  { confirmation }: Payment,
): Promise<Map<string, string>> {
  const { reservations } = await readRecord(db, confirmation ?? '');
  const bookingIds = new Set(reservations.map(({ apaleoBookingId }) => apaleoBookingId));
  const folios = new Map<string, string>();
  for (const bookingId of bookingIds)
    for (const [reservationId, folioId] of await finance.mainFolios(bookingId))
      folios.set(reservationId, folioId);
  return folios;
}

async function sendPart(
  scope: PaymentScope,
  payment: TimedPayment,
  part: Part,
  folioId: string,
): Promise<void> {
  const wasSending = part.state === 'sending';
  if (wasSending) {
    // apaleo forgets idempotency keys after a day, so the folio is read before any repeat.
    const posted = (await scope.finance.payments(folioId)).find((posting) => isFrom(payment, posting));
    if (posted) return update(scope, part, { apaleoId: posted.id, state: stateOf(posted) });
  }
  if (payment.overdueMs > 0) return update(scope, part, { state: 'failure' });

  await update(scope, part, { folioId, state: 'sending' });
  const amount = { amount: Number(part.amount), currency: payment.currency };
  const key = `${payment.id}-${part.position}-${part.refusals}`;
  const apaleoId = await scope.finance
    .capture(folioId, payment.pspReference ?? '', amount, key)
    .catch(async (error) => {
      if (!(error instanceof ApaleoError) || error.outcome !== 'refused') throw error;
      // After an unclear call it stays "sending", so that the folio is read before the new key is used as well.
      await update(scope, part, { state: wasSending ? 'sending' : 'planned', refusals: part.refusals + 1 });
      throw error.status === 422 && payment.unchangedMs < UNKNOWN_TO_APALEO_MS
        ? notKnownYet(error, payment)
        : error;
    });
  await update(scope, part, { apaleoId, state: 'pending' });
}

/** Asks apaleo to capture each part that it has not been asked for. */
export async function sendParts(scope: PaymentScope, payment: TimedPayment): Promise<void> {
  const unsent = (await partsOf(scope.db, payment.id)).filter(
    ({ state }) => state === 'planned' || state === 'sending',
  );
  const folios = unsent.some(({ folioId }) => !folioId) ? await foliosOf(scope, payment) : undefined;
  for (const part of unsent) {
    const folioId = part.folioId ?? folios?.get(part.reservationId);
    if (folioId) await sendPart(scope, payment, part, folioId);
    else if (payment.overdueMs > 0) await update(scope, part, { state: 'failure' });
    else
      throw lookAgain(
        { code: 'folio_not_found', message: `apaleo does not list a folio for ${part.reservationId} yet.` },
        payment.unchangedMs,
      );
  }
}

/** A payment that went inside its booking has no parts until they show on the folios. */
export async function discoverParts(scope: PaymentScope, payment: TimedPayment): Promise<void> {
  const known = await partsOf(scope.db, payment.id);
  let position = known.length;
  for (const [reservationId, folioId] of await foliosOf(scope, payment)) {
    const postings = (await scope.finance.payments(folioId)).filter(
      (posting) => isFrom(payment, posting) && posting.amount.amount > 0,
    );
    for (const posting of postings.filter(
      ({ id }) => !known.some((part) => part.folioId === folioId && part.apaleoId === id),
    )) {
      const amount = toAmount(posting.amount.amount, payment.currency);
      const part = {
        paymentId: payment.id,
        position: position++,
        reservationId,
        folioId,
        amount,
        apaleoId: posting.id,
        state: stateOf(posting),
      };
      await scope.attempt.commit(({ db }) => db.insertInto('paymentParts').values(part).execute());
    }
  }
}

/** Brings the parts in line with the folios, and returns apaleo's reasons for those that failed. */
async function readFolios(scope: PaymentScope, parts: Part[]): Promise<string[]> {
  const reasons: string[] = [];
  for (const part of parts) {
    const posting =
      part.folioId && part.apaleoId
        ? (await scope.finance.payments(part.folioId)).find(({ id }) => id === part.apaleoId)
        : undefined;
    if (posting && stateOf(posting) !== part.state) await update(scope, part, { state: stateOf(posting) });
    if (posting && part.state === 'failure') reasons.push(posting.failureReason ?? posting.status);
  }
  return reasons;
}

/** `captured` only when the folios say Success for the whole amount. */
export async function confirmCapture(scope: PaymentScope, payment: TimedPayment): Promise<void> {
  const { id, amount, currency } = payment;
  const parts = await partsOf(scope.db, id);
  const reasons = await readFolios(scope, parts);
  const captured = sumOf(
    parts.filter(({ state }) => state === 'success').map((part) => part.amount),
    currency,
  );
  const finish = async (outcome: Parameters<typeof move>[2]) =>
    void (await scope.attempt.commit((work) => move(work, id, outcome)));
  if (new Decimal(captured).greaterThanOrEqualTo(amount))
    return finish({ from: ['capturing'], to: 'captured' });

  if (parts.some(({ state }) => state === 'pending')) {
    const message = 'apaleo still shows the payment as pending on the folio.';
    if (payment.overdueMs > PENDING_LIMIT_MS)
      throw new Failure({ code: 'capture_unconfirmed', message: `${message} Look there, then replay.` });
    throw lookAgain({ code: 'capture_pending', message }, payment.unchangedMs);
  }
  if (payment.overdueMs <= 0 && !parts.some(({ state }) => state === 'failure')) {
    const message =
      'The payment went to apaleo inside the booking, but the folios do not show all of it yet.';
    throw lookAgain({ code: 'capture_not_seen', message }, payment.unchangedMs);
  }
  if (parts.every(({ apaleoId }) => !apaleoId)) return finish({ ...EXPIRY, from: ['capturing'] });
  const message =
    `${captured} of ${amount} ${currency} is on the folios. ${[...new Set(reasons)].join(' ')}`.trim();
  return finish({ from: ['capturing', ...PAID], to: 'failed', problem: { code: 'capture_failed', message } });
}

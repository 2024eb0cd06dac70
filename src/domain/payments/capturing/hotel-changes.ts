import { Decimal } from 'decimal.js';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import type { Database } from '../../../platform/database/database.ts';
import { toAmount } from '../../../platform/money.ts';
import {
  type FolioPostings,
  isPaid,
  leftOf,
  obstacleTo,
  refundIn,
  refundsOf,
  successorsOf,
  totalOf,
} from '../postings.ts';
import { stateOf } from '../scope.ts';
import type { Part, Payment } from '../tables.ts';
import { partsOf } from './parts.ts';

// What the front desk has done with a captured payment: refunded it, split it, or moved it to another folio.

const FIGURES = ['refundedByHotel', 'moved', 'onlyHotelCanRefund'] as const;

/** Tells the channel's refunds on a part's folio from the hotel's: by their reason, or by the id that we noted. */
export async function isChannelRefund(db: Database, { paymentId, position }: Part) {
  const sent = await db
    .selectFrom('refundParts')
    .select('apaleoId')
    .where((eb) => eb.and({ paymentId, position }))
    .execute();
  return (refund: Posting) =>
    Boolean(refundIn(refund)) || sent.some(({ apaleoId }) => apaleoId === refund.id);
}

/** The payment that a move has made on another folio. It names only the folio that it came from. */
function copyOf({ amount, movedTo }: Posting, folioId: string, folios: Map<string, FolioPostings>) {
  const copies = folios
    .get(movedTo?.id ?? '')
    ?.payments.filter(
      (copy) =>
        copy.movedFrom?.id === folioId && copy.amount.amount === amount.amount && !copy.sourcePaymentId,
    );
  return copies?.length === 1 ? copies[0] : undefined;
}

function changesTo(
  capturedId: string,
  folioId: string,
  folios: Map<string, FolioPostings>,
  isOurs: (refund: Posting) => unknown,
): Record<(typeof FIGURES)[number], Decimal> {
  const { payments = [], refunds = [] } = folios.get(folioId) ?? {};
  // A split refunds the original on the folio only. That refund names none of the successors, so it is left out.
  const successors = successorsOf(payments, capturedId);
  const moved = payments.filter(({ movedTo }) => movedTo);
  // Whether a move is also shown as a refund is not documented. Such a refund would have no PSP reference.
  const isOfMove = (refund: Posting) => !refund.externalReference && refundsOf(moved, [refund]).length > 0;
  const made = refunds.filter(
    (refund) => stateOf(refund) === 'success' && !refund.movedTo && !refund.movedFrom && !isOfMove(refund),
  );
  const named = totalOf(refundsOf(successors, made).filter((refund) => !isOurs(refund)));

  // A refund that names no payment, such as one in cash, counts only as far as no other payment covers it.
  const onFolio = totalOf(payments.filter((payment) => isPaid(payment) && !payment.movedTo))
    .minus(totalOf(made))
    .plus(totalOf(refundsOf(moved, made)));
  const leftIn = (isWanted: (payment: Posting) => unknown) => leftOf(successors.filter(isWanted), made);
  const unnamed = Decimal.max(0, leftIn(({ movedTo }) => !movedTo).minus(Decimal.max(0, onFolio)));

  // This folio is left out, so that a payment which was moved back to it is not followed in a circle.
  const others = new Map([...folios].filter(([id]) => id !== folioId));
  const afterMoves = successors.flatMap((payment) => {
    const copy = copyOf(payment, folioId, others);
    return copy && payment.movedTo
      ? changesTo(copy.id, payment.movedTo.id, others, refundIn).refundedByHotel
      : [];
  });
  const elsewhere = Decimal.sum(0, ...afterMoves);
  const obstructed = Decimal.min(
    leftIn((payment) => obstacleTo(payment, capturedId)),
    leftIn(() => true).minus(unnamed),
  );
  return {
    refundedByHotel: named.plus(unnamed).plus(elsewhere),
    moved: Decimal.max(0, leftIn(({ movedTo }) => movedTo).minus(elsewhere)),
    onlyHotelCanRefund: Decimal.max(0, obstructed.minus(elsewhere)),
  };
}

/** Stores what the folios show for each part, and says whether anything is new. The payment must be locked. */
export async function noteHotelChanges(
  db: Database,
  { id: paymentId, currency }: Payment,
  folios: Map<string, FolioPostings>,
): Promise<boolean> {
  let isNew = false;
  for (const part of await partsOf(db, paymentId)) {
    const { apaleoId, folioId, position } = part;
    const postings = folios.get(folioId);
    if (!apaleoId || !postings?.payments.some(({ id }) => id === apaleoId)) continue;
    const changes = changesTo(apaleoId, folioId, folios, await isChannelRefund(db, part));
    if (FIGURES.every((figure) => changes[figure].equals(part[figure]))) continue;
    isNew = true;
    const movedTo = successorsOf(postings.payments, apaleoId).find((payment) => payment.movedTo)?.movedTo?.id;
    await db
      .updateTable('paymentParts')
      .set({
        movedTo,
        ...Object.fromEntries(FIGURES.map((figure) => [figure, toAmount(changes[figure], currency)])),
      })
      .where((eb) => eb.and({ paymentId, position }))
      .execute();
  }
  return isNew;
}

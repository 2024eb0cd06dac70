import type { Posting } from '../../../clients/apaleo/finance.ts';
import type { Database } from '../../../platform/database/database.ts';
import { isCapture } from '../capturing/parts.ts';
import { isSettling } from '../capturing/post.ts';
import { stateOf } from '../scope.ts';
import { isForBooking } from '../shares.ts';
import type { Payment } from '../tables.ts';

// apaleo takes no reference of ours with a charge. This is how a charge or link is found on its folio without one.

/** The parts of all of a booking's payments, oldest first. */
export const partsOfBooking = (db: Database, confirmation: string) =>
  db
    .selectFrom('paymentParts')
    .innerJoin('payments', 'payments.id', 'paymentId')
    .selectAll('paymentParts')
    .select(['kind', isSettling('settleBy')])
    .where(isForBooking(confirmation))
    .orderBy('createdAt')
    .orderBy('position')
    .execute();

export type BookingPart = Awaited<ReturnType<typeof partsOfBooking>>[number];

/** The guest sees this on the form. The id finds the link again after a lost answer or a restore. */
export const describeLink = ({ id, link }: Pick<Payment, 'id' | 'link'>) => `${link?.description} (${id})`;

export const isLinkOf = (paymentId: string, { description }: Posting) =>
  description?.endsWith(`(${paymentId})`) ?? false;

export const isCharge = (posting: Posting) => posting.type === 'PaymentAccount' && isCapture(posting);

/** A folio's payments that belong to no part. */
export const unclaimedOn = (folioId: string, payments: Posting[], parts: BookingPart[]) =>
  payments.filter(({ id }) => !parts.some((part) => part.folioId === folioId && part.apaleoId === id));

/**
 * The payment that a call without an answer has made. A charge of the same amount that the front desk made just
 * then looks the same. It is taken for ours, because the guest must not pay that amount twice.
 */
export function postingOf(part: BookingPart, payments: Posting[], parts: BookingPart[]): Posting | undefined {
  const isAlike = (posting: Posting) =>
    part.kind === 'link'
      ? posting.type === 'PaymentLink' && (!posting.description || isLinkOf(part.paymentId, posting))
      : isCharge(posting);
  const alike = unclaimedOn(part.folioId, payments, parts).filter(
    (posting) =>
      isAlike(posting) &&
      posting.amount.amount === Number(part.amount) &&
      !part.earlierIds?.includes(posting.id),
  );
  // A failed one may be the desk's, while ours has yet to show.
  return (
    alike.findLast((posting) => stateOf(posting) !== 'failure') ??
    (part.isSettling ? undefined : alike.at(-1))
  );
}

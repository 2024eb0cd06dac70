import { Refusal } from '../../base/refusal.ts';
import { type Folio, isNotFailed, type Posting, postingsOf, refundsOf } from '../../models/finance/folios.ts';
import type { BookedRoom, Booking, Reservation } from '../../models/hotel/booking.ts';
import { type Money, toMajor, toMinor, totalOf } from '../../models/psp/amounts.ts';
import { type Attempt, isAuthorised, isChargedBack } from '../../models/psp/attempt.ts';
import type { World } from '../../models/world.ts';
import { type Bill, balanceOf, billOf, ownerOf, priceOf } from './balance.ts';

/** The amount to capture from an authorisation for one reservation. */
export interface Part {
  room: BookedRoom;
  amount: Money;
}

function refuse(message: string): never {
  throw new Refusal(422, message);
}

export function checkAmount(amount: Money, currency: string): void {
  if (amount.currency !== currency) refuse(`Amount: The currency must be ${currency}.`);
  if (!Number.isInteger(toMinor(amount).value)) refuse(`Amount: Too many decimals for ${currency}.`);
}

export function checkAllowed(world: World, bill: Bill, { amount }: Money): void {
  const { allowedPayment } = balanceOf(world, bill);
  if (amount > allowedPayment) refuse(`Amount: At most ${allowedPayment} can be paid on this folio.`);
}

export function usableAuthorisation(attempt: Attempt | undefined): Attempt {
  if (!attempt || !isAuthorised(attempt)) refuse('TransactionReference: No such authorization was found.');
  if (attempt.expired) refuse('TransactionReference: The authorization has expired.');
  return attempt;
}

/** Refuses the request unless the authorisation covers all the parts, in addition to its earlier captures. */
export function checkParts({ folios, settings }: World, attempt: Attempt, parts: Part[]): void {
  const authorised = toMajor(attempt.amount);
  if (authorised.amount === 0)
    refuse('TransactionReference: A zero-amount authorization cannot be captured.');
  for (const { room, amount } of parts) {
    const { id, currencyCode } = room.reservation.property;
    if (id !== attempt.propertyId && !settings.capturesAcrossProperties)
      refuse('TransactionReference: The authorization is for another property.');
    checkAmount(amount, currencyCode);
    checkAmount(amount, authorised.currency);
  }
  const captures = [...folios.captures(attempt.pspReference).filter(isNotFailed), ...parts];
  if (totalOf(captures).gt(authorised.amount)) refuse('Amount: Exceeds what is left of the authorization.');
  if (captures.length > 1 && !attempt.isPreAuth) {
    refuse('TransactionReference: Only a PreAuth authorization can be captured more than once.');
  }
}

type Details = Omit<Posting, 'id' | 'folioId' | 'createdAt' | 'status'>;

export function newPosting(world: World, folio: Folio, details: Details): Posting {
  // Ids are numbered per folio, so that tests catch a client which assumes that they are unique across
  // folios.
  const id = `${details.kind.toUpperCase()}-${postingsOf(folio, details.kind).length + 1}`;
  return { ...details, id, folioId: folio.id, createdAt: world.now(), status: 'Pending' };
}

export function begin(world: World, bill: Bill, details: Details): Posting {
  const posting = newPosting(world, bill.folio, details);
  if (posting.isManual) world.settlement.postAtOnce(ownerOf(bill), posting);
  else world.settlement.begin(posting);
  return posting;
}

export function capture(world: World, { pspReference }: Attempt, { room, amount }: Part): Posting {
  return begin(world, billOf(world, room), { kind: 'payment', pspReference, amount });
}

export function payByAuthorisation(world: World, bill: Bill, reference: string, amount: Money): Posting {
  const attempt = usableAuthorisation(world.transactions.known(bill.folio.account, reference));
  const part = { room: bill, amount };
  checkParts(world, attempt, [part]);
  checkAllowed(world, bill, amount);
  return capture(world, attempt, part);
}

export function refundPayment(
  world: World,
  bill: Bill,
  payment: Posting,
  { amount, reason }: { amount: Money; reason?: string },
): Posting {
  const { id: sourcePaymentId, pspReference, isManual } = payment;
  if (payment.status !== 'Success') refuse(`A payment in status ${payment.status} cannot be refunded.`);
  const attempt = world.transactions.get(pspReference);
  if (attempt && isChargedBack(attempt)) refuse('A payment that was charged back cannot be refunded.');
  checkAmount(amount, payment.amount.currency);
  // A payment that was moved to another folio can still be refunded, because no source says that apaleo
  // refuses it.
  if (totalOf([...refundsOf(bill.folio, payment), { amount }]).gt(payment.amount.amount)) {
    refuse('Amount: Exceeds what is left of the payment.');
  }
  return begin(world, bill, { kind: 'refund', pspReference, amount, reason, sourcePaymentId, isManual });
}

function partOf(world: World, booking: Booking, reservation: Reservation): Part {
  const room = { booking, reservation };
  const { gross } = priceOf(world, room);
  const amount = reservation.prePaymentAmount ?? gross;
  if (amount.amount > gross.amount) {
    throw new Refusal(422, 'Pre-paid amount must be less than or equal to the reservation amount.');
  }
  return { room, amount };
}

/**
 * Checks the captures that a Distribution request asks for, before its booking is saved, so that a refusal
 * changes nothing. Returns the function that starts them.
 */
export function planPrepayments(
  world: World,
  booking: Booking,
  reservations: Reservation[],
  reference: string | undefined,
): () => void {
  if (reference === undefined || !world.settings.distributionCaptures) return () => {};
  const attempt = usableAuthorisation(world.transactions.ofAccount(booking.account, reference));
  const parts = reservations
    .map((reservation) => partOf(world, booking, reservation))
    .filter(({ amount }) => amount.amount > 0);
  checkParts(world, attempt, parts);
  return () => {
    for (const part of parts) capture(world, attempt, part);
  };
}

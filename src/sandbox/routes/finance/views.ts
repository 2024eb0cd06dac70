import { type Bill, balanceOf } from '../../actions/payments/balance.ts';
import { timestamp } from '../../base/calendar.ts';
import { type Posting, postingsOf } from '../../models/finance/folios.ts';
import type { World } from '../../models/world.ts';

const METHODS: Record<string, string> = {
  visa: 'VisaCredit',
  mc: 'MasterCard',
  amex: 'Amex',
  paypal: 'PayPal',
};

function basics({ transactions }: World, { reservation }: Bill, posting: Posting) {
  const { id, amount, pspReference, kind, isManual, sourcePaymentId, movedFrom, movedTo, movedReason } =
    posting;
  const attempt = transactions.get(pspReference);
  // Nothing has happened at Adyen for a link that is not paid.
  const hasNoReference = isManual || (posting.link && posting.status !== 'Success');
  const time = timestamp(posting.createdAt, reservation.property.timeZone);
  return {
    id,
    method: METHODS[attempt?.method.brand ?? attempt?.method.type ?? ''] ?? (attempt ? 'Other' : 'Cash'),
    amount,
    externalReference: hasNoReference ? undefined : { pspReference, merchantReference: attempt?.reference },
    receipt: hasNoReference ? undefined : pspReference,
    sourcePaymentId,
    movedFrom: movedFrom && { id: movedFrom },
    movedTo: movedTo && { id: movedTo },
    movedReason,
    [`${kind}Date`]: time,
    businessDate: time.slice(0, 10),
  };
}

export function postingView(world: World, bill: Bill, posting: Posting, expand: string[] = []): object {
  const { kind, status, failureCode, failureReason, reason, isManual, link } = posting;
  const refund = { action: isManual ? 'ManualRefund' : 'OnlineRefund', isAllowed: true };
  const actions = expand.includes('actions') && status === 'Success' ? [refund] : undefined;
  const type = posting.type ?? (isManual ? 'Custom' : 'Authorization');
  const ofLink = link && { ...link, expiresAt: timestamp(link.expiresAt) };
  const particular = kind === 'payment' ? { type, actions, ...ofLink } : { reason };
  return { ...basics(world, bill, posting), ...particular, status, failureCode, failureReason };
}

/** The payments embedded in a folio have no status field, so only successful payments are listed there. */
function postedPayments(world: World, bill: Bill): object[] {
  return postingsOf(bill.folio, 'payment')
    .filter(({ status }) => status === 'Success')
    .map((payment) => basics(world, bill, payment));
}

export function folioItem(world: World, bill: Bill, expand: string[] = []): object {
  const { folio, booking, reservation } = bill;
  const { timeZone } = reservation.property;
  return {
    id: folio.id,
    created: timestamp(reservation.createdAt, timeZone),
    updated: timestamp(folio.updatedAt, timeZone),
    type: 'Guest',
    status: 'Open',
    isMainFolio: true,
    reservation: { id: reservation.id, bookingId: booking.id },
    bookingId: booking.id,
    balance: balanceOf(world, bill).balance,
    payments: expand.includes('payments') ? postedPayments(world, bill) : undefined,
  };
}

export function folioDetails(world: World, bill: Bill): object {
  const { id, name } = bill.reservation.property;
  return {
    ...folioItem(world, bill, ['payments']),
    property: { id, code: id, name },
    pendingPayments: postingsOf(bill.folio, 'payment')
      .filter(({ status }) => status === 'Pending')
      .map((payment) => ({ id: payment.id, amount: payment.amount })),
    allowedPayment: balanceOf(world, bill).allowedPayment,
  };
}

import { Decimal } from 'decimal.js';
import { found } from '../../base/refusal.ts';
import { type Folio, paidOn, totalIn } from '../../models/finance/folios.ts';
import type { BookedRoom } from '../../models/hotel/booking.ts';
import { reservationItem } from '../../models/hotel/reservation-view.ts';
import type { Money } from '../../models/psp/amounts.ts';
import type { World } from '../../models/world.ts';

/** A folio together with the reservation whose charges it holds. */
export interface Bill extends BookedRoom {
  folio: Folio;
}

export function billOf({ folios }: World, room: BookedRoom): Bill {
  return { ...room, folio: folios.mainFolio(room) };
}

export const ownerOf = ({ booking, reservation }: Bill) => ({
  account: booking.account,
  propertyId: reservation.property.id,
});

export function openBill(world: World, account: string, folioId: string): Bill {
  const folio = world.folios.get(folioId);
  const room = folio?.account === account ? world.ledger.room(account, folio.reservationId) : undefined;
  return billOf(world, found(room));
}

/** `gross` excludes city tax. `charged` includes city tax, and is zero once the reservation is cancelled or a no-show. */
export function priceOf({ settings }: World, room: BookedRoom): { gross: Money; charged: Decimal } {
  const item = reservationItem(room, { expand: [], extrasInsideNights: settings.extrasInsideNights });
  return { gross: item.totalGrossAmount, charged: new Decimal(item.balance.amount).negated() };
}

/**
 * A negative balance means that the guest owes money. A pending payment does not change the balance, but it
 * lowers `allowedPayment`.
 */
export function balanceOf(world: World, bill: Bill): { balance: Money; allowedPayment: number } {
  const balance = paidOn(bill.folio).minus(priceOf(world, bill).charged);
  const pending = totalIn(bill.folio, 'payment', 'Pending');
  return {
    balance: { amount: balance.toNumber(), currency: bill.reservation.property.currencyCode },
    allowedPayment: Decimal.max(0, balance.plus(pending).negated()).toNumber(),
  };
}

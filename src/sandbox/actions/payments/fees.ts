import type { BookedRoom } from '../../models/hotel/booking.ts';
import { cancellationFeeOf, noShowFeeOf } from '../../models/hotel/policies.ts';
import type { Money } from '../../models/psp/amounts.ts';
import type { World } from '../../models/world.ts';
import { billOf, ownerOf, priceOf } from './balance.ts';

/** Whether each property posts cancellation and no-show fees by itself. One without a row does. */
export const feeCollectionOf = ({ store }: World, account: string) =>
  store.table<{ collect: boolean }>(`feeCollection/${account}`);

function feeFor(world: World, room: BookedRoom): Money | undefined {
  const { reservation } = room;
  const total = () => priceOf(world, room).gross.amount;
  if (reservation.status === 'NoShow') return noShowFeeOf(reservation, total()).fee;
  if (reservation.status !== 'Canceled') return undefined;
  const { dueDateTime, fee } = cancellationFeeOf(reservation, total());
  return Date.parse(dueDateTime) <= world.now() ? fee : undefined;
}

/** Posts the fee that the rate plan's policy asks for the reservation's new status. */
export function collectFee(world: World, room: BookedRoom): void {
  const { booking, reservation } = room;
  if (feeCollectionOf(world, booking.account).get(reservation.property.id)?.collect === false) return;
  const fee = feeFor(world, room);
  if (!fee) return;
  const bill = billOf(world, room);
  world.folios.addFee(bill.folio, fee);
  world.settlement.publish(ownerOf(bill), 'folio', 'charge-posted', bill.folio.id);
}

import { Decimal } from 'decimal.js';
import type { Database } from '../../../platform/database/database.ts';
import type { BookingRecord } from '../../bookings/record.ts';
import { reasonOf } from '../postings.ts';
import { isForBooking } from '../shares.ts';
import { pendingIn, type RoomFolio } from './folios.ts';

/** Money that a folio still shows as paid, and that must not be promised to the guest again. */
export interface GoingBack {
  refunding: Decimal;
  takenBack: Decimal;
}

/** The channel's refunds are counted from the moment that it asks, before the folio shows them. */
export async function withMoneyGoingBack<Room extends RoomFolio>(
  db: Database,
  { confirmation, paidOnline }: BookingRecord,
  rooms: Room[],
): Promise<(Room & GoingBack)[]> {
  const asked = await db
    .selectFrom('refundParts as refund')
    .innerJoin('paymentParts as part', (join) =>
      join.onRef('part.paymentId', '=', 'refund.paymentId').onRef('part.position', '=', 'refund.position'),
    )
    .innerJoin('payments', 'payments.id', 'part.paymentId')
    .select(['refundId', 'refund.position', 'refund.amount', 'refund.apaleoId', 'folioId'])
    .where(isForBooking(confirmation))
    .where('refund.state', '<>', 'failure')
    .execute();
  const lost = paidOnline.filter(({ isTakenBack }) => isTakenBack).flatMap(({ parts }) => parts);
  return rooms.map((folio) => {
    const unshown = asked.filter(
      (part) =>
        part.folioId === folio.folioId &&
        !folio.refunds.some(({ id, reason }) => id === part.apaleoId || reason === reasonOf(part)),
    );
    const onFolio = lost.filter(({ reservationId }) => reservationId === folio.room.apaleoId);
    return {
      ...folio,
      refunding: Decimal.sum(pendingIn(folio.refunds), ...unshown.map(({ amount }) => amount)),
      takenBack: Decimal.sum(0, ...onFolio.map(({ kept }) => kept)),
    };
  });
}

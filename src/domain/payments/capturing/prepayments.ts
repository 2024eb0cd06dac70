import { Decimal } from 'decimal.js';
import type { Database } from '../../../platform/database/database.ts';
import type { Amount } from '../../../platform/money.ts';
import { draftFor } from '../../bookings/delivery/draft.ts';
import { roomsOf } from '../../bookings/model.ts';
import { codesFor, readRecord } from '../../bookings/record.ts';

/** By reservation id: what the newest revision states as a room's prepayment, in the hotel's currency. */
export async function prepaymentsOf(db: Database, confirmation: string): Promise<Map<string, Amount>> {
  const booking = await readRecord(db, confirmation);
  if (!roomsOf(booking.content).some(({ prepayment }) => prepayment)) return new Map();
  // The room that is stored with a reservation is not renewed when only its prepayment changes.
  const { pairs, lacksAmount } = draftFor(booking, await codesFor(db, booking));
  return new Map(
    pairs.flatMap(({ room: { prepayment }, reservation }) =>
      prepayment && reservation && !lacksAmount ? [[reservation.apaleoId, prepayment] as const] : [],
    ),
  );
}

/** What a prepayment still lacks after the amounts that other payments have put on the room. */
export const unpaidOf = (prepayment: Amount | undefined, paid: Amount[]) =>
  prepayment && Decimal.max(0, Decimal.sub(prepayment, Decimal.sum(0, ...paid))).toFixed();

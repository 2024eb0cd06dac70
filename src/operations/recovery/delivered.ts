import type * as apaleo from '../../clients/apaleo/schemas.ts';
import { draftFor } from '../../domain/bookings/delivery/draft.ts';
import { recordRoom } from '../../domain/bookings/delivery/ledger.ts';
import { hasNightsOf, listPriceReader } from '../../domain/bookings/net-prices.ts';
import { type BookingRecord, codesFor } from '../../domain/bookings/record.ts';
import { isCancelled, type Stay, stayInApaleo, stayOfBody } from '../../domain/bookings/stay.ts';
import type { RoomChange } from '../../domain/bookings/tables.ts';
import { asBooked, reservationBody } from '../../domain/bookings/to-apaleo.ts';
import { sameContent } from '../../platform/content.ts';
import type { Database } from '../../platform/database/database.ts';

const guestsOf = ({ adults, childrenAges }: Stay) => [adults, childrenAges];

/**
 * If the newest revision explains all the `changed` rooms in apaleo, records them as sent and returns true.
 */
export async function recordIfDelivered(
  db: Database,
  booking: BookingRecord,
  changed: apaleo.Reservation[],
): Promise<boolean> {
  const { content, confirmation, currency, pricingType, timeZone } = booking;
  if (content?.status !== 'confirmed') return changed.every(isCancelled);
  const { pairs, codes, unmapped, lacksAmount } = draftFor(booking, await codesFor(db, booking));
  // One call adds all of a revision's rooms. If a room is missing, this revision did not make the changes.
  if (unmapped.length > 0 || lacksAmount || pairs.some(({ reservation }) => !reservation)) return false;

  const withListPrices = listPriceReader(db, booking);
  const delivered: RoomChange[] = [];
  for (const apaleoCopy of changed) {
    const { room, reservation } = pairs.find((pair) => pair.reservation?.apaleoId === apaleoCopy.id) ?? {};
    if (isCancelled(apaleoCopy) !== (room === undefined)) return false;
    if (!room || !reservation) continue;
    const translation = { codes: asBooked(codes, reservation), currency, pricingType };
    // The call that made these changes has already told the front desk what it left out.
    const sent = reservationBody(room, reservation.externalId, translation, () => {});
    const seen = stayInApaleo(apaleoCopy, timeZone);
    const priced = await withListPrices(apaleoCopy, [sent]);
    const { lastName } = room.primaryGuest;
    const isAlike =
      hasNightsOf(sent, priced, timeZone) &&
      sameContent(guestsOf(stayOfBody(sent)), guestsOf(seen)) &&
      (apaleoCopy.primaryGuest?.lastName ?? lastName) === lastName;
    if (!isAlike) return false;
    // The status is left for `follow-reservation`, which tells the channel of a check-in.
    const { position, seen: before } = reservation;
    delivered.push({ position, room, sent, droppedServices: [], seen: { ...seen, status: before.status } });
  }
  for (const room of delivered) await recordRoom(db, confirmation, room);
  return true;
}

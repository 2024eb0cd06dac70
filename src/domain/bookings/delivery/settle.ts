import type { BookingReceipt } from '../../../clients/apaleo/schemas.ts';
import { Failure, Pause } from '../../../engine/model/outcomes.ts';
import { noteLookupWorks } from '../../accounts/accounts.ts';
import { externalIdPrefix } from '../identifiers.ts';
import * as problems from '../problems.ts';
import type { BookingRecord } from '../record.ts';
import { sameStay, stayInApaleo, stayOfBody } from '../stay.ts';
import type { Change } from '../tables.ts';
import { startFollowing } from './follow.ts';
import { abandonIntent, addedBy, confirmIntents, findOpenIntent, type Placement } from './ledger.ts';
import type { SendingParts } from './parts.ts';
import { nextLook } from './read-back.ts';
import { startReadingMessages } from './validation-messages.ts';

/** Reads the ids of the added rooms from apaleo's answer. Returns undefined if any id is missing. */
export function placementFrom(receipt: BookingReceipt | undefined, change: Change): Placement | undefined {
  const bookingId = change.bookingId ?? receipt?.id;
  const added = addedBy(change);
  const listed = receipt?.reservations ?? [];
  const isOnlyRoom = !change.bookingId && added.length === 1 && listed.length === 1;
  const idOf = (externalId: string) =>
    (isOnlyRoom ? listed[0] : listed.find((room) => room.externalId === externalId))?.id;
  if (!bookingId || !added.every(idOf)) return undefined;
  return {
    bookingId,
    reservationIds: new Map(added.map((externalId) => [externalId, idOf(externalId) ?? ''])),
  };
}

async function lookForAddedRooms({ apaleo }: SendingParts, booking: BookingRecord, change: Change) {
  const added = addedBy(change);
  const listed = await apaleo.reservations({
    propertyIds: booking.propertyId,
    externalCode: externalIdPrefix(booking),
  });
  // apaleo matches the code by prefix.
  const found = listed.filter(({ externalCode = '' }) => added.includes(externalCode));
  const id = change.bookingId ?? found[0]?.bookingId ?? '';
  const reservations = found
    .filter(({ bookingId }) => bookingId === id)
    .map((room) => ({ id: room.id, externalId: room.externalCode }));
  return {
    foundAny: found.length > 0,
    placement: reservations.length > 0 ? placementFrom({ id, reservations }, change) : undefined,
  };
}

/** An update can be recognised only if it changed the dates, guests or price, which we can read back. */
async function lookForUpdate(
  { apaleo }: SendingParts,
  booking: BookingRecord,
  { body, rooms, bookingId = '' }: Change,
) {
  const changed = body.reservations
    .map((room, index) => ({ id: room.id, planned: rooms[index]?.seen ?? stayOfBody(room) }))
    .find(({ id, planned }) => {
      const before = booking.reservations.find(({ apaleoId }) => apaleoId === id)?.seen;
      return before && !sameStay(before, planned);
    });
  const apaleoCopy = changed?.id ? await apaleo.reservation(changed.id) : undefined;
  const shows =
    changed && apaleoCopy && sameStay(stayInApaleo(apaleoCopy, booking.timeZone), changed.planned);
  return { foundAny: false, placement: shows ? { bookingId, reservationIds: new Map() } : undefined };
}

/**
 * Finds out whether apaleo carried out a call whose answer never came. Nothing else is sent for the booking
 * until then.
 */
export async function settleOpenIntent(parts: SendingParts, booking: BookingRecord): Promise<void> {
  const { db, attempt } = parts;
  // The intent's age is read before the look-up, so a look-up counts as final only if it began after the
  // settling period.
  const intent = await findOpenIntent(db, booking.confirmation);
  if (!intent) throw new Failure(problems.ERASED);
  const [addedRoom] = addedBy(intent.change);
  const { placement, foundAny } = await (addedRoom ? lookForAddedRooms : lookForUpdate)(
    parts,
    booking,
    intent.change,
  );
  if (foundAny) await noteLookupWorks(db, booking.account);
  if (placement) {
    return attempt.commit(async (work) => {
      await confirmIntents(work, [{ booking, intent, placement }]);
      await startReadingMessages(work, [{ booking, intent }], parts.readDelayMs);
      // Check for front desk edits made meanwhile. They were ignored while the call was open, or were to a
      // room whose id we did not know.
      const updated = intent.change.body.reservations.flatMap(({ id }) => id ?? []);
      for (const apaleoId of [...updated, ...placement.reservationIds.values()])
        await startFollowing(work, { ...booking, apaleoId });
    });
  }

  // An update that adds no room waits too. If apaleo applied it late, it would undo the next update.
  const isStillSettling = intent.overdueMs < 0;
  if (isStillSettling)
    throw new Pause(problems.settling(intent.problem), nextLook(intent.ageMs, -intent.overdueMs));
  if (addedRoom && (foundAny || !intent.sendAgain)) {
    if (intent.accepted) throw new Failure(problems.acceptedWithoutIds(addedRoom));
    // Not finding it means something only if this look-up is known to find our bookings.
    if (foundAny || !booking.lookupProven)
      throw new Failure(problems.outcomeUnknown(addedRoom, intent.problem));
  }
  await attempt.commit((work) => abandonIntent(work, booking.confirmation, intent));
}

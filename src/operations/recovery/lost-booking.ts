import type * as apaleo from '../../clients/apaleo/schemas.ts';
import { storeLinked } from '../../domain/bookings/actions/go-live.ts';
import { confirmationFor } from '../../domain/bookings/identifiers.ts';
import { isCancelled } from '../../domain/bookings/stay.ts';
import { selectHotels } from '../../domain/channels/hotels.ts';
import type { Database } from '../../platform/database/database.ts';
import { note, type RecoveryScope } from './scope.ts';

/** A later confirmed message then counts as a reinstatement, which may be held for a person. */
async function markCancelled(db: Database, confirmation: string): Promise<void> {
  await db
    .updateTable('bookings')
    .set({ status: 'cancelled' })
    .where('confirmation', '=', confirmation)
    .execute();
  await db
    .updateTable('reservations')
    .set({ state: 'cancelled' })
    .where('confirmation', '=', confirmation)
    .execute();
}

/**
 * Recreates a booking that was accepted and delivered after the backup, so that the channel's next message
 * about it changes these rooms. Returns `known` if the database has the booking after all.
 */
export async function recoverLostBooking(
  { db, attempt, account }: RecoveryScope,
  confirmation: string,
  rooms: apaleo.Reservation[],
): Promise<'known' | 'done'> {
  const [first] = rooms;
  if (!first) return 'done';
  const { externalCode = '', bookingId, property } = first;
  const number = externalCode.slice(0, externalCode.lastIndexOf(`-${confirmation}-`));
  const hotels = await selectHotels(db)
    .where('channelHotels.account', '=', account)
    .where('propertyId', '=', property.id)
    .execute();
  const hotel = hotels.find((candidate) => confirmationFor(candidate, number) === confirmation);

  return attempt.commit(async ({ db }) => {
    if (hotel) {
      if (!(await storeLinked(db, hotel, number, rooms))) return 'known';
      if (rooms.every(isCancelled)) await markCancelled(db, confirmation);
      const message = `${number} came after the backup, and is linked to ${bookingId} again.`;
      await note(db, account, { subject: confirmation, kind: 'booking_recovered', message });
      return 'done';
    }

    await db
      .insertInto('strayReservations')
      .values(rooms.map(({ id }) => ({ account, apaleoId: id, propertyId: property.id, number })))
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    // The channel may have resent the booking already. Its run must then look in apaleo before it sends.
    await db
      .updateTable('bookings')
      .set({ mayExist: true })
      .where((eb) => eb.and({ account, propertyId: property.id, syncedSeq: 0 }))
      .where((eb) => eb(eb.fn('starts_with', ['number', eb.val(number)]), '=', true))
      .where((eb) =>
        eb.not(
          eb.exists(
            eb
              .selectFrom('reservations')
              .select('position')
              .whereRef('confirmation', '=', 'bookings.confirmation'),
          ),
        ),
      )
      .execute();
    const message = `apaleo has ${number} as ${bookingId}, which fits none of the restored channels. It is linked when a channel sends that number.`;
    await note(db, account, { subject: confirmation, kind: 'booking_stray', message });
    return 'done';
  });
}

import { sql } from 'kysely';
import type * as apaleo from '../../clients/apaleo/schemas.ts';
import { noteLookupWorks } from '../../domain/accounts/accounts.ts';
import { departingSince } from '../../domain/bookings/delivery/link.ts';
import { confirmationIn } from '../../domain/bookings/identifiers.ts';
import { isAmong } from '../../domain/bookings/record.ts';
import { catchUp, hasMoved } from './catch-up.ts';
import { recoverLostBooking } from './lost-booking.ts';
import { forget, LOOK_BACK_MS, note, type RecoveryScope } from './scope.ts';

function unfinishedBookings({ db, account }: RecoveryScope, propertyId: string) {
  return db
    .selectFrom('bookings')
    .select(['confirmation', 'lastDeparture'])
    .where((eb) => eb.and({ account, propertyId }))
    .where(sql<boolean>`(held_seq > 0 or synced_seq <> current_seq)`)
    .execute();
}

/** Groups our reservations by booking. `behind` has the bookings whose ledger does not match apaleo. */
async function sortByBooking({ db, account }: RecoveryScope, listed: apaleo.Reservation[]) {
  const ledger = await db
    .selectFrom('reservations')
    .innerJoin('bookings', 'bookings.confirmation', 'reservations.confirmation')
    .innerJoin('properties', (join) =>
      join.on('properties.account', '=', account).onRef('properties.id', '=', 'propertyId'),
    )
    .select(['bookings.confirmation', 'apaleoId', 'state', 'seen', 'timeZone'])
    .where('reservations.account', '=', account)
    .where(sql<boolean>`apaleo_id = any(${listed.map(({ id }) => id)})`)
    .execute();
  const known = new Map(ledger.map((room) => [room.apaleoId, room]));
  const rooms = new Map<string, apaleo.Reservation[]>();
  const behind = new Set<string>();
  for (const apaleoCopy of listed) {
    const ours = known.get(apaleoCopy.id);
    const confirmation = ours?.confirmation ?? confirmationIn(apaleoCopy.externalCode ?? '');
    if (!confirmation) continue;
    rooms.set(confirmation, [...(rooms.get(confirmation) ?? []), apaleoCopy]);
    if (!ours || hasMoved(ours, apaleoCopy, ours.timeZone)) behind.add(confirmation);
  }
  return { rooms, behind };
}

/** Updates the ledger of a property's bookings to match apaleo. */
export async function reconcileBookings(scope: RecoveryScope, propertyId: string): Promise<void> {
  const { db, apaleo, account, restore } = scope;
  const unfinished = await unfinishedBookings(scope, propertyId);
  const earliest = unfinished.reduce(
    (time, { lastDeparture }) => (lastDeparture ? Math.min(time, Date.parse(lastDeparture)) : time),
    restore.knownUntil.getTime(),
  );
  const listed = await apaleo.reservations({
    propertyIds: propertyId,
    ...departingSince(earliest - LOOK_BACK_MS),
  });
  if (listed.some(({ externalCode = '' }) => confirmationIn(externalCode)))
    await noteLookupWorks(db, account);

  const { rooms, behind } = await sortByBooking(scope, listed);
  const wanted = [...new Set([...behind, ...unfinished.map(({ confirmation }) => confirmation)])];
  const stored = await db.selectFrom('bookings').select('confirmation').where(isAmong(wanted)).execute();
  const known = new Set(stored.map(({ confirmation }) => confirmation));
  for (const confirmation of wanted) {
    const apaleoCopies = rooms.get(confirmation) ?? [];
    // The channel may send a lost booking again at this very moment.
    if (known.has(confirmation) || (await recoverLostBooking(scope, confirmation, apaleoCopies)) === 'known')
      await catchUp(scope, confirmation, apaleoCopies);
  }
}

/** Without a look-up that is known to work, an empty list does not show that nothing was booked after the backup. */
export async function reportUnprovenLookup({ db, account }: RecoveryScope): Promise<void> {
  const unproven = db
    .selectFrom('accounts')
    .select('code')
    .where((eb) => eb.and({ code: account, lookupProvenAt: null }));
  if (!(await unproven.executeTakeFirst())) return forget(db, account, 'lookup_unproven');
  await note(db, account, {
    subject: 'look-up',
    kind: 'lookup_unproven',
    message:
      "apaleo's look-up has never shown a booking of the gateway's on this account. If any was delivered after the backup, the channel must not send it again.",
  });
}

import { type Insertable, sql } from 'kysely';
import type { Engine, Work } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { type Database, databaseTime, type Tables } from '../../../platform/database/database.ts';
import { requireConnected } from '../../accounts/connection.ts';
import { recordEvent } from '../../accounts/events.ts';
import type { PropertyRef } from '../../ari/tables.ts';
import { isAccepted, isOtherGuest } from '../differences.ts';
import { confirmationIn } from '../identifiers.ts';
import { type ApaleoCopy, canBeWorkedOut, hasNightsOf, listPriceReader } from '../net-prices.ts';
import { isCancelled, sameStay, stayInApaleo, stayOfBody } from '../stay.ts';
import { startFollowing } from './follow.ts';
import { departingSince } from './link.ts';
import type { SendingParts } from './parts.ts';

type Finding = Pick<
  Insertable<Tables['discrepancies']>,
  'confirmation' | 'reservationId' | 'kind' | 'message'
>;

/** Starts one run for each of the account's properties that has a channel. */
export async function startReconciliations(work: Work, account: string): Promise<string[]> {
  const properties = await work.db
    .selectFrom('channelHotels')
    .select('propertyId')
    .distinct()
    .where('account', '=', account)
    .execute();
  const runIds: string[] = [];
  for (const input of properties) {
    const key = `reconcile:${account}:${input.propertyId}`;
    runIds.push(
      await work.start({
        workflow: 'reconcile-bookings',
        account,
        key,
        input,
        priority: 'bulk',
        unless: 'pending',
      }),
    );
  }
  return runIds;
}

export function reconcileNow(engine: Engine, actor: Actor, account: string): Promise<string[]> {
  return engine.commit(async (work) => {
    await requireConnected(work.db, account);
    await audit(work.db, actor, 'account.reconciled', account);
    return startReconciliations(work, account);
  });
}

/**
 * Reads our record of the rooms. Call it after reading apaleo. `atRest` is false for a booking that is not
 * synced or changed after `since`, and such a booking is not compared.
 */
function ourRooms(db: Database, { account, propertyId }: PropertyRef, since: Date) {
  return db
    .selectFrom('bookings')
    .innerJoin('properties', (join) =>
      join.on('properties.account', '=', account).on('properties.id', '=', propertyId),
    )
    .leftJoin('reservations', 'reservations.confirmation', 'bookings.confirmation')
    .select([
      'bookings.confirmation',
      'timeZone',
      'apaleoId',
      'state',
      'reservations.sent',
      'seen',
      'acceptedStay',
    ])
    .select(
      sql<boolean>`synced_seq = current_seq and coalesce(reservations.updated_at < ${since}, true)`.as(
        'atRest',
      ),
    )
    .where('bookings.account', '=', account)
    .where('propertyId', '=', propertyId)
    .where(sql<boolean>`coalesce(last_departure >= now()::date - 1, erased_at is null)`)
    .execute();
}

type OurRoom = Awaited<ReturnType<typeof ourRooms>>[number];

function compare(
  { state, sent, timeZone }: OurRoom,
  apaleoCopy: ApaleoCopy | undefined,
): Pick<Finding, 'kind' | 'message'> | undefined {
  if (state === 'cancelled')
    return apaleoCopy && !isCancelled(apaleoCopy)
      ? { kind: 'different', message: `The channel cancelled it, but apaleo has it as ${apaleoCopy.status}.` }
      : undefined;
  if (!apaleoCopy) return { kind: 'missing', message: 'apaleo no longer has this reservation.' };
  if (isCancelled(apaleoCopy))
    return {
      kind: 'different',
      message: `The channel has it as confirmed, but apaleo as ${apaleoCopy.status}.`,
    };
  const stay = stayInApaleo(apaleoCopy, timeZone);
  if (!sent) return undefined;
  const samePrice = !canBeWorkedOut(sent, apaleoCopy) || hasNightsOf(sent, apaleoCopy, timeZone);
  if (samePrice && sameStay(stayOfBody(sent), stay)) return undefined;
  const message = `Its dates, guests or price differ from the channel's: apaleo has ${stay.arrival} to ${stay.departure} for ${stay.adults} adults.`;
  return { kind: 'different', message };
}

async function storeFindings(
  work: Work,
  { account, propertyId }: PropertyRef,
  findings: Finding[],
): Promise<void> {
  const { db } = work;
  const before = await db
    .deleteFrom('discrepancies')
    .where((eb) => eb.and({ account, propertyId }))
    .returningAll()
    .execute();
  for (const finding of findings) {
    const known = before.find(
      ({ reservationId, kind }) => reservationId === finding.reservationId && kind === finding.kind,
    );
    await db
      .insertInto('discrepancies')
      .values({ account, propertyId, ...finding, foundAt: known?.foundAt })
      .execute();
    if (!known) await recordEvent(work, account, 'booking.discrepancy', finding);
  }
}

/** Compares our future bookings with apaleo's and lists what is missing, doubled or different. It changes nothing there. */
export async function reconcile({ db, apaleo, attempt }: SendingParts, property: PropertyRef): Promise<void> {
  const began = await databaseTime(db);
  const listed = new Map(
    (await apaleo.reservations({ propertyIds: property.propertyId, ...departingSince(+began) })).map(
      (room) => [room.id, room],
    ),
  );
  const ours = await ourRooms(db, property, began);
  const moving = new Set(ours.filter((room) => !room.atRest).map((room) => room.confirmation));
  const today = began.toISOString().slice(0, 10);
  const withListPrices = listPriceReader(db, property);
  const findings: Finding[] = [];
  const unnoticed: { confirmation: string; apaleoId: string; isMissing: boolean }[] = [];

  for (const room of ours) {
    const { confirmation, apaleoId, seen } = room;
    if (!apaleoId || !seen || moving.has(confirmation)) continue;
    let apaleoCopy = listed.get(apaleoId);
    if (!apaleoCopy && (room.state !== 'live' || seen.departure <= today)) continue;
    // The list can lag, and leaves out a stay that the desk has ended early.
    apaleoCopy ??= await apaleo.reservation(apaleoId);
    const finding = compare(
      room,
      apaleoCopy && (await withListPrices(apaleoCopy, room.sent ? [room.sent] : [])),
    );
    const stay = apaleoCopy && stayInApaleo(apaleoCopy, room.timeZone);
    if (finding && !isAccepted(room.acceptedStay, stay))
      findings.push({ confirmation, reservationId: apaleoId, ...finding });
    // A change that we have not recorded means that apaleo's event about it never came.
    const isUnreadPrice = finding !== undefined && !seen.amounts;
    const isUnreadGuest = !seen.otherGuest && isOtherGuest(room.sent?.primaryGuest, apaleoCopy?.primaryGuest);
    const isUnnoticed = stay
      ? stay.status !== seen.status || !sameStay(stay, seen) || isUnreadPrice || isUnreadGuest
      : !seen.isDeleted;
    if (room.state === 'live' && isUnnoticed) unnoticed.push({ confirmation, apaleoId, isMissing: !stay });
  }

  const [knownRooms, knownBookings] = [
    new Set(ours.map((room) => room.apaleoId)),
    new Set(ours.map((room) => room.confirmation)),
  ];
  for (const apaleoCopy of listed.values()) {
    const confirmation = confirmationIn(apaleoCopy.externalCode ?? '');
    if (
      !confirmation ||
      !knownBookings.has(confirmation) ||
      moving.has(confirmation) ||
      knownRooms.has(apaleoCopy.id) ||
      isCancelled(apaleoCopy)
    )
      continue;
    const message = `apaleo has ${apaleoCopy.externalCode} in booking ${apaleoCopy.bookingId} beyond what the channel booked. Cancel it there.`;
    findings.push({ confirmation, reservationId: apaleoCopy.id, kind: 'doubled', message });
  }

  await attempt.commit(async (work) => {
    await storeFindings(work, property, findings);
    for (const reservation of unnoticed)
      await startFollowing(work, { account: property.account, ...reservation }, reservation.isMissing);
  });
}

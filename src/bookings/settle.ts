import type { ApaleoClient } from '../apaleo/client.ts';
import type { BookingReceipt } from '../apaleo/schemas.ts';
import { Failure, Pause } from '../engine/outcomes.ts';
import type { Work } from '../engine/work.ts';
import type { Attempt } from '../engine/workflow.ts';
import { type Database, now } from '../platform/database/database.ts';
import { externalIdPrefix } from './identifiers.ts';
import { abandonIntent, addedBy, confirmIntent, findOpenIntent, type Placement } from './ledger.ts';
import type { Change } from './plan.ts';
import * as problems from './problems.ts';
import type { BookingRecord } from './record.ts';
import { sameStay, stayInApaleo, stayOfBody } from './stay.ts';

const FIRST_LOOK_MS = 1000;
const LONGEST_BETWEEN_LOOKS_MS = 15_000;
const READ_BACK_AFTER_MS = 3000;

export interface SendingParts {
  db: Database;
  apaleo: ApaleoClient;
  attempt: Attempt;
  /** How long a room may take to show in apaleo's look-up. */
  settleMs: number;
  timeoutMs: number;
}

/** Where apaleo's answer says that the added rooms are. Undefined unless it accounts for every one. */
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

/** An update shows as done only if it changed something that we can read back. */
async function lookForUpdate(
  { apaleo }: SendingParts,
  booking: BookingRecord,
  { body, bookingId = '' }: Change,
) {
  const telling = body.reservations.find((room) => {
    const before = booking.reservations.find(({ apaleoId }) => apaleoId === room.id)?.seen;
    return before && !sameStay(before, stayOfBody(room));
  });
  const shows =
    telling?.id &&
    sameStay(stayInApaleo(await apaleo.reservation(telling.id), booking.timeZone), stayOfBody(telling));
  return { foundAny: false, placement: shows ? { bookingId, reservationIds: new Map() } : undefined };
}

export async function noteLookupWorks(db: Database, account: string): Promise<void> {
  await db
    .updateTable('accounts')
    .set({ lookupProvenAt: now })
    .where('code', '=', account)
    .where('lookupProvenAt', 'is', null)
    .execute();
}

const nextLook = (ageMs: number, leftMs: number) =>
  Math.min(Math.max(ageMs / 2, FIRST_LOOK_MS), LONGEST_BETWEEN_LOOKS_MS, leftMs + 100);

/** Establishes what became of a call whose answer never came. Nothing else is sent for the booking until then. */
export async function settleOpenIntent(parts: SendingParts, booking: BookingRecord): Promise<void> {
  const { db, attempt } = parts;
  // Read before the look-up, so that only one which began after the settling period counts as the last.
  const intent = await findOpenIntent(db, booking.confirmation);
  if (!intent) return;
  const [addedRoom] = addedBy(intent.change);
  const { placement, foundAny } = await (addedRoom ? lookForAddedRooms : lookForUpdate)(
    parts,
    booking,
    intent.change,
  );
  if (foundAny) await noteLookupWorks(db, booking.account);
  if (placement) return attempt.commit((work) => confirmIntent(work, booking, intent, placement));

  // Even a plain update waits: if it landed late, it would undo the next one.
  if (intent.overdueMs < 0)
    throw new Pause(problems.settling(intent.problem), nextLook(intent.ageMs, -intent.overdueMs));
  if (addedRoom && (foundAny || !intent.sendAgain)) {
    if (intent.accepted) throw new Failure(problems.acceptedWithoutIds(addedRoom));
    // Not finding it means something only if this look-up is known to find our bookings.
    if (foundAny || !booking.lookupProven)
      throw new Failure(problems.outcomeUnknown(addedRoom, intent.problem));
  }
  await attempt.commit((work) => abandonIntent(work.db, booking.confirmation, intent));
}

export interface ReadBack {
  propertyId: string;
  externalId: string;
  /** In epoch milliseconds. */
  sentAt: number;
}

/** Until the look-up has been seen to work on an account, its bookings are read back, one at a time. */
export async function startReadBack(
  work: Work,
  { account, propertyId, lookupProven }: BookingRecord,
  change: Change,
): Promise<void> {
  const [externalId] = addedBy(change);
  if (lookupProven || !externalId) return;
  const input: ReadBack = { propertyId, externalId, sentAt: Date.now() };
  await work.start({
    workflow: 'read-back-booking',
    account,
    key: `read-back:${account}`,
    input,
    delayMs: READ_BACK_AFTER_MS,
    unless: 'pending',
  });
}

export async function readBack(
  { db, apaleo, settleMs, attempt }: SendingParts,
  account: string,
  { propertyId, externalId, sentAt }: ReadBack,
) {
  const listed = await apaleo.reservations({ propertyIds: propertyId, externalCode: externalId });
  if (listed.some(({ externalCode }) => externalCode === externalId)) return noteLookupWorks(db, account);
  const ageMs = Date.now() - sentAt;
  if (ageMs < settleMs) {
    throw new Pause(
      { code: 'not_listed_yet', message: 'The booking does not show in the look-up yet.' },
      nextLook(ageMs, settleMs - ageMs),
    );
  }
  attempt.log.warn(
    'the look-up did not find a delivered booking; unclear outcomes on this account will be held for a person',
  );
}

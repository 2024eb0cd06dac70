import { sql } from 'kysely';
import { z } from 'zod';
import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import { replayRuns } from '../../../engine/change-runs.ts';
import type { Engine, Work } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { json } from '../../../platform/database/database.ts';
import { line } from '../../../platform/fields.ts';
import type { Logger } from '../../../platform/log.ts';
import { amountIn } from '../../../platform/money.ts';
import { invalidInput, notFound, parseInput, Refusal } from '../../../platform/refusal.ts';
import { type ApaleoAccess, refuseFailedCall } from '../../accounts/access/apaleo-access.ts';
import { abandonIntent, findOpenIntent } from '../delivery/ledger.ts';
import { linkReservations, unclaimed, worthLinking } from '../delivery/link.ts';
import { confirmationIn } from '../identifiers.ts';
import { totalOf } from '../model.ts';
import { type BookingRecord, lockBooking, readRecord } from '../record.ts';
import { updateReservedRooms } from '../reserved-rooms.ts';
import { isCancelled } from '../stay.ts';
import { RULINGS, type Ruling } from '../tables.ts';
import { selectBookings } from '../views/view.ts';

const hold = line(100).optional().describe("The booking's `hold` when you looked at it");

export const resolution = z.discriminatedUnion('action', [
  z.strictObject({
    action: z.literal('link'),
    hold,
    apaleoBookingId: line(64),
    reservationIds: z
      .array(line(64))
      .min(1)
      .max(200)
      .optional()
      .describe("Default: all of the booking's reservations"),
  }),
  z.strictObject({
    action: z.literal('set-amount'),
    hold,
    amount: amountIn().describe("What the rooms come to in the hotel's currency"),
  }),
  z.strictObject({ action: z.enum(['send-again', ...RULINGS]), hold }),
]);

type Resolution = z.output<typeof resolution>;

const ACTIONS_FOR: Record<string, readonly Resolution['action'][]> = {
  outcome_unknown: ['link', 'send-again'],
  accepted_without_ids: ['link', 'send-again'],
  match_unclear: ['link', 'send-again'],
  front_desk_conflict: RULINGS,
  reinstatement_unclear: RULINGS,
  cancellation_unclear: RULINGS,
  restore_conflict: RULINGS,
  number_reused: RULINGS,
  foreign_currency: ['set-amount'],
  cancel_refused: ['keep-apaleo'],
};

export const actionsFor = (problemCode: string | undefined) => ACTIONS_FOR[problemCode ?? ''] ?? [];

export interface Parts {
  engine: Engine;
  apaleo: ApaleoAccess;
  log: Logger;
}

export const movedOn = () =>
  new Refusal(409, 'hold_changed', 'The booking has moved on since you looked. Look at it again.');

/**
 * Refuses unless the booking is held and offers this action, so pressing a button twice cannot send twice.
 */
async function requireHeldFor({ db }: Pick<Work, 'db'>, confirmation: string, { action, hold }: Resolution) {
  const row = await selectBookings(db)
    .select('runs.state')
    .where('bookings.confirmation', '=', confirmation)
    .executeTakeFirst();
  if (!row) throw notFound(`booking ${confirmation}`);
  if (hold && hold !== row.hold) throw movedOn();
  const offered = row.state === 'failed' ? actionsFor(row.problem?.code) : [];
  if (row.runId && offered.includes(action)) return { runId: row.runId, code: row.problem?.code };
  const message =
    offered.length > 0
      ? `This booking can be resolved with ${offered.join(' or ')}.`
      : 'This booking is not waiting for such a choice.';
  throw new Refusal(409, 'not_resolvable', message);
}

async function roomsToLink(
  { engine, apaleo, log }: Parts,
  booking: BookingRecord,
  link: Extract<Resolution, { action: 'link' }>,
) {
  const client = apaleo.clientFor(booking.account, log);
  const refusal = (message: string) => invalidInput([{ path: 'apaleoBookingId', message }]);
  const listed = link.reservationIds
    ? []
    : await client.reservations({ bookingId: link.apaleoBookingId }).catch(refuseFailedCall);
  for (const id of new Set(link.reservationIds)) {
    const room = await client.reservation(id).catch(refuseFailedCall);
    if (!room)
      throw invalidInput([{ path: 'reservationIds', message: `names ${id}, which apaleo does not have` }]);
    listed.push(room);
  }

  if (listed.length === 0)
    throw refusal('lists no reservations in apaleo; if it has some, name them in reservationIds');
  if (
    listed.some(
      ({ bookingId, property }) => bookingId !== link.apaleoBookingId || property.id !== booking.propertyId,
    )
  ) {
    throw refusal(`does not hold these reservations in the property ${booking.propertyId}`);
  }
  const isAnothers = ({ externalCode = '' }: apaleo.Reservation) =>
    (confirmationIn(externalCode) ?? booking.confirmation) !== booking.confirmation;
  if (listed.some(isAnothers)) throw refusal('was made by the gateway for another booking');
  const present = booking.reservations.find(
    ({ state, seen }) => state === 'live' && !isCancelled(seen),
  )?.apaleoBookingId;
  if (present && present !== link.apaleoBookingId)
    throw refusal(`must be ${present}, which holds the booking's other rooms`);
  const rooms = worthLinking(await unclaimed(engine.db, booking.account, listed));
  if (rooms.length === 0) throw refusal('has no reservation that is not linked already');
  return rooms;
}

async function link(work: Work, booking: BookingRecord, rooms: apaleo.Reservation[]): Promise<void> {
  const intent = await findOpenIntent(work.db, booking.confirmation);
  if (intent) await abandonIntent(work, booking.confirmation, intent);
  await linkReservations(work.db, booking, rooms);
  await updateReservedRooms(work, booking.confirmation);
}

/** Allows the run to send again. It still looks in apaleo once more first. */
async function sendAgain({ db }: Work, { confirmation }: BookingRecord): Promise<void> {
  await db
    .updateTable('bookingIntents')
    .set({ sendAgain: true })
    .where((eb) => eb.and({ confirmation, state: 'open' }))
    .execute();
  await db
    .updateTable('bookings')
    .set({ mayExist: false })
    .where('confirmation', '=', confirmation)
    .execute();
}

async function setAmount({ db }: Work, { confirmation, content, currency }: BookingRecord, posted: string) {
  const { amount } = parseInput(z.object({ amount: amountIn(currency) }), { amount: Number(posted) });
  if (content?.status !== 'confirmed') return;
  const conversion = json({ currency: content.currency, total: totalOf(content), amount });
  await db.updateTable('bookings').set({ conversion }).where('confirmation', '=', confirmation).execute();
}

async function storeRuling(
  { db }: Work,
  { confirmation, ruling, currentSeq }: BookingRecord,
  code: string,
  choice: Ruling,
) {
  const byProblem = { ...(ruling?.seq === currentSeq && ruling.byProblem), [code]: choice };
  await db
    .updateTable('bookings')
    .set({ ruling: json({ seq: currentSeq, byProblem }) })
    .where('confirmation', '=', confirmation)
    .execute();
}

/** The held revision is a reinstatement of a cancelled booking, or a cancellation of a confirmed one. */
async function ruleOnHeldRevision(
  work: Work,
  { confirmation, heldSeq: seq, status }: BookingRecord,
  isApplied: boolean,
): Promise<void> {
  const { revision, modifiedAt } = await work.db
    .updateTable('bookingRevisions')
    .set({ disposition: isApplied ? 'applied' : 'outdated' })
    .where((eb) => eb.and({ confirmation, seq }))
    .returning(['revision', 'modifiedAt'])
    .executeTakeFirstOrThrow();
  const applied = {
    currentSeq: seq,
    status: status === 'cancelled' ? ('confirmed' as const) : ('cancelled' as const),
    revision: sql<number>`greatest(revision, ${revision})`,
    modifiedAt: sql<Date>`greatest(modified_at, ${modifiedAt})`,
  };
  // If the booking stays as it is, lowering `syncedSeq` makes the run tell the channel that it is no longer held.
  const effect = isApplied ? applied : { syncedSeq: sql<number>`least(synced_seq, current_seq - 1)` };
  await work.db
    .updateTable('bookings')
    .set({ heldSeq: 0, ...effect })
    .where('confirmation', '=', confirmation)
    .execute();
  await updateReservedRooms(work, confirmation);
}

/** Carries out an operator's choice for a held booking, and replays its run. */
export async function resolveBooking(
  parts: Parts,
  actor: Actor,
  confirmation: string,
  choice: Resolution,
): Promise<void> {
  const { engine } = parts;
  await requireHeldFor(engine, confirmation, choice);
  const rooms =
    choice.action === 'link'
      ? await roomsToLink(parts, await readRecord(engine.db, confirmation), choice)
      : [];

  await engine.commit(async (work) => {
    const { db } = work;
    await lockBooking(db, confirmation);
    const { runId, code } = await requireHeldFor(work, confirmation, choice);
    const booking = await readRecord(db, confirmation);
    if (choice.action === 'link') await link(work, booking, rooms);
    else if (choice.action === 'send-again') await sendAgain(work, booking);
    else if (choice.action === 'set-amount') await setAmount(work, booking, choice.amount);
    else await storeRuling(work, booking, code ?? '', choice.action);
    if (code === 'reinstatement_unclear' || code === 'cancellation_unclear')
      await ruleOnHeldRevision(work, booking, choice.action === 'use-channel');
    await replayRuns(work, { id: runId });
    await audit(db, actor, 'booking.resolved', booking.account, { confirmation, ...choice });
  });
}

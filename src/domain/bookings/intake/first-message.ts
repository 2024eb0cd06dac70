import { sql } from 'kysely';
import { newRunId, type Work } from '../../../engine/work.ts';
import { json } from '../../../platform/database/database.ts';
import { mapWithYields, yieldToOthers } from '../../../platform/event-loop.ts';
import { firstReservedRooms } from '../../ari/availability/reserved-rooms.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { codesAlongWith } from '../../channels/mappings.ts';
import { keepCard } from '../cards.ts';
import { NUMBER_LENGTH } from '../identifiers.ts';
import type { BookingMessage, Warning } from '../model.ts';
import { codesWanted } from '../record.ts';
import { roomsTaken } from '../reserved-rooms.ts';
import { ownRatesOf } from './own-rates.ts';
import { doubtsAbout } from './plausibility.ts';
import {
  deliveryRun,
  deliveryRunWithPayment,
  insertRevisions,
  lastDepartureOf,
  namesPayment,
  type Received,
} from './received.ts';
import { withDoubts } from './warnings.ts';

/** With more reserved nights than this, other requests run between the steps that build the statement. */
const MANY_NIGHTS = 5000;

interface First {
  received: Received;
  runId: string;
}

/** Whether a booking that is new to us may be one that apaleo had before this channel went live here. */
function mayExist({ content, revision, modifiedAt, isChange }: BookingMessage, hotel: Hotel): boolean {
  if (content.status === 'cancelled' || isChange) return true;
  // A timestamp does not show whether there were earlier messages. Once the hotel's existing bookings are
  // linked, an unknown booking must be new.
  return revision === undefined ? modifiedAt !== undefined && hotel.linkedAt === null : revision > 1;
}

function insertBookings(firsts: First[]) {
  const rows = firsts.map(({ received: { confirmation, hotel, message, marker }, runId }) => ({
    confirmation,
    account: hotel.account,
    channelId: hotel.channelId,
    hotel: hotel.hotel,
    propertyId: hotel.propertyId,
    number: message.id,
    sharedNumber: message.sharedNumber,
    status: marker.status,
    revision: marker.revision,
    modifiedAt: marker.modifiedAt,
    mayExist: mayExist(message, hotel),
    lastDeparture: lastDepartureOf(message.content),
    runId,
  }));
  // A concurrent copy of a message waits here for ours to commit, and then finds the booking.
  return sql`
    insert into bookings (confirmation, account, channel_id, hotel, property_id, number, shared_number, status, revision,
      modified_at, last_departure, run_id, last_seq, current_seq, may_exist)
    select confirmation, account, "channelId", hotel, "propertyId", number, "sharedNumber", status, revision,
      "modifiedAt", "lastDeparture", "runId", 1, 1, "mayExist" or exists (
        select from stray_reservations stray where (stray.account, property_id, stray.number)
          = (booking.account, "propertyId", left(booking.number, ${NUMBER_LENGTH})) offset 0)
    from json_to_recordset(${json(rows)}) as booking(confirmation text, account text,
      "channelId" uuid, hotel text, "propertyId" text, number text, "sharedNumber" text, status text, revision bigint,
      "modifiedAt" timestamptz, "mayExist" boolean, "lastDeparture" date, "runId" uuid)
    order by confirmation
    on conflict do nothing returning confirmation`;
}

const bookingOf = ({
  hotel: { account, propertyId, channelId, hotel },
  confirmation,
  message,
}: Received) => ({
  confirmation,
  account,
  propertyId,
  channelId,
  hotel,
  content: message.content,
  inApaleo: [],
});

/**
 * Stores each message that is the first about its booking, and returns the warnings of those. It writes with
 * a single statement, unless a message names a payment or a card.
 */
export async function acceptFirsts(work: Work, batch: Received[]): Promise<(Warning[] | undefined)[]> {
  const earliest = new Map<string, Received>();
  for (const received of batch)
    if (!earliest.has(received.confirmation)) earliest.set(received.confirmation, received);
  const candidates = [...earliest.values()];
  if (candidates.some(namesPayment) && !work.db.isTransaction)
    throw new Error('A payment needs a transaction.');
  const firsts = candidates.map((received) => ({ received, runId: newRunId() }));

  const isStored = sql<boolean>`confirmation in (select confirmation from caused)`;
  const bookings = candidates.map(bookingOf);
  const { codes, other: rates } = await codesAlongWith(
    work.db,
    bookings.map(codesWanted),
    ownRatesOf(candidates),
  );
  const now = work.clock.now();
  const revisions = await mapWithYields(candidates, async (received) => ({
    ...received,
    message: withDoubts(received.message, await doubtsAbout(received, { now, rates })),
  }));
  const taken = roomsTaken(bookings, codes);
  const isLong = taken.reduce((count, { nights }) => count + nights.length, 0) > MANY_NIGHTS;
  if (isLong) await yieldToOthers();
  const reserved = firstReservedRooms(taken, isStored);
  if (isLong) await yieldToOthers();
  const deliveries = firsts
    .filter(({ received }) => !namesPayment(received))
    .map(({ received, runId }) => ({ ...deliveryRun(received, runId), causes: [received.confirmation] }));
  const writes = sql`caused as (${insertBookings(firsts)}),
    revision as (${insertRevisions(revisions, 1, 'applied', isStored)}), held as (${reserved.insert})`;
  if (isLong) await yieldToOthers();
  const stored = new Set(await work.writeAndStart(writes, [...deliveries, ...reserved.runs]));

  for (const { received, runId } of firsts) {
    const { confirmation, hotel, message } = received;
    if (!stored.has(confirmation)) continue;
    if (namesPayment(received)) await work.start(await deliveryRunWithPayment(work, received, runId));
    await keepCard(work, { account: hotel.account, confirmation, channelCard: null }, message, 1);
  }
  const warnings = new Map(
    candidates.map((received, index) => [received, revisions[index]?.message.warnings]),
  );
  return batch.map((received) => (stored.has(received.confirmation) ? warnings.get(received) : undefined));
}

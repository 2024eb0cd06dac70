import { sql } from 'kysely';
import type { Hotel } from '../channels/hotels.ts';
import { newRunId, type Work } from '../engine/work.ts';
import { json } from '../platform/database/database.ts';
import { holdRooms } from './holds.ts';
import { NUMBER_LENGTH } from './identifiers.ts';
import type { BookingMessage } from './model.ts';
import { deliveryRun, lastDepartureOf, type Received, storeRevisions } from './received.ts';

/** Whether a booking that is new to us may be one that apaleo had before this channel went live here. */
function mayExist({ content, revision, modifiedAt, isChange }: BookingMessage, hotel: Hotel): boolean {
  if (content.status === 'cancelled' || isChange) return true;
  // A time alone does not say whether anything came before. Once existing bookings are linked, nothing did.
  return revision === undefined ? modifiedAt !== undefined && hotel.linkedAt === null : revision > 1;
}

/** Stores the messages that are the first about their booking, and says which those were. */
export async function acceptFirsts(work: Work, group: Received[]): Promise<boolean[]> {
  const candidates = new Map(group.toReversed().map((received) => [received.confirmation, received]));
  const bookings = [...candidates.values()].map(({ confirmation, hotel, message, stamp }) => ({
    confirmation,
    account: hotel.account,
    channelId: hotel.channelId,
    hotel: hotel.hotel,
    propertyId: hotel.propertyId,
    number: message.id,
    status: stamp.status,
    revision: stamp.revision,
    modifiedAt: stamp.modifiedAt,
    mayExist: mayExist(message, hotel),
    lastDeparture: lastDepartureOf(message.content),
    runId: newRunId(),
  }));
  // A concurrent copy of a message waits here for ours to commit, and then finds the booking.
  const { rows } = await sql<{ confirmation: string; runId: string }>`
    insert into bookings (confirmation, account, channel_id, hotel, property_id, number, status, revision,
      modified_at, last_departure, run_id, last_seq, current_seq, may_exist)
    select confirmation, account, "channelId", hotel, "propertyId", number, status, revision,
      "modifiedAt", "lastDeparture", "runId", 1, 1, "mayExist" or exists (
        select from stray_reservations stray where (stray.account, property_id, stray.number)
          = (booking.account, "propertyId", left(booking.number, ${NUMBER_LENGTH})) offset 0)
    from json_to_recordset(${json(bookings)}) as booking(confirmation text, account text,
      "channelId" uuid, hotel text, "propertyId" text, number text, status text, revision bigint,
      "modifiedAt" timestamptz, "mayExist" boolean, "lastDeparture" date, "runId" uuid)
    order by confirmation
    on conflict do nothing returning confirmation, run_id
  `.execute(work.db);
  if (rows.length === 0) return group.map(() => false);

  const firsts = rows.flatMap(({ confirmation }) => candidates.get(confirmation) ?? []);
  await storeRevisions(work.db, firsts, 1, 'applied');
  const runs = [];
  for (const [index, first] of firsts.entries())
    runs.push(await deliveryRun(work, first, rows[index]?.runId ?? ''));
  await work.startAll(runs);
  await holdRooms(
    work,
    firsts.map(({ hotel, confirmation, message }) => ({
      ...hotel,
      confirmation,
      content: message.content,
      inApaleo: [],
    })),
  );
  return group.map((received) => firsts.includes(received));
}

import { sql } from 'kysely';
import { type Database, json } from '../../../platform/database/database.ts';
import type { Owner } from './attribution.ts';
import type { Bodies, Entry } from './entry.ts';

/** Each refusal goes to the row that has its booking, and otherwise to the first. */
function refusalsOf(entry: Entry, owner: Owner, owners: Owner[]) {
  const own = (entry.direction === 'in' ? entry.refusals : undefined)?.filter(
    ({ number }) => owner === (owners.find((other) => other.bookingNumbers.includes(number)) ?? owners[0]),
  );
  return own?.length ? own : undefined;
}

export function toRow(entry: Entry, owner: Owner, owners: Owner[], bodies: Bodies) {
  const { direction, type, messageId, status, error, warning, durationMs } = entry;
  const request = entry.direction === 'in' ? entry : undefined;
  return {
    at: entry.at.toISOString(),
    direction,
    channelId: owner.channelId,
    sharedBy: owner.sharedBy,
    keyId: request?.keyId,
    hotel: owner.hotel,
    bookingNumbers: owner.bookingNumbers,
    type,
    messageId,
    status,
    code: request?.code,
    error,
    warning,
    durationMs,
    request: bodies.request,
    response: bodies.response,
    omitted: bodies.omitted,
    refusals: refusalsOf(entry, owner, owners),
    applied: request?.applied?.filter((number) => owner.bookingNumbers.includes(number)),
  };
}

export type Row = ReturnType<typeof toRow>;

/** Leaves out the rows of a channel that has just been purged, which would fail the whole batch. */
export async function insertMessages(db: Database, rows: Row[]): Promise<void> {
  if (rows.length === 0) return;
  await sql`
    insert into messages (at, direction, channel_id, shared_by, key_id, hotel, booking_numbers, type, message_id,
      status, code, error, warning, duration_ms, request, response, omitted, refusals, applied)
    select * from json_to_recordset(${json(rows)}) as message(at timestamptz, direction text, "channelId" uuid,
      "sharedBy" uuid[], "keyId" uuid, hotel text, "bookingNumbers" text[], type text, "messageId" text,
      status integer, code text, error text, warning text, "durationMs" integer, request text, response text,
      omitted text, refusals jsonb, applied text[])
    where "channelId" is null or (select true from channels where id = "channelId")
  `.execute(db);
}

import { sql } from 'kysely';
import { type Database, json } from '../../../platform/database/database.ts';
import { storableText } from '../../../platform/text.ts';
import type { Notice } from '../reader/notices.ts';
import { type Fault, harmless } from '../xml/faults.ts';

// A refused reservation is a room that was sold and that the hotel does not have, so the operator has to see it.

/** Stores the latest reason for each id. Faults without an id are stored under the empty string. */
export async function noteRefusals(db: Database, keyId: string, faults: Fault[], notices: Notice[]) {
  const hotels = new Map(notices.map(({ id, hotel }) => [id, hotel && storableText(harmless(hotel))]));
  const byNumber = new Map(faults.map(({ recordId = '', message }) => [recordId, storableText(message)]));
  const rows = [...byNumber].map(([number, reason]) => ({ number, reason, hotel: hotels.get(number) }));
  await sql`
    insert into ota_refusals (key_id, number, hotel, reason)
    select ${keyId}, * from json_to_recordset(${json(rows)}) as refusal(number text, hotel text, reason text)
    order by number
    on conflict (key_id, number) do update set hotel = excluded.hotel, reason = excluded.reason, at = now(), id = default
  `.execute(db);
}

/**
 * Deletes refusals once a later message is applied. It skips locked rows, so it cannot deadlock with
 * `noteRefusals`.
 */
export async function forgetRefusals(db: Database, keyId: string, numbers: string[]): Promise<void> {
  if (numbers.length === 0) return;
  await sql`
    delete from ota_refusals where id in (
      select id from ota_refusals where key_id = ${keyId} and number = any(${numbers}) for update skip locked)
  `.execute(db);
}

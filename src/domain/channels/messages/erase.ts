import { sql } from 'kysely';
import { type Database, json } from '../../../platform/database/database.ts';

const ERASED = "The reason was erased with the guest's details.";

/**
 * Erases the bodies and reasons of the messages about these bookings, and keeps that they were sent. `number`
 * is the partner's own.
 */
export async function eraseMessagesAbout(
  db: Database,
  bookings: { channelId: string; number: string }[],
): Promise<void> {
  // A request about several hotels has a row for each, and all of them hold the whole body.
  await sql`
    with about as (
      select at, message_id, id
      from json_to_recordset(${json(bookings)}) as booking("channelId" uuid, number text)
      join messages on booking_numbers <> '{}' and booking_numbers @> array[number]
        and (channel_id = "channelId" or (channel_id is null and "channelId" = any(shared_by)))
    )
    update messages set
      omitted = case when request is null and response is null then omitted else 'erased' end,
      request = null,
      response = null,
      error = case when direction = 'out' then split_part(error, ' with ', 1) when error is not null then ${ERASED} end,
      warning = case when warning is not null then ${ERASED} end,
      refusals = (select jsonb_agg(refusal || jsonb_build_object('reason', ${ERASED}::text))
        from jsonb_array_elements(refusals) refusal)
    from about
    where messages.at = about.at and (messages.id = about.id or messages.message_id = about.message_id)
  `.execute(db);
}

/** Erases the messages that an account's channels share with others. Its own are deleted with its channels. */
export async function eraseSharedMessages(db: Database, account: string): Promise<void> {
  const shared = sql<boolean>`shared_by is not null and shared_by && array(select id from channels where account = ${account})`;
  await db.deleteFrom('messages').where(shared).where('channelId', 'is', null).execute();
  // The other channels keep their rows, without what may be this account's.
  await db
    .updateTable('messages')
    .set({
      request: null,
      response: null,
      omitted: 'erased',
      error: sql`case when error is not null then ${ERASED} end`,
      warning: null,
    })
    .where(shared)
    .execute();
}

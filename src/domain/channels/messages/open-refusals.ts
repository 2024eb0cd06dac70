import { sql } from 'kysely';

/** More than the reservations of one message. */
const POSITIONS_PER_MESSAGE = 1000;

export interface OpenRefusal {
  /** Rises with each refusal. */
  id: number;
  keyId: string;
  number: string;
  hotel: string | null;
  reason: string;
  at: Date;
}

/**
 * As SQL: the latest refusal of each OpenTravel reservation that no later message has changed. Each is a room
 * that was sold and that the hotel does not have.
 */
export const openRefusals = sql<OpenRefusal>`(
  select * from (
    select distinct on (key_id, refusal ->> 'number')
      id * ${sql.lit(POSITIONS_PER_MESSAGE)} + position as id, key_id, at,
      refusal ->> 'number' as number, refusal ->> 'hotel' as hotel, refusal ->> 'reason' as reason
    from messages, jsonb_array_elements(refusals) with ordinality as listed(refusal, position)
    where refusals is not null
    order by key_id, refusal ->> 'number', at desc, messages.id desc
  ) latest
  where not exists (
    select from messages later
    where later.booking_numbers <> '{}' and later.booking_numbers @> array[latest.number]
      and latest.number = any(later.applied) and later.key_id = latest.key_id
      and (later.at, later.id) > (latest.at, latest.id / ${sql.lit(POSITIONS_PER_MESSAGE)})
    -- This keeps the look-up by number. As a join it could compare each refusal with all of the key's messages.
    offset 0
  )
)`;

import { type RawBuilder, sql } from 'kysely';
import { CAP_LIFETIME } from './room-holds.ts';
import type { PropertyRef } from './tables.ts';

// A push can count a room before we learn that apaleo took it. So while a night has rooms held, it keeps its
// falls: for each room by which a push came down, when that push arrived. A delivery that explains one gets no cap.

type Sql = RawBuilder<unknown>;

/** Keeps a row small in any flood. A room beyond it gets a cap, which errs on the low side. */
const MOST_FALLS = sql.lit(1000);

/** As SQL: no more falls than the `held` rooms could explain, or null. The newest stay, since more calls precede them. */
export const keptFalls = (falls: Sql, held: Sql) =>
  sql`nullif((${falls})[cardinality(${falls}) - least(${held}, ${MOST_FALLS}) + 1:], '{}')`;

export interface PushedNight {
  unitGroupId: Sql;
  date: Sql;
  falls: Sql;
  /** Null when there are none. */
  held: Sql;
  /** How far the push lowers the lesser of figure and cap. Negative for a rise. */
  drop: Sql;
}

/** As SQL: a night's falls once a push is applied. */
export function fallsAfterPush(
  { account, propertyId, receivedAt }: PropertyRef & { receivedAt: Date },
  { unitGroupId, date, falls, held, drop }: PushedNight,
): Sql {
  const at = sql`greatest(${receivedAt}::timestamptz, ${falls}[cardinality(${falls})])`;
  const added = sql`${falls} || array_fill(${at}, array[least(${drop}, ${MOST_FALLS})::integer])`;
  return sql`case
    when ${held} is null then null
    when ${drop} > 0 then ${keptFalls(added, held)}
    when ${falls} is null then null
    -- A fall may have been for a room that was cancelled, and this rise its undoing. No other room must use it then.
    when ${drop} < 0 and exists (
      select from room_holds released
      where (released.account, released.property_id, released.unit_group_id, released.date)
        = (${account}, ${propertyId}, ${unitGroupId}, ${date}) and released_at > ${falls}[1] - ${CAP_LIFETIME}
    ) then nullif(${falls}[least(-(${drop}), ${MOST_FALLS}) + 1:], '{}')
    else ${falls}
  end`;
}

/**
 * As SQL: the falls that are left once each delivered room has used up the earliest that came after its call began.
 * `calls` has that time for each room, in order. A room's place is after the falls that its call
 * came too late for, and after the place of the room before it.
 */
export const unexplainedFalls = (falls: Sql, calls: Sql) => sql`array(
  select at from unnest(${falls}) with ordinality fall(at, place)
  where place not in (
    select turn + max(width_bucket(began, ${falls}) + 1 - turn) over (order by turn)
    from unnest(${calls}) with ordinality call(began, turn))
  order by place)`;

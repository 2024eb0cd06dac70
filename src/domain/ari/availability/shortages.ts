import { sql } from 'kysely';
import { type Database, lockAll } from '../../../platform/database/database.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';
import { isUnexpired } from './reserved-rooms.ts';
import type { NightRef } from './tables.ts';

/**
 * Sales that may be refused take turns under this lock, so that two of them cannot both get the last room. It is
 * not the ARI lock, for which a large push would keep them waiting.
 */
export const lockRoomsOnSale = (db: Database, properties: PropertyRef[]) =>
  lockAll(
    db,
    properties.map(({ account, propertyId }) => `rooms:${account}:${propertyId}`),
  );

/**
 * The nights on which `taker` has reserved, in this transaction, rooms that the hotel does not have. The rooms
 * that we accepted count here even if the hotel has switched their subtraction off for its channels.
 *
 * apaleo's figure may already count a delivered room that we still subtract. So for rooms that the checkout
 * `promisedBy` has kept, a delivered room is subtracted only if the figure has not changed since.
 */
export async function nightsShort(
  db: Database,
  property: PropertyRef,
  taker: string,
  promisedBy: string | undefined,
): Promise<NightRef[]> {
  const { rows } = await sql<NightRef>`
    with taken as materialized (
      select unit_group_id, date, max(figure) as figure,
        sum(wanted - counted) filter (where confirmation is distinct from ${promisedBy}) as uncounted,
        sum(wanted - case when figure_changed_at > delivered_at then delivered else counted end)
          filter (where expires_at is null) as surely_uncounted,
        sum(wanted - counted) filter (where confirmation = ${taker}) as own,
        sum(wanted) filter (where confirmation = ${promisedBy}) as promised,
        bool_or(confirmation = ${taker} and taken_at = now()) as is_new
      from room_holds left join room_counts using (account, property_id, date, unit_group_id)
      where ${ofProperty(property)} and wanted > counted and ${isUnexpired}
      group by unit_group_id, date
    )
    select unit_group_id, date from taken
    where is_new and coalesce(figure, 0) < case when promised >= own then surely_uncounted else uncounted end
    order by date
  `.execute(db);
  return rows;
}

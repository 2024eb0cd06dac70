import { sql } from 'kysely';
import type { Work } from '../../../engine/work.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';
import { publishRooms } from './on-sale.ts';
import type { NightRef } from './tables.ts';

/** Whether the rooms that we accept are subtracted until apaleo's figure counts them. */
export function switchRoomHolds(work: Work, property: PropertyRef, holdRooms: boolean): Promise<void> {
  const { db } = work;
  return publishRooms(work, property, async () => {
    await db
      .updateTable('properties')
      .set({ holdRooms })
      .where((eb) => eb.and({ account: property.account, id: property.propertyId }))
      .execute();
    const { rows } = await sql<NightRef>`
      select distinct unit_group_id, date from room_holds where ${ofProperty(property)} and wanted > counted
    `.execute(db);
    return rows;
  });
}

import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';

/**
 * Call it before checking a channel's bookings and payments, in the transaction that ends these hotel codes.
 * It waits for those that are being stored. A trigger then refuses later ones, whose request found the hotel
 * just before.
 */
export async function endHotelCodes(db: Database, channelId: string, hotels: string[]): Promise<void> {
  // A new booking or payment locks its channel's key, and only this lock conflicts with that.
  await db.selectFrom('channels').select('id').where('id', '=', channelId).forUpdate().execute();
  await db
    .updateTable('channels')
    .set({ formerHotels: sql`array(select distinct unnest(former_hotels || ${hotels}::text[]))` })
    .where('id', '=', channelId)
    .execute();
}

/** The hotel codes under which a channel has bookings or payments for a property, also from before it was taken off. */
export async function codesInUse(db: Database, channelId: string, propertyId: string): Promise<string[]> {
  const where = sql`channel_id = ${channelId} and property_id = ${propertyId}`;
  const { rows } = await sql<{ hotel: string }>`
    select hotel from bookings where ${where}
    union select hotel from payments where ${where}
    union select hotel from payment_shares where ${where}
    order by 1`.execute(db);
  return rows.map(({ hotel }) => hotel);
}

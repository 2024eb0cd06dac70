import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';
import type { Hotel } from '../hotels.ts';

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

/** Says what can go wrong if the channel has bookings or payments for the property under other codes only. */
export async function riskOfNewCode(
  db: Database,
  { channelId, propertyId }: Pick<Hotel, 'channelId' | 'propertyId'>,
  code: string,
): Promise<string | undefined> {
  const used = await codesInUse(db, channelId, propertyId);
  return used.length === 0 || used.includes(code) ? undefined : riskOfLeaving(used.join(', '));
}

export const riskOfLeaving = (code: string) =>
  `The channel has bookings or payments under the hotel code ${code}. Under another code, a booking that the partner sends again would be booked twice.`;

import type { Database } from '../../../platform/database/database.ts';
import { notFound } from '../../../platform/refusal.ts';

/** Another partner's booking is reported as not found. */
export async function requireOwnBooking(db: Database, keyId: string, confirmation: string): Promise<void> {
  const owned = await db
    .selectFrom('bookings')
    .innerJoin('apiKeyChannels', 'apiKeyChannels.channelId', 'bookings.channelId')
    .innerJoin('channels', 'channels.id', 'bookings.channelId')
    .select('confirmation')
    .where((eb) => eb.and({ confirmation, keyId, active: true }))
    .executeTakeFirst();
  if (!owned) throw notFound(`booking ${confirmation}`);
}

import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';

/** The channel, hotel and partner's own number of each booking. */
export const findBookingNumbers = (db: Database, confirmations: string[]) =>
  db
    .selectFrom('bookings')
    .select(['confirmation', 'channelId', 'hotel'])
    .select(sql<string>`coalesce(shared_number, number)`.as('number'))
    .where(sql<boolean>`confirmation = any(${confirmations})`)
    .execute();

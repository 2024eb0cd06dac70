import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';
import { selectDeliveries } from '../../channels/endpoints/deliveries.ts';
import type { HotelBooking } from './hotel-view.ts';

/** The limit for each kind of entry. A partner that is down for two days is called over a hundred times. */
const NEWEST = 100;

/** All that is on record about a booking, each kind newest first. */
export async function historyOf(db: Database, { confirmation, channelId, runId }: HotelBooking) {
  const revisions = await db
    .selectFrom('bookingRevisions')
    .select(['seq', 'revision', 'disposition', 'receivedAt'])
    .select(sql<string | null>`content ->> 'status'`.as('status'))
    .where('confirmation', '=', confirmation)
    .orderBy('seq', 'desc')
    .limit(NEWEST)
    .execute();
  const calls = await db
    .selectFrom('bookingIntents')
    .select(['state', 'problem', 'createdAt'])
    .select(sql<boolean>`change ->> 'bookingId' is not null`.as('isUpdate'))
    .where('confirmation', '=', confirmation)
    .orderBy('id', 'desc')
    .limit(NEWEST)
    .execute();
  const cancellations = await db
    .selectFrom('reservations')
    .select(['apaleoId', 'updatedAt'])
    .where('confirmation', '=', confirmation)
    .where('state', '=', 'cancelled')
    .execute();
  const setbacks = await db
    .selectFrom('runAttempts')
    .select(['endedAt', 'problem'])
    .where('runId', '=', runId)
    .where('outcome', 'in', ['retrying', 'failed'])
    .orderBy('number', 'desc')
    .limit(NEWEST)
    .execute();
  const events = await db
    .selectFrom('channelEvents')
    .select(['id', 'type', 'data', 'at'])
    .where('booking', '=', confirmation)
    .where('channelId', '=', channelId)
    .orderBy('sequence', 'desc')
    .limit(NEWEST)
    .execute();
  const deliveries = await selectDeliveries(db)
    .where(sql<boolean>`message_id = any(${events.map((event) => event.id)}::text[])`)
    .limit(NEWEST)
    .execute();
  return { revisions, calls, cancellations, setbacks, events, deliveries };
}

export type History = Awaited<ReturnType<typeof historyOf>>;

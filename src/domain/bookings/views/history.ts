import { sql } from 'kysely';
import type { BookingBody } from '../../../clients/apaleo/schemas.ts';
import type { Database } from '../../../platform/database/database.ts';
import { selectDeliveries } from '../../channels/endpoints/deliveries.ts';
import { bookingKey } from '../identifiers.ts';
import type { HotelBooking } from './hotel-view.ts';

/** The limit for each kind of entry. A partner that is down for two days is called over a hundred times. */
const NEWEST = 100;

/** Each of these has an index on the key. The last is the condition of `runs_finished_by_key`. */
const RUNS_BY_KEY = sql<boolean>`(state = 'running' or state in ('queued', 'waiting', 'failed')
  or (state in ('succeeded', 'discarded')
    and (key like 'booking:%' or key like 'payment:%' or key like 'charges:%' or key like 'card:%')))`;

async function runsWith(db: Database, keys: string[]) {
  // With `offset 0`, Postgres finds the runs by their key, rather than reading all runs in the order of the result.
  const found = db
    .selectFrom('runs')
    .select(['id', 'workflow', 'state', 'problem', 'createdAt'])
    .where(sql<boolean>`key = any(${keys})`)
    .where(RUNS_BY_KEY)
    .modifyEnd(sql`offset 0`);
  const runs = await db
    .selectFrom(found.as('found'))
    .selectAll()
    .orderBy('id', 'desc')
    .limit(NEWEST)
    .execute();
  const attempts = await db
    .selectFrom('runAttempts')
    .select(['runId', 'number', 'startedAt', 'endedAt', 'outcome', 'problem', 'steps', 'calls'])
    .where(sql<boolean>`run_id = any(${runs.map(({ id }) => id)})`)
    .orderBy('endedAt', 'desc')
    .limit(NEWEST)
    .execute();
  return runs.map((run) => ({ ...run, attempts: attempts.filter(({ runId }) => runId === run.id) }));
}

/** All that is on record about a booking, each kind newest first. `paymentKeys` are those of its payments' runs. */
export async function historyOf(
  db: Database,
  { confirmation, channelId }: HotelBooking,
  paymentKeys: string[],
) {
  const revisions = await db
    .selectFrom('bookingRevisions')
    .select(['seq', 'revision', 'disposition', 'receivedAt', 'content'])
    .where('confirmation', '=', confirmation)
    .orderBy('seq', 'desc')
    .limit(NEWEST)
    .execute();
  const calls = await db
    .selectFrom('bookingIntents')
    .select(['state', 'problem', 'createdAt'])
    .select(sql<boolean>`change ->> 'bookingId' is not null`.as('isUpdate'))
    .select(sql<BookingBody | null>`change -> 'body'`.as('body'))
    .where('confirmation', '=', confirmation)
    .orderBy('id', 'desc')
    .limit(NEWEST)
    .execute();
  const reservations = await db
    .selectFrom('reservations')
    .select(['apaleoId', 'externalId', 'state', 'updatedAt'])
    .where('confirmation', '=', confirmation)
    .execute();
  const runs = await runsWith(db, [bookingKey(confirmation), ...paymentKeys]);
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
  const decisions = await db
    .selectFrom('auditLog')
    .select(['at', 'actor'])
    .select(sql<string>`details ->> 'action'`.as('choice'))
    .where(sql<boolean>`action = 'booking.resolved' and details ->> 'confirmation' = ${confirmation}`)
    .orderBy('at', 'desc')
    .limit(NEWEST)
    .execute();
  return { revisions, calls, reservations, runs, events, deliveries, decisions };
}

export type History = Awaited<ReturnType<typeof historyOf>>;

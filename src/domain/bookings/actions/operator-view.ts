import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import { line, partnerCode, uuid } from '../../../platform/fields.ts';
import { pageQuery, toPage } from '../../../platform/page.ts';
import { notFound } from '../../../platform/refusal.ts';
import { DISCREPANCY_KINDS } from '../tables.ts';
import {
  bookingSchema,
  hasNumber,
  presentBooking,
  SYNC_STATES,
  selectBookings,
  syncState,
  type ViewRow,
} from '../views/view.ts';
import { actionsFor } from './resolve.ts';

export const operatorBookingSchema = bookingSchema
  .extend({
    account: z.string(),
    channel: z.string(),
    runId: z.string().nullable(),
    actions: z.array(z.string()).describe('The ways in which it can be resolved now'),
    hold: z
      .string()
      .optional()
      .describe('Pass it when you resolve the booking, to be refused if it has moved on since'),
  })
  .meta({ id: 'OperatorBooking' });

export const bookingDetailSchema = operatorBookingSchema.extend({
  revisions: z.array(
    z.object({
      receivedAt: z.date(),
      revision: z.number().nullable(),
      modifiedAt: z.date().nullable(),
      disposition: z.enum(['applied', 'outdated', 'held']),
      content: z.unknown().describe('Null once erased'),
    }),
  ),
});

export const bookingQuery = z.object({
  account: line(64).optional(),
  channel: uuid.optional(),
  id: partnerCode.optional().describe("The channel's number"),
  sync: z.enum(SYNC_STATES).optional(),
  ...pageQuery(z.tuple([z.iso.datetime({ offset: true }), line(64)])),
});

export const discrepancySchema = z
  .object({
    account: z.string(),
    propertyId: z.string(),
    confirmation: z.string(),
    reservationId: z.string(),
    kind: z.enum(DISCREPANCY_KINDS),
    message: z.string(),
    foundAt: z.date(),
  })
  .meta({ id: 'Discrepancy' });

export const discrepancyQuery = z.object({
  account: line(64).optional(),
  ...pageQuery(z.tuple([line(64), line(200)])),
});

function present(row: ViewRow): z.output<typeof operatorBookingSchema> {
  const view = presentBooking(row);
  return {
    ...view,
    account: row.account,
    channel: row.channelId,
    runId: row.runId,
    actions: [...actionsFor(view.problem?.code)],
    hold: (view.sync === 'held' && row.hold) || undefined,
  };
}

/** Newest first. */
export async function listBookings(
  db: Database,
  { account, channel, id, sync, limit, cursor }: z.output<typeof bookingQuery>,
) {
  let query = selectBookings(db)
    // A JavaScript date would lose the microseconds, and with them rows at a page's edge.
    .select(sql<string>`to_json(bookings.created_at)`.as('position'))
    .where((eb) => eb.and({ 'bookings.account': account, channelId: channel }))
    .orderBy('bookings.createdAt', 'desc')
    .orderBy('bookings.confirmation', 'desc')
    .limit(limit + 1);
  if (id !== undefined) query = query.where(hasNumber(id));
  if (sync) query = query.where(syncState, '=', sync);
  if (cursor)
    query = query.where(
      sql<boolean>`(bookings.created_at, bookings.confirmation) < (${cursor[0]}, ${cursor[1]})`,
    );
  return toPage(await query.execute(), limit, (row) => [row.position, row.confirmation], present);
}

export async function getBooking(
  db: Database,
  confirmation: string,
): Promise<z.output<typeof bookingDetailSchema>> {
  const row = await selectBookings(db).where('bookings.confirmation', '=', confirmation).executeTakeFirst();
  if (!row) throw notFound(`booking ${confirmation}`);
  const revisions = await db
    .selectFrom('bookingRevisions')
    .select(['receivedAt', 'revision', 'modifiedAt', 'disposition', 'content'])
    .where('confirmation', '=', confirmation)
    .orderBy('seq')
    .execute();
  return { ...present(row), revisions };
}

export async function listDiscrepancies(
  db: Database,
  { account, limit, cursor = ['', ''] }: z.output<typeof discrepancyQuery>,
) {
  const rows = await db
    .selectFrom('discrepancies')
    .selectAll()
    .where((eb) => eb.and({ account }))
    .where(sql<boolean>`(account, reservation_id) > (${cursor[0]}, ${cursor[1]})`)
    .orderBy('account')
    .orderBy('reservationId')
    .limit(limit + 1)
    .execute();
  return toPage(
    rows,
    limit,
    (row) => [row.account, row.reservationId],
    (row) => row,
  );
}

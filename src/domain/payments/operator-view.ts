import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { line, uuid } from '../../platform/fields.ts';
import { pageQuery, toPage } from '../../platform/page.ts';
import { isForBooking } from './shares.ts';
import { PAYMENT_STATUSES } from './tables.ts';
import { paymentSchema, presentPayment, selectPayments } from './view.ts';

export const operatorPaymentSchema = paymentSchema
  .extend({ account: z.string(), channel: z.string(), createdAt: z.date() })
  .meta({ id: 'OperatorPayment' });

export const paymentQuery = z.object({
  account: line(64).optional(),
  status: z.enum(PAYMENT_STATUSES).optional(),
  booking: line(64).optional().describe('A confirmation'),
  reference: line(64).optional().describe("The channel's own"),
  ...pageQuery(z.tuple([z.iso.datetime({ offset: true }), uuid])),
});

/** Newest first. */
export async function listPayments(
  db: Database,
  { account, status, booking, reference, limit, cursor }: z.output<typeof paymentQuery>,
) {
  let query = selectPayments(db)
    .select(sql<string>`to_json(created_at)`.as('position'))
    .where((eb) => eb.and({ account, status, reference }))
    .orderBy('createdAt', 'desc')
    .orderBy('id', 'desc')
    .limit(limit + 1);
  if (booking) query = query.where(isForBooking(booking));
  if (cursor) query = query.where(sql<boolean>`(created_at, id) < (${cursor[0]}, ${cursor[1]})`);
  return toPage(
    await query.execute(),
    limit,
    (row) => [row.position, row.id],
    (row) => ({
      ...presentPayment(row),
      account: row.account,
      channel: row.channelId,
      createdAt: row.createdAt,
    }),
  );
}

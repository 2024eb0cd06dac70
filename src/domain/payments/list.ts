import { type InferResult, sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { line, momentInQuery, partnerCode, uuid } from '../../platform/fields.ts';
import { pageQuery, toPage } from '../../platform/page.ts';
import { channelsToList } from '../channels/partner.ts';
import { isForBooking } from './shares.ts';
import { PAYMENT_STATUSES } from './tables.ts';
import { paymentSchema, presentPayment, selectPayments } from './view.ts';

export const listedPaymentSchema = paymentSchema
  .extend({ createdAt: z.date() })
  .meta({ id: 'ListedPayment' });

export const paymentFilter = z.object({
  status: z.enum(PAYMENT_STATUSES).optional(),
  booking: line(64).optional().describe('A confirmation'),
  reference: line(64).optional().describe("The channel's own"),
  ...pageQuery(z.tuple([z.iso.datetime({ offset: true }), uuid])),
});

type Payments = ReturnType<typeof selectPayments>;

/** Newest first. `more` gives further fields for each item. */
export async function pageOfPayments<More extends object>(
  payments: Payments,
  { status, booking, reference, limit, cursor }: z.output<typeof paymentFilter>,
  more: (row: InferResult<Payments>[number]) => More,
) {
  let query = payments
    .select(sql<string>`to_json(created_at)`.as('position'))
    .where((eb) => eb.and({ status, reference }))
    .orderBy('createdAt', 'desc')
    .orderBy('id', 'desc')
    .limit(limit + 1);
  if (booking) query = query.where(isForBooking(booking));
  if (cursor) query = query.where(sql<boolean>`(created_at, id) < (${cursor[0]}, ${cursor[1]})`);
  return toPage(
    await query.execute(),
    limit,
    (row) => [row.position, row.id],
    (row) => ({ ...presentPayment(row), createdAt: row.createdAt, ...more(row) }),
  );
}

export const ownPaymentsQuery = z.object({
  hotel: partnerCode.optional().describe('The hotel that receives the money. Default: all your hotels'),
  changedSince: momentInQuery.optional().describe('A time with a zone, such as 2027-03-01T09:30:00Z'),
  ...paymentFilter.shape,
});

/** `updated_at` changes only with the status. New amounts and refunds show in the events. */
const hasChangedSince = (moment: Date) => sql<boolean>`(updated_at >= ${moment} or id::text in (
  select coalesce(data #>> '{payment,id}', data ->> 'id') from channel_events
  where at >= ${moment} and type in ('payment.changed', 'refund.succeeded', 'refund.failed')))`;

export async function listOwnPayments(
  db: Database,
  keyId: string,
  { hotel, changedSince, ...filter }: z.output<typeof ownPaymentsQuery>,
) {
  const channelIds = await channelsToList(db, keyId, hotel);
  if (channelIds.length === 0) return { items: [], next: null };
  const payments = selectPayments(db)
    .where('channelId', 'in', channelIds)
    .where((eb) => eb.and({ hotel }));
  return pageOfPayments(
    changedSince ? payments.where(hasChangedSince(changedSince)) : payments,
    filter,
    () => ({}),
  );
}

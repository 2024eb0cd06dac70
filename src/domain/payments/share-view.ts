import { sql } from 'kysely';
import { z } from 'zod';
import { type Amount, toAmount } from '../../platform/money.ts';
import { PAYMENT_STATUSES } from './tables.ts';

export const shareSchema = z
  .object({
    hotel: z.string(),
    amount: z.string(),
    status: z.enum(PAYMENT_STATUSES).describe("As a payment's, but for this share alone"),
    booking: z.string().optional().describe('The confirmation of the booking that has taken it'),
    problem: z.object({ code: z.string(), message: z.string() }).optional(),
    captured: z.string(),
    refunded: z.string(),
  })
  .meta({ id: 'PaymentShare' });

type ShareView = z.output<typeof shareSchema>;

const capturedParts = sql`payment_parts part
  where (part.payment_id, part.share_booking, part.state) = (share.payment_id, share.confirmation, 'success')`;

/** As SQL: the figures of the `share` in the outer query. */
export const capturedOfShare = sql<Amount>`(select coalesce(sum(part.amount), 0) from ${capturedParts})`;
export const refundedOfShare = sql<Amount>`(
  select coalesce(sum(refunded_by_hotel + (
    select coalesce(sum(amount), 0) from refund_parts
    where (payment_id, position, state) = (part.payment_id, part.position, 'success'))), 0)
  from ${capturedParts})`;

/** As SQL: the shares of the payment in the outer query. */
export const sharesOfPayment = sql<ShareView[] | null>`case when has_shares then (
  select json_agg(json_strip_nulls(json_build_object(
    'hotel', share.hotel, 'amount', share.amount::text, 'status', share.status, 'booking', share.confirmation,
    'problem', share.problem - 'trackingId', 'captured', ${capturedOfShare}::text, 'refunded', ${refundedOfShare}::text
  )) order by position)
  from payment_shares share where payment_id = payments.id) end`;

export const presentShare = (share: ShareView, currency: string): ShareView => ({
  ...share,
  captured: toAmount(share.captured, currency),
  refunded: toAmount(share.refunded, currency),
});

import { type InferResult, sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { sumOf, toAmount } from '../../platform/money.ts';
import { notFound } from '../../platform/refusal.ts';
import { presentShare, shareSchema, sharesOfPayment } from './share-view.ts';
import { keepsCard, PAYMENT_STATUSES, type Part, type PaymentStatus, REFUND_STATUSES } from './tables.ts';

const problemSchema = z.object({ code: z.string(), message: z.string() });

export const refundSchema = z
  .object({
    id: z.string(),
    amount: z.string(),
    status: z.enum(REFUND_STATUSES),
    refunded: z.string().describe('What has gone back to the guest. Part of a failed refund may have'),
    problem: problemSchema.optional(),
  })
  .meta({ id: 'Refund' });

export const paymentSchema = z
  .object({
    id: z.string(),
    hotel: z.string(),
    reference: z.string().optional().describe('Your own'),
    status: z.enum(PAYMENT_STATUSES),
    amount: z.string(),
    currency: z.string(),
    pspReference: z.string().optional(),
    expiresAt: z
      .date()
      .describe(
        'Its booking, or the charge, must have reached apaleo by then. A link can be paid until then',
      ),
    kind: z
      .enum(['charge', 'link'])
      .optional()
      .describe('Absent for a payment that was authorised at checkout'),
    url: z.string().optional().describe('Where the guest pays a pending link'),
    booking: z.string().optional().describe("The booking's confirmation"),
    shares: z.array(shareSchema).optional().describe('In place of `booking`, if it covers several hotels'),
    action: z
      .record(z.string(), z.unknown())
      .optional()
      .describe('Pass it to Drop-in. It is not stored, so a GET does not have it'),
    problem: problemSchema.optional().describe('For you, not for the guest'),
    warnings: z
      .array(z.object({ path: z.string(), message: z.string() }))
      .optional()
      .describe('What was left out of the request, or does not fit the booking'),
    captured: z.string(),
    refunded: z.string().describe("What has gone back to the guest, by your refunds and by the hotel's"),
    refundedByHotel: z
      .string()
      .optional()
      .describe('The part of `refunded` that the hotel refunded in apaleo'),
    onlyHotelCanRefund: z
      .string()
      .optional()
      .describe('What the gateway cannot refund, for example because the front desk has moved or split it'),
    refunds: z.array(refundSchema),
    cardStored: z
      .boolean()
      .optional()
      .describe('If the card is to be kept: whether apaleo has stored it on the booking'),
    cardProblem: problemSchema.optional().describe('Why the card is not stored, or may not be'),
  })
  .meta({ id: 'Payment' });

export type PaymentView = z.output<typeof paymentSchema>;

const sumOverParts = (column: keyof Part) =>
  sql<string>`(select coalesce(sum(${sql.ref(column)}), 0) from payment_parts where payment_id = payments.id and state = 'success')`;

export const selectPayments = (db: Database) =>
  db
    .selectFrom('payments')
    .selectAll('payments')
    .select([
      sharesOfPayment.as('shares'),
      sumOverParts('amount').as('captured'),
      sumOverParts('refundedByHotel').as('refundedByHotel'),
      sumOverParts('onlyHotelCanRefund').as('onlyHotelCanRefund'),
      sql<string>`(select coalesce(sum(amount), 0) from refund_parts where payment_id = payments.id and state = 'success')`.as(
        'refunded',
      ),
      sql<PaymentView['refunds']>`(
        select coalesce(json_agg(json_strip_nulls(json_build_object(
          'id', id, 'amount', amount::text, 'status', status,
          'refunded', (select coalesce(sum(amount), 0)::text from refund_parts where refund_id = refunds.id and state = 'success'),
          'problem', problem - 'trackingId')) order by created_at), '[]')
        from refunds where payment_id = payments.id)`.as('refunds'),
    ]);

export function presentPayment(row: InferResult<ReturnType<typeof selectPayments>>[number]): PaymentView {
  const { id, hotel, status, amount, currency, expiresAt, problem, refunds, cardState, cardProblem } = row;
  // Version 0.3.0 and earlier kept no state of the card.
  const cardStored = cardState ? cardState === 'stored' : row.cardStored;
  const unlessZero = (amount: string) => (Number(amount) === 0 ? undefined : toAmount(amount, currency));
  return {
    id,
    hotel,
    reference: row.reference ?? undefined,
    status,
    amount,
    currency,
    pspReference: row.pspReference ?? undefined,
    expiresAt: row.openUntil ?? expiresAt,
    kind: row.kind === 'authorisation' ? undefined : row.kind,
    url: (status === 'pending' && row.linkUrl) || undefined,
    booking: row.confirmation ?? undefined,
    shares: row.shares?.map((share) => presentShare(share, currency)),
    problem: problem ? { code: problem.code, message: problem.message } : undefined,
    warnings: row.warnings.length > 0 ? row.warnings : undefined,
    captured: toAmount(row.captured, currency),
    refunded: sumOf([row.refunded, row.refundedByHotel], currency),
    refundedByHotel: unlessZero(row.refundedByHotel),
    onlyHotelCanRefund: unlessZero(row.onlyHotelCanRefund),
    refunds: refunds.map((refund) => ({ ...refund, refunded: toAmount(refund.refunded, currency) })),
    cardStored: keepsCard(row) ? cardStored : undefined,
    cardProblem: cardProblem ?? undefined,
  };
}

export async function viewPayment(db: Database, id: string): Promise<PaymentView> {
  return presentPayment(await selectPayments(db).where('id', '=', id).executeTakeFirstOrThrow());
}

/** The status of a payment that was captured, given its refunds. */
export async function paidStatus(db: Database, id: string): Promise<PaymentStatus> {
  const { captured, refunded } = await viewPayment(db, id);
  return statusAfterRefunds(captured, refunded);
}

export function statusAfterRefunds(captured: string, refunded: string): PaymentStatus {
  if (Number(refunded) === 0) return 'captured';
  return Number(refunded) >= Number(captured) ? 'refunded' : 'partly_refunded';
}

/** With `keyId`, another partner's payment is reported as not found. */
export async function findPayment(db: Database, id: string, keyId?: string) {
  let query = db.selectFrom('payments').selectAll().where('id', '=', id);
  if (keyId) {
    const channels = db
      .selectFrom('apiKeyChannels')
      .innerJoin('channels', 'channels.id', 'apiKeyChannels.channelId')
      .select('channelId');
    query = query.where(
      'channelId',
      'in',
      channels.where((eb) => eb.and({ keyId, active: true })),
    );
  }
  const payment = uuid.safeParse(id).success ? await query.executeTakeFirst() : undefined;
  if (!payment) throw notFound('such payment');
  return payment;
}

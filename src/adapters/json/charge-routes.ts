import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { readRecord } from '../../domain/bookings/record.ts';
import { requireOwnBooking } from '../../domain/bookings/views/own-booking.ts';
import { waitDeadline } from '../../domain/bookings/views/wait-for-sync.ts';
import { idempotencyHeader } from '../../domain/payments/authorising/request.ts';
import { balanceSchema, readBalance } from '../../domain/payments/charging/balance.ts';
import { FolioReader, type ReaderParts, TooManyReads } from '../../domain/payments/charging/folio-reader.ts';
import { openCharge } from '../../domain/payments/charging/open-charge.ts';
import { chargeRequest, linkRequest } from '../../domain/payments/charging/request.ts';
import { withdrawLink } from '../../domain/payments/charging/withdraw-link.ts';
import type { PaymentParts } from '../../domain/payments/merchant.ts';
import { findPayment, type PaymentView, paymentSchema, viewPayment } from '../../domain/payments/view.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { notFound } from '../../platform/refusal.ts';

const tags = ['Payments'];
const params = z.object({ confirmation: line(64) });
const headers = idempotencyHeader.extend({
  prefer: z
    .string()
    .optional()
    .describe('`wait=N` waits up to N seconds for the outcome, or for the URL of a link'),
});
const response = { 200: paymentSchema, 201: paymentSchema };

/** A link is of no use without its URL, so its routes wait by default. */
const LINK_WAIT_SECONDS = 10;

const withRetryAfter = (reply: FastifyReply) => (error: unknown) => {
  if (error instanceof TooManyReads)
    reply.header('retry-after', Math.max(1, Math.ceil(error.retryAfterMs / 1000)));
  throw error;
};

const hasEnded = ({ status }: PaymentView) => status !== 'pending';

export function chargeRoutes(app: App, parts: PaymentParts & ReaderParts, stopping: AbortSignal): void {
  const { db, engine } = parts;
  const reader = new FolioReader(parts);

  async function ownBooking(keyId: string, confirmation: string) {
    await requireOwnBooking(db, keyId, confirmation);
    return readRecord(db, confirmation);
  }

  async function viewWhen(isReady: typeof hasEnded, id: string, request: FastifyRequest, defaultSeconds = 0) {
    const deadline = waitDeadline(request, defaultSeconds);
    let view = await viewPayment(db, id);
    for (let pauseMs = 20; !isReady(view) && Date.now() < deadline; pauseMs = Math.min(pauseMs * 1.5, 250)) {
      if (stopping.aborted || request.socket.destroyed) break;
      await sleep(pauseMs);
      // The payment is committed, so a failure to look again must not turn the answer into an error.
      view = await viewPayment(db, id).catch(() => view);
    }
    return view;
  }

  app.get(
    '/v1/bookings/:confirmation/balance',
    {
      schema: {
        tags,
        summary: 'Read what is paid and open, and what cancelling would cost',
        params,
        response: { 200: balanceSchema },
      },
    },
    async ({ apiKeyId, params }, reply) =>
      readBalance(parts, reader, await ownBooking(apiKeyId, params.confirmation)).catch(
        withRetryAfter(reply),
      ),
  );

  app.post(
    '/v1/bookings/:confirmation/charges',
    {
      schema: {
        tags,
        summary: "Charge the guest's stored card",
        description: 'The payment is `pending` at first. 200: a repeat of the Idempotency-Key.',
        params,
        headers,
        body: chargeRequest,
        response,
      },
    },
    async (request, reply) => {
      const booking = await ownBooking(request.apiKeyId, request.params.confirmation);
      const [charge, key] = [
        { ...request.body, kind: 'charge' as const },
        request.headers['idempotency-key'],
      ];
      const { id, isNew } = await openCharge(parts, reader, booking, charge, key).catch(
        withRetryAfter(reply),
      );
      return reply.code(isNew ? 201 : 200).send(await viewWhen(hasEnded, id, request));
    },
  );

  app.post(
    '/v1/bookings/:confirmation/payment-links',
    {
      schema: {
        tags,
        summary: 'Get a link to a page on which the guest pays',
        description:
          'If apaleo is slow, `url` comes with a later `payment.changed`. 200: a repeat of the Idempotency-Key.',
        params,
        headers,
        body: linkRequest,
        response,
      },
    },
    async (request, reply) => {
      const booking = await ownBooking(request.apiKeyId, request.params.confirmation);
      const [link, key] = [{ ...request.body, kind: 'link' as const }, request.headers['idempotency-key']];
      const { id, isNew } = await openCharge(parts, reader, booking, link, key).catch(withRetryAfter(reply));
      const isReady = (view: PaymentView) => hasEnded(view) || view.url !== undefined;
      return reply.code(isNew ? 201 : 200).send(await viewWhen(isReady, id, request, LINK_WAIT_SECONDS));
    },
  );

  app.delete(
    '/v1/bookings/:confirmation/payment-links/:id',
    {
      schema: {
        tags,
        summary: 'Withdraw a payment link',
        description: 'Read `status`: it becomes `expired`, or `captured` if the guest has paid first.',
        params: params.extend({ id: z.string() }),
        response: { 200: paymentSchema },
      },
    },
    async (request) => {
      const { id, kind, confirmation } = await findPayment(db, request.params.id, request.apiKeyId);
      if (kind !== 'link' || confirmation !== request.params.confirmation)
        throw notFound('such payment link');
      await withdrawLink(engine, confirmation, id);
      return viewWhen(hasEnded, id, request, LINK_WAIT_SECONDS);
    },
  );
}

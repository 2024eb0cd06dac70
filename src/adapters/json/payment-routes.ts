import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { AdyenError } from '../../clients/adyen/checkout.ts';
import { toAdyenAmount } from '../../clients/adyen/minor-units.ts';
import { noteForLog } from '../../domain/channels/messages/request-note.ts';
import { partnerHotel } from '../../domain/channels/partner.ts';
import { noteAdyenAnswer } from '../../domain/payments/adyen-refusals.ts';
import { RETURN_PATH } from '../../domain/payments/authorising/adyen-request.ts';
import { authorise } from '../../domain/payments/authorising/authorise.ts';
import { submitDetails } from '../../domain/payments/authorising/details.ts';
import {
  detailsRequest,
  idempotencyHeader,
  isOpenInvoice,
  methodsRequest,
  payable,
  paymentRequest,
  refundRequest,
} from '../../domain/payments/authorising/request.ts';
import { cancelPayment } from '../../domain/payments/cancel.ts';
import { listedPaymentSchema, listOwnPayments, ownPaymentsQuery } from '../../domain/payments/list.ts';
import { openCheckout, type PaymentParts } from '../../domain/payments/merchant.ts';
import { requestRefund } from '../../domain/payments/refunding/refunds.ts';
import { findPayment, paymentSchema, refundSchema, viewPayment } from '../../domain/payments/view.ts';
import { causedBy } from '../../platform/cause.ts';
import type { App } from '../../platform/http/app.ts';
import { enforceLimit } from '../../platform/http/request-limits.ts';
import { pageOf } from '../../platform/page.ts';
import { invalidInput, notFound, Refusal } from '../../platform/refusal.ts';

const tags = ['Payments'];
const params = z.object({ id: z.string() });

const methodsSchema = z.object({
  paymentMethods: z.array(z.record(z.string(), z.unknown())).describe('As Adyen lists them, for Drop-in'),
  clientKey: z.string(),
  environment: z.enum(['test', 'live']),
});

export function paymentRoutes(app: App, parts: PaymentParts): void {
  const { db, engine, checkout } = parts;

  /** The path names only the payment, so the message log is told its hotel and booking. */
  async function paymentIn(request: FastifyRequest, id: string) {
    const payment = await findPayment(db, id, request.apiKeyId);
    noteForLog(request, {
      subjects: [{ hotel: payment.hotel, confirmation: payment.confirmation ?? undefined }],
    });
    return payment;
  }

  app.post(
    '/v1/payments/methods',
    {
      schema: {
        tags,
        summary: 'List the payment methods for Drop-in',
        body: methodsRequest,
        response: { 200: methodsSchema },
      },
    },
    async ({ apiKeyId, body: { hotel: code, amount, currency, ...shopper } }) => {
      const hotel = await partnerHotel(db, apiKeyId, code);
      const { merchant } = await openCheckout(parts, hotel);
      const { errors } = payable(amount ?? '0', currency ?? hotel.currency, hotel.currency);
      if (errors.length > 0) throw invalidInput(errors);
      const request = {
        merchantAccount: merchant.merchantAccount,
        channel: 'Web',
        amount: amount && toAdyenAmount(amount, hotel.currency),
        ...shopper,
      };
      const methods = await checkout
        .paymentMethods(merchant, request)
        .catch((error) => (error instanceof AdyenError ? error : Promise.reject(error)));
      await noteAdyenAnswer(db, hotel, methods);
      if (methods instanceof AdyenError)
        throw causedBy(methods, new Refusal(502, 'adyen_failed', methods.message));
      const environment = merchant.livePrefix ? ('live' as const) : ('test' as const);
      return {
        paymentMethods: methods.filter(({ type }) => !isOpenInvoice(type)),
        clientKey: merchant.clientKey,
        environment,
      };
    },
  );

  app.post(
    '/v1/payments',
    {
      schema: {
        tags,
        summary: 'Authorise a payment',
        description: 'Read `status`: a declined card is a 201 too. 200: a repeat of the Idempotency-Key.',
        headers: idempotencyHeader,
        body: paymentRequest,
        response: { 200: paymentSchema, 201: paymentSchema },
      },
    },
    async ({ apiKeyId, body, headers }, reply) => {
      const { isNew, payment } = await authorise(
        parts,
        await partnerHotel(db, apiKeyId, body.hotel),
        body,
        headers['idempotency-key'],
        apiKeyId,
      );
      return reply.code(isNew ? 201 : 200).send(payment);
    },
  );

  app.get(
    '/v1/payments',
    {
      schema: {
        tags,
        summary: 'List your payments, charges and links, newest first',
        querystring: ownPaymentsQuery,
        response: { 200: pageOf(listedPaymentSchema) },
      },
    },
    ({ apiKeyId, query }) => listOwnPayments(db, apiKeyId, query),
  );

  app.get(
    '/v1/payments/:id',
    { schema: { tags, summary: 'Read a payment', params, response: { 200: paymentSchema } } },
    async ({ apiKeyId, params }) => viewPayment(db, (await findPayment(db, params.id, apiKeyId)).id),
  );

  app.post(
    '/v1/payments/:id/details',
    {
      schema: {
        tags,
        summary: "Submit the result of a payment's action",
        params,
        body: detailsRequest,
        response: { 200: paymentSchema },
      },
    },
    async (request) => submitDetails(parts, await paymentIn(request, request.params.id), request.body),
  );

  app.post(
    '/v1/payments/:id/cancel',
    {
      schema: {
        tags,
        summary: 'Give a payment up before its capture',
        description:
          'It becomes `refused` and is never captured. The authorisation lapses by itself. Safe to repeat.',
        params,
        response: { 200: paymentSchema },
      },
    },
    async (request) => {
      const { id } = await paymentIn(request, request.params.id);
      await cancelPayment(engine, id);
      return viewPayment(db, id);
    },
  );

  app.post(
    '/v1/payments/:id/refunds',
    {
      schema: {
        tags,
        summary: 'Refund all or part of a captured payment',
        params,
        headers: idempotencyHeader,
        body: refundRequest,
        response: { 200: refundSchema, 202: refundSchema },
      },
    },
    async (request, reply) => {
      const { params, body, headers } = request;
      const payment = await paymentIn(request, params.id);
      const { id, isNew } = await requestRefund(engine, payment.id, body.amount, headers['idempotency-key']);
      const { refunds } = await viewPayment(db, payment.id);
      return reply
        .code(isNew ? 202 : 200)
        .send(refundSchema.parse(refunds.find((refund) => refund.id === id)));
    },
  );
}

/** Each return can call Adyen. They count by payment, so that no stranger can use up a paying guest's share. */
const RETURNS_PER_MINUTE = 30;

/** The guest's bank sends the guest here after 3-D Secure. They go on to the shop even if the result is unusable. */
export function paymentReturnRoute(app: App, parts: PaymentParts): void {
  const querystring = z.object({ redirectResult: z.string().max(20_000).optional().catch(undefined) });
  app.get(
    `${RETURN_PATH}/:id`,
    { schema: { params: z.object({ id: z.string() }), querystring } },
    async ({ params, query: { redirectResult }, log }, reply) => {
      const payment = await findPayment(parts.db, params.id);
      if (payment.kind !== 'authorisation') throw notFound('such payment');
      const limit = { caller: payment.id, perMinute: RETURNS_PER_MINUTE };
      const submitted = redirectResult
        ? enforceLimit(parts.db, reply, limit, 'The guest has returned too often.').then(() =>
            submitDetails(parts, payment, { details: { redirectResult } }),
          )
        : undefined;
      const { status } =
        (await submitted?.catch(
          (err) => void log.warn({ err, payment: payment.id }, 'a return from 3-D Secure was not usable'),
        )) ?? payment;

      const shop = new URL(payment.returnUrl);
      shop.search = [shop.search.slice(1), `payment=${payment.id}&status=${status}`]
        .filter(Boolean)
        .join('&');
      return reply.redirect(shop.href, 303);
    },
  );
}

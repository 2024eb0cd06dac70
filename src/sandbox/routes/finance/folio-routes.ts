import type { FastifyInstance, FastifyReply } from 'fastify';
import { z } from 'zod';
import { type Bill, billOf, openBill } from '../../actions/payments/balance.ts';
import { movePayments, moveSchema, splitPayment, splitSchema } from '../../actions/payments/front-desk.ts';
import { cancelLink, payByAccount, payByLink } from '../../actions/payments/later-payments.ts';
import { payByAuthorisation, refundPayment } from '../../actions/payments/postings.ts';
import { found } from '../../base/refusal.ts';
import { type Posting, postingsOf } from '../../models/finance/folios.ts';
import type { BookedRoom } from '../../models/hotel/booking.ts';
import type { World } from '../../models/world.ts';
import { type ApiRequest, guard } from '../api/guard.ts';
import { bodyOf, commaList, matchesFilter, queryOf } from '../api/input.ts';
import { pageOf } from '../api/paging.ts';
import { createOnce } from './idempotency.ts';
import { folioDetails, folioItem, postingView } from './views.ts';

const FOLIOS = '/finance/v1/folios';
const ACTIONS = '/finance/v1/folio-actions';

const folioQuery = z.object({
  reservationIds: commaList,
  bookingIds: commaList,
  propertyIds: commaList,
  expand: commaList,
  // This filter has no effect, because the sandbox has only main folios.
  onlyMain: z.stringbool().optional(),
});
const postingQuery = z.object({ statusCodes: commaList, expand: commaList });

const amount = z.strictObject({ amount: z.number().positive(), currency: z.string() });
const paidCharges = z.array(z.object({ chargeId: z.string(), amount: z.number() })).optional();
const paymentSchema = z.strictObject({
  transactionReference: z.string(),
  // The other reference type names an authorization hold in apaleo, which the sandbox does not simulate.
  referenceType: z.literal('PspReference').optional(),
  amount,
  paidCharges,
});
// apaleo has announced that `paymentAccountId` replaces `accountOwner`, and becomes required.
const chargeSchema = z.strictObject({ paymentAccountId: z.string(), amount, paidCharges });
const linkSchema = z.strictObject({
  amount,
  countryCode: z.string().length(2),
  expiresAt: z.iso.datetime({ offset: true, precision: 0 }),
  description: z.string().optional(),
  payerEmail: z.string().optional(),
  paidCharges,
});
const refundSchema = z.strictObject({
  amount,
  reason: z.string().optional(),
  businessDate: z.iso.date().optional(),
});

// The path parameters are named as in the OpenAPI specification, because `/_sandbox/exchanges` reports routes
// with those names.
const paramOf = ({ params }: { params: Record<string, string> }, name: string) => params[name] ?? '';

function postingOf({ folio }: Bill, kind: Posting['kind'], request: ApiRequest): Posting {
  return found(postingsOf(folio, kind).find(({ id }) => id === paramOf(request, `${kind}Id`)));
}

export function folioRoutes(app: FastifyInstance, world: World): void {
  const { ledger } = world;
  const read = guard(world, 'folios.read', 'folios.manage');
  const manage = guard(world, 'folios.manage');

  function roomsFor(account: string, query: z.infer<typeof folioQuery>): BookedRoom[] {
    const { reservationIds, bookingIds, propertyIds } = query;
    const named = bookingIds ?? reservationIds?.map((id) => ledger.room(account, id)?.booking.id ?? '');
    const bookings = named
      ? [...new Set(named)].flatMap((id) => ledger.booking(account, id) ?? [])
      : ledger.bookings(account);
    return bookings
      .flatMap((booking) => booking.reservations.map((reservation) => ({ booking, reservation })))
      .filter(
        ({ reservation: { id, property } }) =>
          matchesFilter(reservationIds, id) && matchesFilter(propertyIds, property.id),
      );
  }

  function accepting(kind: Posting['kind'], create: (bill: Bill, request: ApiRequest) => Posting) {
    return manage((caller, request, reply: FastifyReply) => {
      const bill = openBill(world, caller.account, paramOf(request, 'folioId'));
      const { id } = createOnce(world, caller, request, () => ({ id: create(bill, request).id }));
      const location = `${request.protocol}://${request.host}${FOLIOS}/${bill.folio.id}/${kind}s/${id}`;
      reply.code(201).header('Location', location);
      return { id };
    });
  }

  app.get(
    FOLIOS,
    read(({ account }, request) => {
      const query = queryOf(request, folioQuery);
      return pageOf(world, request, {
        plural: 'folios',
        items: roomsFor(account, query),
        view: (room) => folioItem(world, billOf(world, room), query.expand),
      });
    }),
  );

  app.get(
    `${FOLIOS}/:id`,
    read((caller, { params }) => folioDetails(world, openBill(world, caller.account, params.id))),
  );

  for (const kind of ['payment', 'refund'] as const) {
    app.get(
      `${FOLIOS}/:folioId/${kind}s`,
      read((caller, request) => {
        const bill = openBill(world, caller.account, paramOf(request, 'folioId'));
        const { statusCodes, expand } = queryOf(request, postingQuery);
        return pageOf(world, request, {
          plural: `${kind}s`,
          items: postingsOf(bill.folio, kind)
            .filter(({ status }) => matchesFilter(statusCodes, status))
            .reverse(),
          view: (posting) => postingView(world, bill, posting, expand),
        });
      }),
    );

    app.get(
      `${FOLIOS}/:folioId/${kind}s/:${kind}Id`,
      read((caller, request) => {
        const bill = openBill(world, caller.account, paramOf(request, 'folioId'));
        return postingView(
          world,
          bill,
          postingOf(bill, kind, request),
          queryOf(request, postingQuery).expand,
        );
      }),
    );
  }

  app.post(
    `${FOLIOS}/:folioId/payments/by-authorization`,
    accepting('payment', (bill, request) => {
      const payment = bodyOf(request, paymentSchema);
      return payByAuthorisation(world, bill, payment.transactionReference, payment.amount);
    }),
  );

  app.post(
    `${FOLIOS}/:folioId/payments/by-payment-account`,
    accepting('payment', (bill, request) => {
      const charge = bodyOf(request, chargeSchema);
      return payByAccount(world, bill, charge.paymentAccountId, charge.amount);
    }),
  );

  app.post(
    `${FOLIOS}/:folioId/payments/by-link`,
    accepting('payment', (bill, request) =>
      payByLink(world, bill, bodyOf(request, linkSchema), `${request.protocol}://${request.host}`),
    ),
  );

  app.put(
    `${FOLIOS}/:folioId/payments/:paymentId/cancel`,
    manage(({ account }, request) => {
      const bill = openBill(world, account, paramOf(request, 'folioId'));
      cancelLink(world, postingOf(bill, 'payment', request));
    }),
  );

  app.post(
    `${FOLIOS}/:folioId/payments/:paymentId/refunds`,
    accepting('refund', (bill, request) =>
      refundPayment(world, bill, postingOf(bill, 'payment', request), bodyOf(request, refundSchema)),
    ),
  );

  app.post(
    `${ACTIONS}/:folioId/payments/:paymentId/split`,
    manage((caller, request) => {
      const bill = openBill(world, caller.account, paramOf(request, 'folioId'));
      return createOnce(world, caller, request, () =>
        splitPayment(world, bill, paramOf(request, 'paymentId'), bodyOf(request, splitSchema)),
      );
    }),
  );

  app.put(
    `${ACTIONS}/:folioId/move-payments`,
    manage(({ account }, request) => {
      const move = bodyOf(request, moveSchema);
      const from = openBill(world, account, paramOf(request, 'folioId'));
      movePayments(world, from, openBill(world, account, move.targetFolioId), move);
    }),
  );
}

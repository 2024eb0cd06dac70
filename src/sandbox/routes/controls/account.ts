import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { editReservation, editSchema } from '../../actions/bookings/front-desk.ts';
import { found, Refusal } from '../../base/refusal.ts';
import type { Booking, Reservation } from '../../models/hotel/booking.ts';
import { newProperty } from '../../models/hotel/seed.ts';
import type { World } from '../../models/world.ts';
import { ACCOUNT_PATH, type AccountRoute, accountOf, codeSchema, inputOf } from './input.ts';
import { moneyOf } from './money.ts';

const newAccountSchema = z.strictObject({
  code: codeSchema,
  name: z.string().min(1).optional(),
  properties: z.int().min(0).max(2000).default(1),
});

function reservationAsSent({ property, unitGroupIds, createdAt, modifiedAt, ...sent }: Reservation) {
  return { childrenAges: [], ...sent, propertyId: property.id };
}

function bookingAsSent({ account, reservations, ...sent }: Booking) {
  return { ...sent, reservations: reservations.map(reservationAsSent) };
}

export function accountControls(app: FastifyInstance, world: World): void {
  const { catalog, ledger, tokens, traffic } = world;

  app.post('/_sandbox/accounts', (request, reply) => {
    const { code, name = `${code} Hotels`, properties } = inputOf(request, newAccountSchema);
    if (catalog.account(code)) throw new Refusal(409, `The account "${code}" exists already.`);
    const propertyIds = Array.from({ length: properties }, (_, index) =>
      index === 0 ? 'MUC' : `P${String(index + 1).padStart(3, '0')}`,
    );
    catalog.addAccount(
      { code, name, priceOffset: 0 },
      propertyIds.map((id) => newProperty(world.now, { id })),
    );
    return reply.code(201).send({ code, name, propertyIds });
  });

  app.get<AccountRoute>(ACCOUNT_PATH, (request) => {
    const account = accountOf(world, request);
    return {
      bookings: ledger.bookings(account).map(bookingAsSent),
      ariSubscriptions: world.ariSubscriptions.ofAccount(account),
      webhookSubscriptions: world.webhookSubscriptions.ofAccount(account),
      ...moneyOf(world, account),
      grants: tokens.liveGrants(account),
      counters: traffic.of(account).counters,
    };
  });

  app.get<AccountRoute>(`${ACCOUNT_PATH}/requests`, (request) => ({
    items: traffic.of(accountOf(world, request)).requests,
  }));

  app.post<AccountRoute>(`${ACCOUNT_PATH}/expire-tokens`, (request, reply) => {
    tokens.expireAccessTokens(accountOf(world, request));
    return reply.code(204).send();
  });

  app.post<AccountRoute>(`${ACCOUNT_PATH}/revoke`, (request, reply) => {
    tokens.revokeAccount(accountOf(world, request));
    return reply.code(204).send();
  });

  app.patch<AccountRoute>(`${ACCOUNT_PATH}/reservations/:id`, (request) => {
    const { id } = request.params;
    const room = () => found(ledger.room(accountOf(world, request), id), `There is no reservation "${id}".`);
    editReservation(world, room(), inputOf(request, editSchema));
    return reservationAsSent(room().reservation);
  });
}

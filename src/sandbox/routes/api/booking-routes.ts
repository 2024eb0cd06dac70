import { createHash } from 'node:crypto';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { cancelReservation, createBooking, modifyBooking } from '../../actions/bookings/distribution.ts';
import { DAY_MS } from '../../base/calendar.ts';
import { Refusal } from '../../base/refusal.ts';
import type { Booking } from '../../models/hotel/booking.ts';
import {
  type BookingRequest,
  bookingSchema,
  secureBookingSchema,
} from '../../models/hotel/booking-schema.ts';
import type { World } from '../../models/world.ts';
import { guard } from './guard.ts';
import { bodyOf } from './input.ts';

interface Answered {
  at: number;
  digest: string;
  answer: object;
}

export const SECURE_HOST = '/secure-distribution';
/** The stand-in for PCI Proxy sets this header, so that its test cards count as real ones. */
export const THROUGH_PROXY = 'x-sandbox-card-proxy';

const HOSTS: Record<string, (request: FastifyRequest) => BookingRequest> = {
  '/distribution': (request) => bodyOf(request, bookingSchema),
  [SECURE_HOST](request) {
    const booking = bodyOf(request, secureBookingSchema);
    // apaleo's secure host refuses test cards.
    if (booking.creditCard && !request.headers[THROUGH_PROXY])
      throw new Refusal(422, "'Card Number' is not in the correct format.");
    return booking;
  },
};

function idsOf({ id, reservations }: Booking) {
  return { id, reservations: reservations.map((room) => ({ id: room.id, externalId: room.externalId })) };
}

export function bookingRoutes(app: FastifyInstance, world: World): void {
  const manageBookings = guard(world, 'distribution:reservations.manage');
  const answered = world.store.table<Answered>('idempotency');

  function once(key: string, body: unknown, create: () => object): object {
    const digest = createHash('sha256').update(String(body)).digest('hex');
    const earlier = answered.get(key);
    if (earlier && earlier.at > world.now() - DAY_MS) {
      if (earlier.digest !== digest)
        throw new Refusal(422, 'The Idempotency-Key was used with another request.');
      return earlier.answer;
    }
    const answer = create();
    answered.put(key, { at: world.now(), digest, answer });
    return answer;
  }

  for (const [host, read] of Object.entries(HOSTS)) {
    app.post(
      `${host}/v1/bookings`,
      manageBookings((caller, request, reply) => {
        const create = () => idsOf(createBooking(world, caller, read(request)));
        const key = world.settings.deduplicateBookings && request.headers['idempotency-key'];
        reply.code(201);
        return key ? once(`${caller.account}/${caller.clientId}/${key}`, request.body, create) : create();
      }),
    );

    app.put(
      `${host}/v1/bookings/:id`,
      manageBookings((caller, request) =>
        idsOf(modifyBooking(world, caller, request.params.id, read(request))),
      ),
    );
  }

  app.put(
    '/distribution/v1/reservations/:id/cancel',
    manageBookings((caller, request) => {
      if (request.headers['content-length'] === undefined) throw new Refusal(411);
      cancelReservation(world, caller, request.params.id);
    }),
  );
}

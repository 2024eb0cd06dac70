import { createHash } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { cancelReservation, createBooking, modifyBooking } from '../../actions/bookings/distribution.ts';
import { DAY_MS } from '../../base/calendar.ts';
import { Refusal } from '../../base/refusal.ts';
import type { Booking } from '../../models/hotel/booking.ts';
import { bookingSchema } from '../../models/hotel/booking-schema.ts';
import type { World } from '../../models/world.ts';
import { guard } from './guard.ts';
import { bodyOf } from './input.ts';

interface Answered {
  at: number;
  digest: string;
  answer: object;
}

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

  app.post(
    '/distribution/v1/bookings',
    manageBookings((caller, request, reply) => {
      const create = () => idsOf(createBooking(world, caller, bodyOf(request, bookingSchema)));
      const key = world.settings.deduplicateBookings && request.headers['idempotency-key'];
      reply.code(201);
      return key ? once(`${caller.account}/${caller.clientId}/${key}`, request.body, create) : create();
    }),
  );

  app.put(
    '/distribution/v1/bookings/:id',
    manageBookings((caller, request) =>
      idsOf(modifyBooking(world, caller, request.params.id, bodyOf(request, bookingSchema))),
    ),
  );

  app.put(
    '/distribution/v1/reservations/:id/cancel',
    manageBookings((caller, request) => {
      if (request.headers['content-length'] === undefined) throw new Refusal(411);
      cancelReservation(world, caller, request.params.id);
    }),
  );
}

import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import type { BookedRoom } from '../hotel/booking.ts';
import type { Ledger } from '../hotel/ledger.ts';
import { found } from '../refusal.ts';
import type { World } from '../world.ts';
import { gate } from './gate.ts';
import { commaList, passes, queryOf } from './input.ts';
import { pageOf } from './paging.ts';
import { reservationDetails, reservationItem } from './reservation-view.ts';

const reservationQuery = z.object({
  bookingId: z.string().optional(),
  externalCode: z.string().optional(),
  propertyIds: commaList,
  channelCode: commaList,
  sources: commaList,
  status: commaList,
  expand: commaList.default([]),
});

export function reservationRoutes(app: FastifyInstance, world: World): void {
  const readReservations = gate(world, 'reservations.read', 'reservations.manage');

  app.get(
    '/booking/v1/reservations',
    readReservations(({ account }, request) => {
      const query = queryOf(request, reservationQuery);
      const visibleUpTo = Date.now() - (world.settings.lookupDelayMs ?? Infinity);
      const items = candidates(world.ledger, account, query).filter(
        ({ booking, reservation }) =>
          reservation.createdAt <= visibleUpTo &&
          passes(query.propertyIds, reservation.property.id) &&
          passes(query.channelCode, booking.channelCode) &&
          passes(query.sources, booking.source) &&
          passes(query.status, reservation.status),
      );
      return pageOf(world, request, {
        plural: 'reservations',
        items,
        view: (room) => reservationItem(room, query.expand),
      });
    }),
  );

  app.get(
    '/booking/v1/reservations/:id',
    readReservations(({ account }, request) => {
      const room = found(world.ledger.room(account, request.params.id));
      return reservationDetails(room, queryOf(request, reservationQuery).expand);
    }),
  );
}

function candidates(ledger: Ledger, account: string, query: z.infer<typeof reservationQuery>): BookedRoom[] {
  const { bookingId, externalCode } = query;
  if (externalCode) {
    return ledger
      .roomsByExternalId(account, externalCode)
      .filter(({ booking }) => !bookingId || booking.id === bookingId);
  }
  const bookings = bookingId ? [ledger.booking(account, bookingId)] : ledger.bookings(account);
  return bookings.flatMap(
    (booking) => booking?.reservations.map((reservation) => ({ booking, reservation })) ?? [],
  );
}

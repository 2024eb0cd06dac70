import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { CHECK_IN, CHECK_OUT, localTime, timestamp } from '../../base/calendar.ts';
import { found } from '../../base/refusal.ts';
import { paidOn } from '../../models/finance/folios.ts';
import type { BookedRoom, Reservation } from '../../models/hotel/booking.ts';
import type { Ledger } from '../../models/hotel/ledger.ts';
import { reservationDetails, reservationItem } from '../../models/hotel/reservation-view.ts';
import type { World } from '../../models/world.ts';
import { guard } from './guard.ts';
import { commaList, matchesFilter, queryOf } from './input.ts';
import { pageOf } from './paging.ts';

const moment = z.iso.datetime({ offset: true, precision: 0 }).transform(Date.parse).optional();

const reservationQuery = z
  .object({
    bookingId: z.string().optional(),
    externalCode: z.string().optional(),
    propertyIds: commaList,
    channelCode: commaList,
    sources: commaList,
    status: commaList,
    validationMessageCategory: commaList,
    expand: commaList.default([]),
    sort: z.union([z.string().transform((one) => [one]), z.array(z.string())]).default([]),
    pageNumber: z.coerce.number().default(1),
    dateFilter: z.enum(['Arrival', 'Departure', 'Stay', 'Creation', 'Modification']).optional(),
    from: moment,
    to: moment,
  })
  .refine(({ dateFilter, from, to }) => !dateFilter || (from ?? to) !== undefined, {
    path: ['from'],
    error: 'A date filter needs From or To.',
  });

type Query = z.infer<typeof reservationQuery>;

/** `from` is included and `to` is not. */
function matchesDates(
  { dateFilter, from = -Infinity, to = Infinity }: Query,
  reservation: Reservation,
): boolean {
  if (!dateFilter) return true;
  const { timeZone } = reservation.property;
  const Arrival = Date.parse(localTime(reservation.arrival, CHECK_IN, timeZone));
  const Departure = Date.parse(localTime(reservation.departure, CHECK_OUT, timeZone));
  if (dateFilter === 'Stay') return Arrival < to && Departure > from;
  const at = { Arrival, Departure, Creation: reservation.createdAt, Modification: reservation.modifiedAt }[
    dateFilter
  ];
  return from <= at && at < to;
}

const ORDERS: Record<string, (a: Reservation, b: Reservation) => number> = {
  'id:asc': (a, b) => Number(a.id > b.id) - Number(a.id < b.id),
  'created:asc': (a, b) => a.createdAt - b.createdAt,
};

/**
 * apaleo promises no order without `sort`. To catch clients that rely on one, every second page is taken from
 * the reversed list.
 */
function inOrder(rooms: BookedRoom[], { sort, pageNumber }: Query): BookedRoom[] {
  const orders = sort.flatMap((name) => ORDERS[name] ?? []);
  if (orders.length === 0) return pageNumber % 2 === 0 ? rooms.reverse() : rooms;
  return rooms.sort((a, b) => orders.map((order) => order(a.reservation, b.reservation)).find(Boolean) ?? 0);
}

export function reservationRoutes(app: FastifyInstance, world: World): void {
  const readReservations = guard(world, 'reservations.read', 'reservations.manage');
  const viewOptions = (room: BookedRoom, { expand }: Query) => ({
    expand,
    extrasInsideNights: world.settings.extrasInsideNights,
    paid: paidOn(world.folios.find(room)).toNumber(),
  });

  app.get(
    '/booking/v1/reservations',
    readReservations(({ account }, request) => {
      const query = queryOf(request, reservationQuery);
      const visibleUpTo = world.now() - (world.settings.lookupDelayMs ?? Infinity);
      const items = candidates(world.ledger, account, query).filter(
        ({ booking, reservation }) =>
          reservation.createdAt <= visibleUpTo &&
          matchesFilter(query.propertyIds, reservation.property.id) &&
          matchesFilter(query.channelCode, booking.channelCode) &&
          matchesFilter(query.sources, booking.source) &&
          matchesFilter(query.status, reservation.status) &&
          (query.validationMessageCategory?.some((wanted) =>
            reservation.validationMessages.some(({ category }) => category === wanted),
          ) ??
            true) &&
          matchesDates(query, reservation),
      );
      return pageOf(world, request, {
        plural: 'reservations',
        items: inOrder(items, query),
        view: (room) => reservationItem(room, viewOptions(room, query)),
      });
    }),
  );

  app.get(
    '/booking/v1/reservations/:id',
    readReservations(({ account }, request) => {
      const room = found(world.ledger.room(account, request.params.id));
      return reservationDetails(room, viewOptions(room, queryOf(request, reservationQuery)));
    }),
  );

  app.get(
    '/booking/v1/bookings/:id',
    readReservations(({ account }, request) => {
      const { id, booker, comment, bookerComment, reservations } = found(
        world.ledger.booking(account, request.params.id),
      );
      const created = timestamp(Math.min(...reservations.map(({ createdAt }) => createdAt)));
      const modified = timestamp(Math.max(...reservations.map(({ modifiedAt }) => modifiedAt)));
      return { id, booker, comment, bookerComment, created, modified };
    }),
  );
}

function candidates(ledger: Ledger, account: string, query: Query): BookedRoom[] {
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

import type { Finance } from '../../clients/apaleo/finance.ts';
import type { Reservation } from '../bookings/tables.ts';

/** The main folios of the apaleo bookings that these rooms belong to, by reservation id. */
export async function mainFoliosOf(finance: Finance, rooms: Reservation[]): Promise<Map<string, string>> {
  const folios = new Map<string, string>();
  for (const bookingId of new Set(rooms.map(({ apaleoBookingId }) => apaleoBookingId)))
    for (const [reservationId, folioId] of await finance.mainFolios(bookingId))
      folios.set(reservationId, folioId);
  return folios;
}

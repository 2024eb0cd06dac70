import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Parts } from '../../domain/bookings/actions/resolve.ts';
import type { History } from '../../domain/bookings/views/history.ts';
import type { HotelBooking, Viewer } from '../../domain/bookings/views/hotel-view.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Controls } from '../shared/components.ts';
import type { Part } from '../shared/html.ts';
import type { Page, Site } from '../shared/site.ts';

// The hotel's and the operator's console share the pages in this folder.

/** One request to either console. */
export interface BookingVisit {
  db: Database;
  parts: Parts;
  site: Site;
  ui: Controls;
  request: FastifyRequest;
  reply: FastifyReply;
  /** The query of a GET, or the form of a POST, without blank fields. */
  values: Record<string, string | undefined>;
  viewer: Viewer;
  /** The route under which the console has its `/bookings` and `/channels`. */
  home: string;
  differencesRoute: string;
  show(page: Page): FastifyReply;
  /** The cards that only this console has, at the end of a booking's page. */
  ownCards(booking: HotelBooking, history: History): Promise<Part>;
  /** The console's own page for adding this pair to the mapping, if it has one. */
  mappingRoute?(booking: HotelBooking, pair: { roomType: string; ratePlan: string }): string;
}

export const routeOf = ({ home }: Pick<BookingVisit, 'home'>, { confirmation }: { confirmation: string }) =>
  `${home}/bookings/${encodeURIComponent(confirmation)}`;

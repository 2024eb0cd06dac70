import { z } from 'zod';
import { linkExistingBookings, linkReport, linkRequest } from '../../domain/bookings/actions/go-live.ts';
import {
  bookingDetailSchema,
  bookingQuery,
  discrepancyQuery,
  discrepancySchema,
  getBooking,
  listBookings,
  listDiscrepancies,
  operatorBookingSchema,
} from '../../domain/bookings/actions/operator-view.ts';
import { resolution, resolveBooking } from '../../domain/bookings/actions/resolve.ts';
import { reconcileNow } from '../../domain/bookings/delivery/reconcile.ts';
import { getHotel } from '../../domain/channels/hotels.ts';
import { getChannel } from '../../domain/channels/read-channels.ts';
import type { CatalogParts } from '../../domain/channels/set-up/prepare-hotel.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf } from '../../platform/page.ts';
import { hotelParams } from './channels.ts';

const tags = ['Bookings, for operators'];
const params = z.object({ confirmation: line(64) });

export function bookingAdminRoutes(app: App, parts: CatalogParts): void {
  const { engine, apaleo } = parts;
  const { db } = engine;

  app.get(
    '/admin/v1/bookings',
    {
      schema: {
        tags,
        summary: 'List bookings, newest first',
        querystring: bookingQuery,
        response: { 200: pageOf(operatorBookingSchema) },
      },
    },
    ({ query }) => listBookings(db, query),
  );

  app.get(
    '/admin/v1/bookings/:confirmation',
    {
      schema: {
        tags,
        summary: 'Read a booking with its revisions',
        params,
        response: { 200: bookingDetailSchema },
      },
    },
    ({ params }) => getBooking(db, params.confirmation),
  );

  app.post(
    '/admin/v1/bookings/:confirmation/resolve',
    {
      schema: {
        tags,
        summary: 'Decide a booking that is held for a person',
        params,
        body: resolution,
        response: { 200: bookingDetailSchema },
      },
    },
    async ({ actor, params, body }) => {
      await resolveBooking(parts, actor, params.confirmation, body);
      return getBooking(db, params.confirmation);
    },
  );

  app.post(
    '/admin/v1/channels/:id/hotels/:hotel/link-bookings',
    {
      schema: {
        tags,
        operationId: 'adminLinkBookings',
        summary: "Link the future bookings that apaleo already has to the channel's numbers",
        params: hotelParams,
        body: linkRequest,
        response: { 200: linkReport },
      },
    },
    async ({ actor, params, body }) => {
      const hotel = await getHotel(db, {
        channelId: (await getChannel(db, params.id)).id,
        hotel: params.hotel,
      });
      return linkExistingBookings(engine, apaleo.clientFor(hotel.account, parts.log), actor, hotel, body);
    },
  );

  app.post(
    '/admin/v1/accounts/:code/reconcile',
    {
      schema: {
        tags,
        summary: "Compare the account's bookings with apaleo's now",
        params: z.object({ code: line(64) }),
        response: { 202: z.object({ runIds: z.array(z.string()) }) },
      },
    },
    async ({ actor, params }, reply) =>
      reply.code(202).send({ runIds: await reconcileNow(engine, actor, params.code) }),
  );

  app.get(
    '/admin/v1/discrepancies',
    {
      schema: {
        tags,
        summary: 'List what the last reconciliation found',
        querystring: discrepancyQuery,
        response: { 200: pageOf(discrepancySchema) },
      },
    },
    ({ query }) => listDiscrepancies(db, query),
  );
}

import { z } from 'zod';
import { acceptBooking } from '../../domain/bookings/intake/intake.ts';
import { readMessage } from '../../domain/bookings/intake/read-message.ts';
import { bookingRequest, cancellationRequest } from '../../domain/bookings/intake/request.ts';
import { requireOwnBooking } from '../../domain/bookings/views/own-booking.ts';
import {
  listOwnBookings,
  ownBookingsQuery,
  ownBookingsSchema,
} from '../../domain/bookings/views/own-list.ts';
import { bookingSchema } from '../../domain/bookings/views/view.ts';
import { viewWhenSettled, waitHeader } from '../../domain/bookings/views/wait-for-sync.ts';
import { viewWholeBooking, wholeBookingSchema } from '../../domain/bookings/views/whole-booking.ts';
import { findPartnerHotel } from '../../domain/channels/partner.ts';
import type { Engine } from '../../engine/work.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';

const tags = ['Bookings'];

export function bookingRoutes(app: App, engine: Engine, stopping: AbortSignal): void {
  const { db } = engine;

  app.post(
    '/v1/bookings',
    {
      schema: {
        tags,
        summary: 'Create, change or cancel a booking',
        description:
          'Send the whole booking each time. 202: accepted. 200: a repeat or an older revision, which changes nothing.',
        headers: waitHeader,
        body: z.union([bookingRequest(), cancellationRequest.extend({ status: z.literal('cancelled') })]),
        response: { 200: bookingSchema, 202: bookingSchema },
      },
      config: { logsBodies: true },
      // `readMessage` checks the body against the same schemas, once it knows the currency.
      validatorCompiler: () => () => true,
    },
    async (request, reply) => {
      const { hotel, message } = await readMessage(request.body, (code) =>
        findPartnerHotel(db, request.apiKeyId, code),
      );
      const { confirmation, isNews, view } = await acceptBooking(engine, hotel, message);
      if (view && request.headers.prefer === undefined) return reply.code(202).send(view);
      return reply.code(isNews ? 202 : 200).send(await viewWhenSettled(db, confirmation, request, stopping));
    },
  );

  app.get(
    '/v1/bookings/:confirmation',
    {
      schema: {
        tags,
        summary: 'Read a booking',
        params: z.object({ confirmation: line(64) }),
        headers: waitHeader.loose(),
        response: { 200: wholeBookingSchema },
      },
    },
    async (request) => {
      const { confirmation } = request.params;
      await requireOwnBooking(db, request.apiKeyId, confirmation);
      if (request.headers.prefer) await viewWhenSettled(db, confirmation, request, stopping);
      return viewWholeBooking(db, confirmation);
    },
  );

  app.get(
    '/v1/bookings',
    {
      schema: {
        tags,
        summary: 'List your bookings, or find one by your number',
        querystring: ownBookingsQuery,
        response: { 200: ownBookingsSchema },
      },
    },
    ({ apiKeyId, query }) => listOwnBookings(db, apiKeyId, query),
  );
}

import { z } from 'zod';
import { rangeSchema } from '../../domain/ari/feed/published.ts';
import { bookingSchema } from '../../domain/bookings/views/view.ts';
import {
  CHANNEL_EVENT_TYPES,
  type ChannelEventType,
} from '../../domain/channels/endpoints/channel-events.ts';
import { paymentSchema } from '../../domain/payments/view.ts';
import { schemaRef } from '../../platform/http/reference/document.ts';
import { pascalCase } from '../../platform/http/reference/names.ts';

const reservation = z
  .object({
    confirmation: z.string(),
    hotel: z.string(),
    id: z.string().describe('Your own number'),
    roomId: z.string().optional(),
    reservationId: z.string(),
    status: z.string().describe("apaleo's"),
    arrival: z.string(),
    departure: z.string(),
    adults: z.number(),
    childrenAges: z.array(z.number()),
    currency: z.string(),
    nights: z.array(z.object({ gross: z.string() })).optional(),
    differs: z.literal(true).optional(),
  })
  .meta({ id: 'ReservationChange' });

const refund = z
  .object({ refund: z.string().describe('Its id'), payment: paymentSchema })
  .meta({ id: 'RefundResult' });

const EVENTS: Record<ChannelEventType, [summary: string, data: z.ZodType]> = {
  'booking.synced': ['apaleo has the newest revision', bookingSchema],
  'booking.held': ['A booking waits for a person or a condition', bookingSchema],
  'booking.overbooked': ['A booking got a room that the hotel no longer had', bookingSchema],
  'booking.warned': ['apaleo took a booking with a warning', bookingSchema],
  'booking.differs': ['apaleo has something other than the newest revision', bookingSchema],
  'booking.discarded': ['The operator has given a revision up', bookingSchema],
  'reservation.amended': ['The hotel has changed a room', reservation],
  'reservation.cancelled': ['The hotel has cancelled a room', reservation],
  'reservation.no_show': ['The guest did not come', reservation],
  'reservation.checked_in': ['The guest has checked in', reservation],
  'reservation.checked_out': ['The guest has checked out', reservation],
  'payment.changed': ['A payment has a new status or new amounts', paymentSchema],
  'refund.succeeded': ['A refund has gone to the guest', refund],
  'refund.failed': ['A refund has failed', refund],
  'endpoint.test': ['Someone has asked for a test', z.object({ hotel: z.string() })],
};

const sequence = z.number().describe('Rises, with gaps, in the order in which things happened at one hotel');

const messageOf = (type: string, description: string, fields: z.ZodRawShape) =>
  z
    .object({ id: z.string(), type: z.literal(type), timestamp: z.date(), ...fields })
    .meta({ id: `${pascalCase(type)}Event`, description });

const events = CHANNEL_EVENT_TYPES.map((type) => {
  const [summary, data] = EVENTS[type];
  return messageOf(type, summary, { sequence, data });
});

const ariChanged = messageOf('ari.changed', 'Availability, rates or restrictions have changed', {
  data: z.object({ hotel: z.string(), items: z.array(rangeSchema) }),
});

/** All that an endpoint can be sent as JSON. */
export const WEBHOOK_MESSAGES = [...events, ariChanged];

/** A stored event is passed on as the release that stored it wrote it. So the union describes, and does not check. */
function describedAs(id: string, members: typeof WEBHOOK_MESSAGES) {
  const mapping = Object.fromEntries(
    members.map((member) => [member.shape.type.value, schemaRef(member.meta()?.id ?? '').$ref]),
  );
  const description = 'Tell them apart by `type`. Ignore types that you do not know';
  z.globalRegistry.add(z.xor(members), { id, description, discriminator: { propertyName: 'type', mapping } });
  return z.unknown().meta(schemaRef(id));
}

export const channelEvent = describedAs('ChannelEvent', events);
export const feedItem = describedAs('FeedItem', WEBHOOK_MESSAGES);

import { z } from 'zod';
import { getChannel, listChannels } from '../../domain/channels/read-channels.ts';
import {
  anyChannelCode,
  channelChange,
  channelRequest,
  channelSchema,
  hotelRequest,
  proposalSchema,
} from '../../domain/channels/schemas.ts';
import { changeChannel, createChannel, saveHotel } from '../../domain/channels/set-up/channels.ts';
import { correctHotelCode } from '../../domain/channels/set-up/hotel-code.ts';
import { type CatalogParts, proposeFor } from '../../domain/channels/set-up/prepare-hotel.ts';
import { removeFromSale } from '../../domain/channels/set-up/removal.ts';
import { line, partnerCode, uuid } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf, pageQuery } from '../../platform/page.ts';
import { healthOfChannel, healthSchema, withChannelHealth } from '../health/health.ts';

const tags = ['Channels'];
const judgedChannel = channelSchema.extend({ health: healthSchema });
const savedChannel = channelSchema.extend({
  warning: z.string().optional().describe('The property has bookings or payments under another hotel code'),
});
export const channelParams = z.object({ id: line(64) });
export const hotelParams = channelParams.extend({ hotel: partnerCode });

const removal = {
  description: '202: the removal waits for the partner to confirm that the rooms are closed.',
  querystring: z.object({
    closeRooms: z.enum(['true', 'false']).optional().describe('First send the partner every night as closed'),
  }),
  response: { 202: channelSchema, 204: z.undefined() },
};

export function channelAdminRoutes(app: App, parts: CatalogParts): void {
  const { engine } = parts;
  const { db } = engine;
  const params = channelParams;

  const querystring = z.object({ account: line(64).optional(), ...pageQuery(uuid) });
  app.get(
    '/admin/v1/channels',
    { schema: { tags, summary: 'List channels', querystring, response: { 200: pageOf(judgedChannel) } } },
    async ({ query }) => {
      const { items, next } = await listChannels(db, query);
      return { items: await withChannelHealth(db, items), next };
    },
  );

  const created = channelSchema.extend({ apiKey: z.string().describe('Shown only now') });
  app.post(
    '/admin/v1/channels',
    {
      schema: {
        tags,
        summary: 'Create a channel and its first API key',
        body: channelRequest,
        response: { 201: created },
      },
    },
    async ({ actor, body }, reply) => reply.code(201).send(await createChannel(parts, actor, body)),
  );

  app.get(
    '/admin/v1/channels/:id',
    { schema: { tags, summary: 'Read a channel', params, response: { 200: judgedChannel } } },
    async ({ params }) => {
      const channel = await getChannel(db, params.id);
      return { ...channel, health: await healthOfChannel(db, channel) };
    },
  );

  app.patch(
    '/admin/v1/channels/:id',
    {
      schema: {
        tags,
        summary: "Change a channel's options",
        params,
        body: channelChange,
        response: { 200: channelSchema },
      },
    },
    async ({ actor, params, body }) => changeChannel(engine, actor, await getChannel(db, params.id), body),
  );

  app.delete(
    '/admin/v1/channels/:id',
    {
      schema: {
        tags,
        summary: 'Remove a channel; its bookings stay',
        params,
        ...removal,
      },
    },
    async ({ actor, params, query }, reply) => {
      const closeRooms = query.closeRooms === 'true';
      const leaving = await removeFromSale(engine, actor, await getChannel(db, params.id), { closeRooms });
      return leaving ? reply.code(202).send(leaving) : reply.code(204).send();
    },
  );

  app.put(
    '/admin/v1/channels/:id/hotels/:hotel',
    {
      schema: {
        tags,
        summary: 'Add a hotel, or save its mapping',
        params: hotelParams,
        body: hotelRequest,
        response: { 200: savedChannel },
      },
    },
    async ({ actor, params, body }) =>
      saveHotel(parts, actor, await getChannel(db, params.id), params.hotel, body),
  );

  app.delete(
    '/admin/v1/channels/:id/hotels/:hotel',
    {
      schema: {
        tags,
        summary: 'Take a hotel out of a channel',
        params: hotelParams,
        ...removal,
      },
    },
    async ({ actor, params: { id, hotel }, query }, reply) => {
      const closeRooms = query.closeRooms === 'true';
      const leaving = await removeFromSale(engine, actor, await getChannel(db, id), { hotel, closeRooms });
      return leaving ? reply.code(202).send(leaving) : reply.code(204).send();
    },
  );

  app.patch(
    '/admin/v1/channels/:id/hotels/:hotel',
    {
      schema: {
        tags,
        summary: 'Correct a hotel code that has no bookings or payments',
        params: hotelParams,
        body: z.strictObject({ hotel: partnerCode }),
        response: { 200: channelSchema },
      },
    },
    async ({ actor, params, body }) =>
      correctHotelCode(engine, actor, await getChannel(db, params.id), params.hotel, body.hotel),
  );

  app.get(
    '/admin/v1/accounts/:code/properties/:property/rate-plans',
    {
      schema: {
        tags,
        summary: "List a property's overnight rate plans for a channel code, with a proposed mapping",
        params: z.object({ code: line(64), property: line(64) }),
        querystring: z.object({ channelCode: anyChannelCode }),
        response: { 200: proposalSchema },
      },
    },
    ({ params, query }) => proposeFor(parts, params.code, params.property, query.channelCode),
  );
}

import { z } from 'zod';
import { changeProperty, propertyOptions } from '../../domain/ari/availability/property-options.ts';
import { resync } from '../../domain/ari/resync.ts';
import { getHotel } from '../../domain/channels/hotels.ts';
import { getChannel } from '../../domain/channels/read-channels.ts';
import type { Engine } from '../../engine/work.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { hotelParams } from './channels.ts';

export function ariAdminRoutes(app: App, engine: Engine): void {
  const { db } = engine;

  app.post(
    '/admin/v1/channels/:id/hotels/:hotel/resync',
    {
      schema: {
        tags: ['Channels'],
        summary: "Send the channel all of a hotel's ARI again",
        params: hotelParams,
        response: { 204: z.undefined() },
      },
    },
    async ({ actor, params }, reply) => {
      const channel = await getChannel(db, params.id);
      await resync(engine, await getHotel(db, { channelId: channel.id, hotel: params.hotel }), actor);
      return reply.code(204).send();
    },
  );

  const params = z.object({ code: line(64), property: line(64) });
  app.patch(
    '/admin/v1/accounts/:code/properties/:property',
    {
      schema: {
        tags: ['Accounts'],
        summary: "Change a property's options",
        params,
        body: propertyOptions,
        response: { 200: propertyOptions },
      },
    },
    async ({ actor, params, body }) => {
      await changeProperty(engine, actor, { account: params.code, propertyId: params.property }, body);
      return body;
    },
  );
}

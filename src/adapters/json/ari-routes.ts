import { z } from 'zod';
import { nightSchema, snapshot, snapshotPosition } from '../../domain/ari/feed/published.ts';
import { resync } from '../../domain/ari/resync.ts';
import { runningNight } from '../../domain/ari/running-night.ts';
import { partnerHotel } from '../../domain/channels/partner.ts';
import { notePoll } from '../../domain/channels/polls.ts';
import type { Engine } from '../../engine/work.ts';
import { calendarDate, partnerCode } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf, pageQuery } from '../../platform/page.ts';

export const NIGHTS_PER_PAGE = { usual: 5000, most: 10_000 };

const snapshotQuery = z
  .object({
    hotel: partnerCode,
    from: calendarDate.optional().describe("Default: the hotel's today, and until 6 a.m. its yesterday"),
    to: calendarDate.optional().describe('Included. Default: as far as there is ARI'),
    ...pageQuery(snapshotPosition, NIGHTS_PER_PAGE),
  })
  .refine(({ from, to }) => !from || !to || from <= to, { path: ['to'], error: 'must not be before from' });

export function ariRoutes(app: App, engine: Engine): void {
  const { db } = engine;
  const tags = ['ARI'];

  app.get(
    '/v1/ari',
    {
      schema: {
        tags,
        summary: 'Read availability, rates and restrictions, night by night',
        querystring: snapshotQuery,
        response: { 200: pageOf(nightSchema) },
      },
    },
    async ({ apiKeyId, query }) => {
      const hotel = await partnerHotel(db, apiKeyId, query.hotel);
      await notePoll(db, [hotel.channelId]);
      const { from = runningNight(hotel.timeZone, engine.clock.now()), to = 'infinity' } = query;
      return snapshot(db, hotel, { ...query, from, to });
    },
  );

  app.post(
    '/v1/ari/resync',
    {
      schema: {
        tags,
        summary: "Get all of a hotel's ARI again",
        body: z.object({ hotel: partnerCode }),
        response: { 204: z.undefined() },
      },
    },
    async ({ apiKeyId, body }, reply) => {
      await resync(engine, await partnerHotel(db, apiKeyId, body.hotel));
      return reply.code(204).send();
    },
  );
}

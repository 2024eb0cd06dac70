import { z } from 'zod';
import { holdRequest, holdRooms, holdSchema, releaseHold } from '../../domain/bookings/direct/holds.ts';
import { partnerHotel } from '../../domain/channels/partner.ts';
import type { Engine } from '../../engine/work.ts';
import { line, uuid } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { notFound } from '../../platform/refusal.ts';

const tags = ['Bookings'];

export function holdRoutes(app: App, engine: Engine, limit: number): void {
  app.post(
    '/v1/room-holds',
    {
      schema: {
        tags,
        summary: 'Keep rooms for a few minutes, while the guest pays',
        description: '409 `not_available`: they cannot be booked. 200: a repeat of the Idempotency-Key.',
        headers: z.looseObject({ 'idempotency-key': line(200).optional() }),
        body: holdRequest,
        response: { 200: holdSchema, 201: holdSchema },
      },
      config: { logsBodies: true },
    },
    async ({ apiKeyId: keyId, body, headers }, reply) => {
      const hotel = await partnerHotel(engine.db, keyId, body.hotel);
      const caller = { keyId, idempotencyKey: headers['idempotency-key'], limit };
      const { hold, isNew } = await holdRooms(engine, hotel, body, caller);
      return reply.code(isNew ? 201 : 200).send(hold);
    },
  );

  app.delete(
    '/v1/room-holds/:id',
    {
      schema: {
        tags,
        summary: 'Put kept rooms back on sale',
        description: '404: the hold has already ended.',
        params: z.object({ id: uuid }),
        response: { 204: z.undefined() },
      },
    },
    async ({ apiKeyId: keyId, params }, reply) => {
      if (!(await engine.commit((work) => releaseHold(work, params.id, { keyId }))))
        throw notFound('such hold');
      return reply.code(204).send();
    },
  );
}

import { z } from 'zod';
import { getChannel } from '../../domain/channels/read-channels.ts';
import { channelParams as params } from '../../operations/admin-api/channels.ts';
import type { App } from '../../platform/http/app.ts';
import {
  getKafkaInput,
  kafkaInputRequest,
  kafkaInputSchema,
  removeKafkaInput,
  saveKafkaInput,
} from './channel-input.ts';

export function kafkaAdminRoutes(app: App, parts: Parameters<typeof saveKafkaInput>[0]): void {
  const { db } = parts;
  const tags = ['Channels'];
  const path = '/admin/v1/channels/:id/kafka';
  const response = { 200: kafkaInputSchema };

  app.get(
    path,
    { schema: { tags, summary: "Read a channel's Kafka input, with its lag", params, response } },
    async ({ params }) => getKafkaInput(db, (await getChannel(db, params.id)).id),
  );

  app.put(
    path,
    {
      schema: { tags, summary: 'Take bookings from Kafka topics', params, body: kafkaInputRequest, response },
    },
    async ({ actor, params, body }) => saveKafkaInput(parts, actor, await getChannel(db, params.id), body),
  );

  app.delete(
    path,
    { schema: { tags, summary: 'Stop reading from Kafka', params, response: { 204: z.undefined() } } },
    async ({ actor, params }, reply) => {
      await removeKafkaInput(db, actor, await getChannel(db, params.id));
      return reply.code(204).send();
    },
  );
}

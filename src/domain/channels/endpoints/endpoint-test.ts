import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import type { Engine } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import type { Database } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import type { Channel } from '../schemas.ts';
import { tellChannel } from './channel-events.ts';
import { deliverySchema, selectDeliveries } from './deliveries.ts';

const WAIT_MS = 5000;
const POLL_MS = 100;

export const testSchema = z
  .object({
    eventId: z.string(),
    delivery: deliverySchema.nullable().describe('Null: not answered yet. The delivery log will have it'),
  })
  .meta({ id: 'EndpointTest' });

export type EndpointTest = z.output<typeof testSchema>;

async function resultOf(db: Database, eventId: string): Promise<EndpointTest> {
  const last = await selectDeliveries(db).where('messageId', '=', eventId).limit(1).executeTakeFirst();
  return { eventId, delivery: last ? deliverySchema.parse(last) : null };
}

/** The newest test of the channel's present URL. */
export async function lastTest(db: Database, channelId: string): Promise<EndpointTest | undefined> {
  const event = await db
    .selectFrom('channelEndpoints')
    .innerJoin('channelEvents', 'channelEvents.id', 'testEventId')
    .select('channelEvents.id')
    .where('channelEndpoints.channelId', '=', channelId)
    .executeTakeFirst();
  return event && resultOf(db, event.id);
}

/** A worker sends the test like any other event, so the result shows what will happen to real events. */
export async function sendTestEvent(engine: Engine, actor: Actor, channel: Channel): Promise<EndpointTest> {
  const { id: channelId, account } = channel;
  const hotel = channel.hotels[0]?.hotel;
  if (!channel.endpoint?.events)
    throw new Refusal(409, 'no_endpoint', 'The channel has no endpoint that takes events.');
  if (!hotel) throw new Refusal(409, 'no_hotel', 'The channel covers no property.');
  if (channel.paused || !channel.active)
    throw new Refusal(409, 'channel_paused', 'The channel is paused or switched off, so nothing is sent.');

  const eventId = await engine.commit(async (work) => {
    const testEventId = await tellChannel(work, { channelId, account, hotel }, 'endpoint.test', { hotel });
    await work.db
      .updateTable('channelEndpoints')
      .set({ testEventId })
      .where('channelId', '=', channelId)
      .execute();
    await audit(work.db, actor, 'channel.endpoint_tested', account, { id: channelId });
    return testEventId;
  });
  const deadline = Date.now() + WAIT_MS;
  for (;;) {
    const result = await resultOf(engine.db, eventId);
    if (result.delivery || Date.now() >= deadline) return result;
    await sleep(POLL_MS);
  }
}

import { type Selectable, sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import { listenersOf, startListeners } from '../../../engine/events.ts';
import { Retry } from '../../../engine/model/outcomes.ts';
import type { Engine, Work } from '../../../engine/work.ts';
import type { Attempt, Needs } from '../../../engine/workflow.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { type Database, json, lockAll, type Tables } from '../../../platform/database/database.ts';
import { notFound, Refusal } from '../../../platform/refusal.ts';
import { feedKey, type HotelRef } from '../hotels.ts';
import type { Channel } from '../schemas.ts';
import { partnerDestination } from './endpoint-destination.ts';
import type { WebhookSender } from './webhook-sender.ts';

export const CHANNEL_EVENT_TYPES = [
  'booking.synced',
  'booking.held',
  'booking.overbooked',
  'booking.warned',
  'booking.differs',
  'booking.discarded',
  'reservation.amended',
  'reservation.cancelled',
  'reservation.no_show',
  'reservation.checked_in',
  'reservation.checked_out',
  'payment.changed',
  'refund.succeeded',
  'refund.failed',
  'endpoint.test',
] as const;

export type ChannelEventType = (typeof CHANNEL_EVENT_TYPES)[number];

export const presentEvent = ({ id, type, at, sequence, data }: Selectable<Tables['channelEvents']>) => ({
  id,
  type,
  timestamp: at,
  sequence,
  data,
});

const sendingRun = (to: Recipient, eventId: string) => ({
  workflow: 'send-event',
  account: to.account,
  key: feedKey(to),
  input: { eventId },
});

type Recipient = HotelRef & { account: string };

/** Puts events on their channels' feeds, and starts sending them and the workflows that listen. Returns their ids. */
export async function tellChannels(
  work: Work,
  type: ChannelEventType,
  news: { to: Recipient; data: object }[],
) {
  const { db } = work;
  // The lock lasts until commit, so an event never becomes visible after one with a higher sequence number.
  await lockAll(
    db,
    news.map(({ to }) => feedKey(to)),
  );
  const events = news.map(({ to: { channelId, hotel, account }, data }) => ({
    id: uuid(),
    channelId,
    hotel,
    account,
    data,
  }));
  const { rows } = await sql<{ pushed: string[]; listeners: string[] }>`
    with told as (
      insert into channel_events (id, channel_id, hotel, type, data)
      select id, "channelId", hotel, ${type}, data
      from json_to_recordset(${json(events)}) as event(id uuid, "channelId" uuid, hotel text, data jsonb)
    )
    select ${listenersOf(type)} as listeners, array(
      select channel_id from channel_endpoints where events and channel_id = any(${events.map(({ channelId }) => channelId)})
    ) as pushed
  `.execute(db);
  const { pushed = [], listeners = [] } = rows[0] ?? {};
  await work.startAll(
    events.filter(({ channelId }) => pushed.includes(channelId)).map((event) => sendingRun(event, event.id)),
  );
  for (const { account, data } of events) await startListeners(work, listeners, { type, account, data });
  return events.map(({ id }) => id);
}

export async function tellChannel(work: Work, to: Recipient, type: ChannelEventType, data: object) {
  const [id = ''] = await tellChannels(work, type, [{ to, data }]);
  return id;
}

/** An event whose endpoint has been removed makes no call, so it does not wait for a turn. */
export async function needsOfEvent(db: Database, eventId: string): Promise<Needs> {
  const event = await db
    .selectFrom('channelEvents')
    .innerJoin('channelEndpoints', 'channelEndpoints.channelId', 'channelEvents.channelId')
    .select(['channelEvents.channelId', 'type'])
    .where('channelEvents.id', '=', eventId)
    .executeTakeFirst();
  if (event?.type === 'endpoint.test') return { deadline: new Date(0) };
  return { destination: event && partnerDestination(event.channelId) };
}

export async function sendEvent(
  db: Database,
  sender: WebhookSender,
  eventId: string,
  attempt: Attempt,
): Promise<void> {
  const event = await db.selectFrom('channelEvents').selectAll().where('id', '=', eventId).executeTakeFirst();
  const endpoint = event && (await sender.endpointFor(event.channelId, 'events'));
  if (!event || !endpoint) return;
  const message = {
    id: event.id,
    type: event.type,
    hotel: event.hotel,
    confirmation: event.booking ?? undefined,
    body: JSON.stringify(presentEvent(event)),
  };
  const isTest = event.type === 'endpoint.test';
  try {
    // A person waits for a test, so it passes parked runs and is sent in an outage too.
    await sender.send(endpoint, message, isTest ? { signal: attempt.signal } : attempt);
  } catch (error) {
    // A failed test event is not retried. The delivery log has its result, and a late delivery would be useless.
    if (!(error instanceof Retry && isTest)) throw error;
  }
}

export function redeliver(
  engine: Engine,
  actor: Actor,
  { id: channelId, account, endpoint }: Channel,
  eventId: string,
) {
  return engine.commit(async (work) => {
    const events = work.db.selectFrom('channelEvents').select('hotel').where('channelId', '=', channelId);
    const event = await events.where('id', '=', eventId).executeTakeFirst();
    if (!event) throw notFound(`event ${eventId} in this channel`);
    if (!endpoint?.events)
      throw new Refusal(409, 'no_endpoint', 'The channel has no endpoint that takes events.');
    await audit(work.db, actor, 'channel.event_redelivered', account, { id: channelId, eventId });
    return { runId: await work.start(sendingRun({ channelId, hotel: event.hotel, account }, eventId)) };
  });
}

/** Deletes the events that may have a guest's data: in apaleo's error text, or as the guest that apaleo has. */
export async function deleteEventsAboutGuests(db: Database, confirmations: string[]): Promise<void> {
  await db
    .deleteFrom('channelEvents')
    .where(sql<boolean>`booking = any(${confirmations})`)
    .where(
      sql<boolean>`(type in ('booking.held', 'booking.discarded') or data @? '$.apaleo.reservations.guest')`,
    )
    .execute();
}

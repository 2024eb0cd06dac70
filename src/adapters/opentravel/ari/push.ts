import { v7 as uuid } from 'uuid';
import type { AriPush } from '../../../domain/ari/feed/push-to-channel.ts';
import { runningNight } from '../../../domain/ari/running-night.ts';
import { selectDeliveries } from '../../../domain/channels/endpoints/deliveries.ts';
import type { Message } from '../../../domain/channels/endpoints/webhook-sender.ts';
import type { HotelRef } from '../../../domain/channels/hotels.ts';
import { Retry } from '../../../engine/model/outcomes.ts';
import type { Database } from '../../../platform/database/database.ts';
import { collectChanges } from './collect.ts';
import { nextBatch } from './next-batch.ts';
import { type Batch, isAboutRetired, markConfirmed, markRefused, markSending } from './outbox.ts';
import { type Objection, objectionIn, warningIn } from './read-answer.ts';
import { PARTS, type Part } from './updates.ts';
import { type Sender, writeNotification } from './write.ts';

const MAX_UPDATES = 2000;
/** Roughly the smallest size of one update. */
const BYTES_PER_UPDATE = 160;

const mostUpdatesIn = (maxBytes: number) => Math.min(MAX_UPDATES, Math.ceil(maxBytes / BYTES_PER_UPDATE));

const typeOf = (part: Part) => `ari.${part}`;

/**
 * The parts are sent in rotation, so that one that keeps changing or failing cannot use up the partner's rate
 * limit.
 */
async function partsInRotation(db: Database, { channelId, hotel }: HotelRef): Promise<Part[]> {
  const last = await selectDeliveries(db)
    .where((eb) => eb.and({ channelId, hotel }))
    .limit(1)
    .executeTakeFirst();
  const next = PARTS.findIndex((part) => typeOf(part) === last?.type) + 1;
  return [...PARTS.slice(next), ...PARTS.slice(0, next)];
}

/** As many of the updates as fit in one body. */
function fillBody(from: Sender, hotel: string, due: Batch, maxBytes: number, at: Date) {
  const { part, updates } = due;
  const id = uuid();
  for (let count = Math.min(updates.length, mostUpdatesIn(maxBytes)); ; ) {
    const batch = { ...due, updates: updates.slice(0, count) };
    const { body, headers } = writeNotification(from, { id, at, hotel, ...batch });
    const fill = Buffer.byteLength(body) / maxBytes;
    if (fill <= 1 || count === 1) return { batch, message: { id, type: typeOf(part), hotel, body, headers } };
    count = Math.max(1, Math.floor((count / fill) * 0.95));
  }
}

/** Sends one batch of values that the partner has not confirmed. Returns whether more may be waiting. */
export async function pushNextUpdates({
  db,
  clock,
  sender,
  endpoint,
  feed,
  attempt,
}: AriPush): Promise<boolean> {
  const hotel = { ...feed.hotel, firstNight: runningNight(feed.hotel.timeZone, clock.now()) };
  if (!(await collectChanges(feed))) return true;
  const due = await nextBatch(db, hotel, await partsInRotation(db, hotel), mostUpdatesIn(endpoint.maxBytes));
  if (!due) return false;

  const credentials = await sender.credentialsOf(endpoint);
  const { batch, message } = fillBody(
    { ...endpoint, ...credentials },
    hotel.hotel,
    due,
    endpoint.maxBytes,
    clock.now(),
  );
  if (!(await feed.commit((db) => markSending(db, hotel, batch)))) return true;

  let objection: Objection | undefined;
  const readAnswer: Message['objectionIn'] = async ({ body, error }) => {
    objection = await objectionIn(body, error === null);
    return objection?.words;
  };
  try {
    await sender.send(endpoint, { ...message, objectionIn: readAnswer, warningIn }, attempt, credentials);
  } catch (error) {
    if (!(error instanceof Retry) || !objection || objection.about === 'call') throw error;
    // A partner that does not know a code sells nothing under it, so there is nothing to close.
    if (objection.about !== 'code' || !(await isAboutRetired(db, hotel, batch, feed.isClosed))) {
      await feed.commit((db) => markRefused(db, hotel, batch));
      throw error;
    }
  }
  await feed.commit((db) => markConfirmed(db, hotel, batch));
  return true;
}

import { v7 as uuid } from 'uuid';
import type { z } from 'zod';
import type { Engine, Work } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { violates } from '../../../platform/database/database.ts';
import { invalidInput, Refusal } from '../../../platform/refusal.ts';
import { startSetUp, statusOf } from '../../accounts/connection.ts';
import { issueApiKey, requireDistinctHotels } from '../api-keys.ts';
import { updateClosure } from '../closure.ts';
import { FORMAT_RULES, requireFitForFormat } from '../format-rules.ts';
import { channelChanged, lockChannel } from '../hotels.ts';
import { markPlansReviewed, storeExtras, storeMappings } from '../mappings.ts';
import { getChannel } from '../read-channels.ts';
import type { Channel, channelChange, channelRequest, HotelRequest } from '../schemas.ts';
import { riskOfNewCode } from './former-codes.ts';
import { type CatalogParts, type PreparedHotel, prepareHotel } from './prepare-hotel.ts';

type ChannelRef = Pick<Channel, 'id' | 'account'>;

async function storeHotel(
  work: Work,
  { id: channelId, account }: ChannelRef,
  { hotel, propertyId, mappings, extras }: PreparedHotel,
) {
  const { db, hooks } = work;
  const version = await hooks.ari.nextVersion(db, { account, propertyId });
  try {
    await db
      .insertInto('channelHotels')
      .values({ channelId, hotel, account, propertyId })
      .onConflict((conflict) => conflict.columns(['channelId', 'hotel']).doNothing())
      .execute();
  } catch (error) {
    if (!violates(error, 'channel_covers_a_property_once')) throw error;
    throw new Refusal(
      409,
      'property_taken',
      `The channel already covers ${propertyId}, under another hotel code.`,
    );
  }
  if (mappings) {
    await hooks.ari.beforeMappingsChange(db, { channelId, hotel }, mappings, version);
    await storeMappings(db, { channelId, hotel }, mappings, version);
    await markPlansReviewed(db, { channelId, hotel });
  }
  if (extras) await storeExtras(db, { channelId, hotel }, extras);
  await hooks.ari.afterMappingsChange(work, { account, propertyId }, version);
}

/** Updates apaleo's ARI subscription, and wakes the bookings that waited for a mapping. */
export async function afterHotelsChanged(work: Work, { id, account }: ChannelRef): Promise<void> {
  await requireDistinctHotels(work.db, [id]);
  await requireFitForFormat(work.db, id);
  await work.signal(channelChanged(id));
  await startSetUp(work, account, 'subscribe-to-ari');
}

export async function createChannel(
  parts: CatalogParts,
  actor: Actor,
  request: z.output<typeof channelRequest>,
) {
  const { hotels, requestsPerMinute, ...columns } = request;
  const { account, name } = columns;
  if (!(await statusOf(parts.engine.db, account)))
    throw invalidInput([{ path: 'account', message: 'has not been connected' }]);
  const prepared: PreparedHotel[] = [];
  for (const [index, hotel] of hotels.entries()) {
    if (prepared.some((other) => other.hotel === hotel.hotel))
      throw invalidInput([{ path: `hotels.${index}.hotel`, message: 'appears twice' }]);
    prepared.push(await prepareHotel(parts, { ...columns, hotels: [] }, hotel, `hotels.${index}.`));
  }

  const id = uuid();
  return parts.engine.commit(async (work) => {
    await work.db
      .insertInto('channels')
      .values({ id, ...columns })
      .execute();
    // Each hotel locks its property, so a fixed order avoids deadlocks.
    for (const hotel of prepared.toSorted((a, b) => a.propertyId.localeCompare(b.propertyId)))
      await storeHotel(work, { id, account }, hotel);
    const { apiKey } = await issueApiKey(work.db, { name, channels: [id], requestsPerMinute });
    await afterHotelsChanged(work, { id, account });
    await audit(work.db, actor, 'channel.created', account, { id, name });
    return { ...(await getChannel(work.db, id)), apiKey };
  });
}

export function changeChannel(
  engine: Engine,
  actor: Actor,
  channel: Channel,
  request: z.output<typeof channelChange>,
) {
  const { id, account } = channel;
  const { closeRooms, ...change } = request;
  if (closeRooms && (change.active ?? channel.active))
    throw invalidInput([{ path: 'closeRooms', message: 'needs the channel to be switched off' }]);
  return engine.commit(async (work) => {
    if (Object.keys(request).length === 0) return channel;
    await lockChannel(work.db, id);
    if (Object.keys(change).length > 0)
      await work.db
        .updateTable('channels')
        .set({ ...change, ...(change.active && { toBeRemoved: false }) })
        .where('id', '=', id)
        .execute();
    await requireFitForFormat(work.db, id);
    const differs = (option: 'advanceBooking' | 'pricingType') =>
      change[option] && change[option] !== channel[option];
    const picksAmount = channel.endpoint && FORMAT_RULES[channel.endpoint.format].hasOneAmount;
    if (differs('advanceBooking') || (picksAmount && differs('pricingType')))
      await work.hooks.ari.republish(work, channel);
    await updateClosure(work, id, closeRooms);
    await work.signal(channelChanged(id));
    await audit(work.db, actor, 'channel.changed', account, { id, ...request });
    return getChannel(work.db, id);
  });
}

/**
 * `check` sees the channel once nobody else can change it, and may refuse. A property that comes back under
 * another code is saved with a warning, because a partner may really have changed the code.
 */
export async function saveHotel(
  parts: CatalogParts,
  actor: Actor,
  channel: Channel,
  hotel: string,
  request: HotelRequest,
  check?: (current: Channel) => void,
) {
  const prepared = await prepareHotel(parts, channel, { hotel, ...request });
  return parts.engine.commit(async (work) => {
    await lockChannel(work.db, channel.id);
    // This also refuses a channel that was removed meanwhile.
    const current = await getChannel(work.db, channel.id);
    check?.(current);
    const isNew = !current.hotels.some((known) => known.hotel === hotel);
    const place = { channelId: channel.id, propertyId: prepared.propertyId };
    const warning = isNew ? await riskOfNewCode(work.db, place, hotel) : undefined;
    await storeHotel(work, channel, prepared);
    await afterHotelsChanged(work, channel);
    await audit(work.db, actor, 'channel.hotel_saved', channel.account, {
      id: channel.id,
      hotel,
      property: prepared.propertyId,
      ...(warning && { warning }),
    });
    return { ...(await getChannel(work.db, channel.id)), ...(warning && { warning }) };
  });
}

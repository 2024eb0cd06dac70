import { sql } from 'kysely';
import { supersedeRuns } from '../../../engine/change-runs.ts';
import type { Engine } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import type { Database } from '../../../platform/database/database.ts';
import { invalidInput, Refusal } from '../../../platform/refusal.ts';
import { restartPushes, setMappingVersion } from '../feed.ts';
import { feedKey, findHotel, getHotel, type Hotel, lockChannel } from '../hotels.ts';
import { getChannel } from '../read-channels.ts';
import type { Channel } from '../schemas.ts';
import { afterHotelsChanged } from './channels.ts';
import { codesInUse, endHotelCodes, riskOfLeaving, riskOfNewCode } from './former-codes.ts';

/** The code is part of a booking's identity, so a booking that is resent under another one would be booked twice. */
export async function requireCodeKept(
  db: Database,
  hotel: Pick<Hotel, 'channelId' | 'propertyId'>,
  code: string,
): Promise<void> {
  const risk = await riskOfNewCode(db, hotel, code);
  if (risk) throw codeMustStay(risk);
}

const codeMustStay = (risk: string) =>
  new Refusal(409, 'hotel_code_in_use', `${risk} So that code must stay.`);

async function requireCorrectable(db: Database, hotel: Hotel, code: string): Promise<void> {
  const { channelId, propertyId } = hotel;
  const used = await codesInUse(db, channelId, propertyId);
  if (used.includes(hotel.hotel)) throw codeMustStay(riskOfLeaving(hotel.hotel));
  await requireCodeKept(db, hotel, code);
  const ofOtherProperty = await db
    .selectFrom('bookings')
    .select(sql`1`.as('found'))
    .where((eb) => eb.and({ channelId, hotel: code }))
    .where('propertyId', '<>', propertyId)
    .limit(1)
    .executeTakeFirst();
  if (ofOtherProperty || (await findHotel(db, { channelId, hotel: code })))
    throw invalidInput([{ path: 'hotel', message: 'is the code of another property on this channel' }]);
}

/** Keeps the mapping, and sends the partner all of the hotel's ARI under the new code. */
export function correctHotelCode(
  engine: Engine,
  actor: Actor,
  channel: Channel,
  old: string,
  code: string,
): Promise<Channel> {
  const { id: channelId, account } = channel;
  return engine.commit(async (work) => {
    const { db } = work;
    await lockChannel(db, channelId);
    const hotel = await getHotel(db, { channelId, hotel: old });
    if (code === old) return getChannel(db, channelId);
    // The first check keeps a correction that will be refused from delaying the channel's bookings.
    await requireCorrectable(db, hotel, code);
    const version = await work.hooks.ari.nextVersion(db, hotel);
    await endHotelCodes(db, channelId, [old]);
    await requireCorrectable(db, hotel, code);

    // A feed over all of a key's hotels keeps its cursor, so it needs a new version to give the ARI again.
    await setMappingVersion(db, hotel, version);
    await restartPushes(work, channelId, old);
    await db
      .updateTable('channelHotels')
      .set({ hotel: code })
      .where((eb) => eb.and({ channelId, hotel: old }))
      .execute();
    await supersedeRuns(db, { key: feedKey(hotel), workflow: 'push-ari' });
    await work.hooks.ari.startPushes(work, hotel);
    await afterHotelsChanged(work, channel);
    await audit(db, actor, 'channel.hotel_code_corrected', account, { id: channelId, old, hotel: code });
    return getChannel(db, channelId);
  });
}

import type { Accepted } from '../../domain/bookings/intake/intake.ts';
import { partnerHotel } from '../../domain/channels/partner.ts';
import { replayRuns } from '../../engine/change-runs.ts';
import type { Engine } from '../../engine/work.ts';
import { type Database, databaseTime } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { MappingFault } from './expressions/faults.ts';
import type { MappedBooking } from './expressions/read.ts';
import { bookMessage, copyOf, keepMessage } from './kept.ts';
import { mappingsIn, translate } from './translate.ts';

/** The account is known before mapping only if the URL names a hotel, or all the key's channels have one account. */
async function reachOfKey(db: Database, keyId: string, code: string | undefined) {
  const named = code === undefined ? undefined : await partnerHotel(db, keyId, code);
  const channels = await db
    .selectFrom('apiKeyChannels')
    .innerJoin('channels', 'channels.id', 'channelId')
    .select(['id', 'account', 'active'])
    .where('keyId', '=', keyId)
    .orderBy('id')
    .execute();
  if (channels.length > 0 && !channels.some(({ active }) => active))
    throw new Refusal(403, 'channel_inactive', 'The hotel has switched this channel off.');
  const [account, another] = new Set(channels.map((channel) => channel.account));
  return {
    reach: { channelIds: channels.map(({ id }) => id), hotel: named?.hotel ?? null },
    account: named?.account ?? (another ? undefined : account),
  };
}

/** Books all that a partner's message maps to, or keeps the message. */
export async function receiveMessage(
  engine: Engine,
  keyId: string,
  hotel: string | undefined,
  message: unknown,
  onMapped: (bookings: MappedBooking[]) => void,
): Promise<{ accepted: Accepted[]; kept?: { id: string; reason: string } }> {
  const { db } = engine;
  const receivedAt = await databaseTime(db);
  const { reach, account } = await reachOfKey(db, keyId, hotel);
  const mappings = await mappingsIn(db, reach);
  if (mappings.length === 0)
    throw new Refusal(409, 'no_json_mapping', 'The operator has given this channel no JSON mapping.');
  const copy = copyOf(reach, message, receivedAt);

  try {
    const bookings = await translate(db, keyId, reach, mappings, JSON.stringify(message));
    onMapped(bookings);
    return await engine.commit(async (work) => {
      const { accepted, keptBy } = await bookMessage(work, copy, bookings);
      // The replayed run finds the message booked and ends, so it no longer waits for a person.
      if (keptBy) await replayRuns(work, { id: keptBy });
      return { accepted };
    });
  } catch (error) {
    if (!(error instanceof MappingFault)) throw error;
    const id = await engine.commit((work) => keepMessage(work, copy, account));
    return { accepted: [], kept: { id, reason: error.message } };
  }
}

import type { Noting } from '../../domain/bookings/intake/format.ts';
import type { Accepted } from '../../domain/bookings/intake/intake.ts';
import type { BookingMessage } from '../../domain/bookings/model.ts';
import { maskJson } from '../../domain/channels/messages/masking.ts';
import { partnerHotel } from '../../domain/channels/partner.ts';
import { replayRuns } from '../../engine/change-runs.ts';
import type { Work } from '../../engine/work.ts';
import { CARD_WITHHELD } from '../../platform/card-masking.ts';
import { type Database, databaseTime } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { MappingFault } from './expressions/faults.ts';
import type { MappedBooking } from './expressions/read.ts';
import { bookMessage, type Copy, copyOf, keepMessage } from './kept.ts';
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

/** A message with its bookings, or with the reason why the mapping could not make them. */
export type OwnJson = { copy: Copy } & (
  | { bookings: MappedBooking[] }
  | { reason: string; account: string | undefined }
);

interface Receipt {
  accepted: Accepted[];
  kept?: { id: string; reason: string };
}

export const hasNews = ({ accepted, kept }: Receipt) =>
  kept !== undefined || accepted.some(({ isNews }) => isNews);

const secretsOf = ({ cardSecrets: { token, cvcToken } = {} }: BookingMessage) =>
  [token, cvcToken].filter((secret) => secret !== undefined);

/** Only the mapping knows which of the partner's fields hold tokens, so they are found by their values. */
function withoutValues(message: unknown, secrets: string[]): unknown {
  const withhold = (text: string, secret: string) => text.replaceAll(secret, CARD_WITHHELD);
  return JSON.parse(JSON.stringify(message), (_, value) =>
    typeof value === 'string' ? secrets.reduce(withhold, value) : value,
  );
}

export async function readOwnJson(
  db: Database,
  keyId: string,
  hotel: string | undefined,
  message: unknown,
  note: Noting,
): Promise<OwnJson> {
  const receivedAt = await databaseTime(db);
  const { reach, account } = await reachOfKey(db, keyId, hotel);
  const mappings = await mappingsIn(db, reach);
  if (mappings.length === 0)
    throw new Refusal(409, 'no_json_mapping', 'The operator has given this channel no JSON mapping.');
  const copy = copyOf(reach, message, receivedAt);

  try {
    const bookings = await translate(db, keyId, reach, mappings, JSON.stringify(message));
    note({ subjects: bookings.map(({ hotel: { hotel }, message }) => ({ hotel, number: message.id })) });
    const secrets = bookings.flatMap(({ message }) => secretsOf(message));
    if (secrets.length > 0) note({ maskedBody: () => maskJson(withoutValues(message, secrets)) });
    return { copy, bookings };
  } catch (error) {
    if (!(error instanceof MappingFault)) throw error;
    // Without its bookings' numbers, a copy in the log could not be erased with them.
    note({ maskedBody: null, warning: `Kept, and not booked yet. ${error.message}` });
    return { copy, account, reason: error.message };
  }
}

/** Books all that a partner's message maps to, or keeps the message. */
export async function acceptOwnJson(work: Work, read: OwnJson): Promise<Receipt> {
  if ('reason' in read)
    return {
      accepted: [],
      kept: { id: await keepMessage(work, read.copy, read.account), reason: read.reason },
    };
  const { accepted, keptBy } = await bookMessage(work, read.copy, read.bookings);
  // The replayed run finds the message booked and ends, so it no longer waits for a person.
  if (keptBy) await replayRuns(work, { id: keptBy });
  return { accepted };
}

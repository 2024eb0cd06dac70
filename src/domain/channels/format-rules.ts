import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import type { EndpointFormat } from './tables.ts';

/** OpenTravel's limit on `HotelCode` and `InvTypeCode`. Its limit on `RatePlanCode` is also ours. */
export const MAX_OPENTRAVEL_CODE = 16;

interface FormatRules {
  /** OpenTravel has short codes, no advance-booking periods, and a `RequestorID`. */
  isOpenTravel: boolean;
  /** Whether events can be pushed in it. They are signed, so its partner needs the signing secret. */
  hasEvents: boolean;
  /** Whether a price is one amount, which the channel's pricing type chooses. */
  hasOneAmount: boolean;
}

const OPENTRAVEL: FormatRules = { isOpenTravel: true, hasEvents: false, hasOneAmount: true };

/** What each format of an endpoint can carry. */
export const FORMAT_RULES: Record<EndpointFormat, FormatRules> = {
  json: { isOpenTravel: false, hasEvents: true, hasOneAmount: false },
  opentravel: OPENTRAVEL,
  'opentravel-soap': OPENTRAVEL,
  'opentravel-soap12': OPENTRAVEL,
};

const isTooLong = (column: string) => sql<boolean>`length(${sql.ref(column)}) > ${MAX_OPENTRAVEL_CODE}`;

/** Refuses the transaction's changes if the endpoint's format cannot express the channel's options or codes. */
export async function requireFitForFormat(db: Database, channelId: string): Promise<void> {
  const channel = await db
    .selectFrom('channelEndpoints')
    .innerJoin('channels', 'channels.id', 'channelId')
    .select(['advanceBooking', 'format'])
    .where((eb) => eb.and({ channelId, ari: true }))
    .executeTakeFirst();
  if (!channel || !FORMAT_RULES[channel.format].isOpenTravel) return;

  const refusal = (reason: string) =>
    new Refusal(422, 'unfit_for_opentravel', `ARI goes out as OpenTravel, ${reason}`);
  if (channel.advanceBooking !== 'close')
    throw refusal('without advance-booking periods, so advanceBooking must be "close".');

  const hotels = db.selectFrom('channelHotels').select('hotel as code').where('channelId', '=', channelId);
  const roomTypes = db
    .selectFrom('rateMappings')
    .select('roomType as code')
    .where((eb) => eb.and({ channelId, retired: false }));
  const tooLong = await hotels
    .where(isTooLong('hotel'))
    .unionAll(roomTypes.where(isTooLong('roomType')))
    .executeTakeFirst();
  if (tooLong)
    throw refusal(
      `where the code of a hotel or a room type has at most ${MAX_OPENTRAVEL_CODE} characters. "${tooLong.code}" has more.`,
    );
}

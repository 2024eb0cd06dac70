import { sql } from 'kysely';
import type { Actor } from '../../../platform/database/audit.ts';
import type { Database } from '../../../platform/database/database.ts';
import { invalidInput, Refusal } from '../../../platform/refusal.ts';
import { hotelsOfKey, partnerHotel } from '../partner.ts';
import { getChannel } from '../read-channels.ts';
import type { Channel } from '../schemas.ts';

export const partnerActor = (keyId: string): Actor => `partner:${keyId}`;

async function anyHotelOfOnlyChannel(db: Database, keyId: string): Promise<string> {
  const [first, second] = await hotelsOfKey(db, keyId)
    .distinctOn('channelHotels.channelId')
    .limit(2)
    .execute();
  if (!first) throw new Refusal(409, 'no_hotel', 'This key covers no hotel.');
  if (second)
    throw invalidInput([{ path: 'hotel', message: 'is required, because this key covers several channels' }]);
  return first.hotel;
}

/** The channel whose endpoint a partner means, if its hotel lets the partner manage that. */
export async function channelToManage(
  db: Database,
  keyId: string,
  code: string | undefined,
): Promise<Channel> {
  const { channelId } = await partnerHotel(db, keyId, code ?? (await anyHotelOfOnlyChannel(db, keyId)));
  const channel = await getChannel(db, channelId);
  if (channel.selfService) return channel;
  throw new Refusal(
    403,
    'self_service_off',
    'The hotel manages this endpoint. Ask it to allow self-service on the page of this channel.',
  );
}

/** What the partner has done to its channel, newest first. */
export function changesByPartner(db: Database, { id, account }: Channel, limit: number) {
  return (
    db
      .selectFrom('auditLog')
      .select(['at', 'action', sql<string | null>`details ->> 'origin'`.as('origin')])
      .where('account', '=', account)
      // Tests change nothing, and must not push a change off the list.
      .where(
        sql<boolean>`actor like 'partner:%' and details ->> 'id' = ${id} and action <> 'channel.endpoint_tested'`,
      )
      .orderBy('id', 'desc')
      .limit(limit)
      .execute()
  );
}

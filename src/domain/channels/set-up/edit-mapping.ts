import { isDeepStrictEqual } from 'node:util';
import type { Actor } from '../../../platform/database/audit.ts';
import { notFound, parseInput, Refusal } from '../../../platform/refusal.ts';
import { getChannel } from '../read-channels.ts';
import { type Channel, hotelRequest } from '../schemas.ts';
import { saveHotel } from './channels.ts';
import type { CatalogParts } from './prepare-hotel.ts';

type Mapping = Pick<Channel['hotels'][number], 'mappings' | 'extras'>;

function mappingOf(channel: Channel, code: string): Mapping {
  const hotel = channel.hotels.find((known) => known.hotel === code);
  if (!hotel) throw notFound(`hotel ${code} in this channel`);
  return { mappings: hotel.mappings, extras: hotel.extras };
}

/**
 * Changes a part of a hotel's mapping. A list is saved as a whole, so this refuses if someone else saves between
 * the read and the write. Their change would be lost otherwise.
 */
export async function editMapping(
  parts: CatalogParts,
  actor: Actor,
  { channelId, hotel }: { channelId: string; hotel: string },
  change: (present: Mapping) => object,
): Promise<Channel> {
  const channel = await getChannel(parts.engine.db, channelId);
  const present = mappingOf(channel, hotel);
  return saveHotel(parts, actor, channel, hotel, parseInput(hotelRequest, change(present)), (current) => {
    if (!isDeepStrictEqual(mappingOf(current, hotel), present))
      throw new Refusal(
        409,
        'changed_meanwhile',
        'Someone changed the mapping at the same moment. Try again.',
      );
  });
}

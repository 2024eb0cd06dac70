import { type Selectable, sql } from 'kysely';
import { type Database, json, type Tables } from '../../../platform/database/database.ts';
import { feedKey, type HotelRef } from '../hotels.ts';
import { FROM_THE_START, type Numbering, positionOf, readablePositions, toPositions } from '../key-feed.ts';
import { presentEvent } from './channel-events.ts';

const EVENTS: Numbering = {
  sequence: 'channel_events_sequence_seq',
  lockOf: feedKey,
  newest: sql<number>`(select coalesce(max(sequence), 0) from channel_events event
    where (event.channel_id, event.hotel) = (channel_hotels.channel_id, channel_hotels.hotel))`,
};

/** The oldest events in some hotels' ranges of sequence numbers. */
async function eventsIn(db: Database, ranges: (HotelRef & { after: number; upTo: number })[], limit: number) {
  const { rows } = await sql<Selectable<Tables['channelEvents']>>`
    select event.* from (
      select "channelId", hotel, sequence
      from json_to_recordset(${json(ranges)}) as wanted("channelId" uuid, hotel text, after bigint, "upTo" bigint),
        lateral (
          select sequence from channel_events
          where (channel_id, hotel) = ("channelId", wanted.hotel) and sequence > after and sequence <= "upTo"
          order by sequence limit ${limit + 1}) oldest
      order by sequence limit ${limit + 1}
    ) page, lateral (
      select * from channel_events where (channel_id, hotel, sequence) = ("channelId", page.hotel, page.sequence) offset 0
    ) event
    order by event.sequence`.execute(db);
  return { items: rows.slice(0, limit).map(presentEvent), more: rows.length > limit };
}

export async function eventsOfHotel(db: Database, { channelId, hotel }: HotelRef, limit: number, after = 0) {
  const page = await eventsIn(db, [{ channelId, hotel, after, upTo: Number.MAX_SAFE_INTEGER }], limit);
  return { ...page, position: page.items.at(-1)?.sequence ?? after };
}

export async function eventsOfKey(db: Database, keyId: string, limit: number, from = FROM_THE_START) {
  const { hotels, to } = await readablePositions(db, keyId, from, EVENTS);
  const ranges = hotels
    .filter((hotel) => hotel.newest > positionOf(from, hotel))
    .map((row) => ({
      channelId: row.channelId,
      hotel: row.hotel,
      after: positionOf(from, row),
      upTo: positionOf(to, row),
    }));
  const page = await eventsIn(db, ranges, limit);
  const reached = (page.more && page.items.at(-1)?.sequence) || to.all;
  const position = toPositions(Math.max(from.all, reached), hotels, (hotel) =>
    Math.max(positionOf(from, hotel), Math.min(positionOf(to, hotel), reached)),
  );
  return { ...page, position };
}

import { type Expression, sql } from 'kysely';
import type { ConfirmedBooking, Room } from './model.ts';

const ROOM_FIELDS = [
  'arrival',
  'departure',
  'nights',
  'total',
  'pricingType',
  'extras',
  'commission',
] as const;

/** What reports need of a booking as the channel sent it. It says nothing about a person. */
export interface ErasedStay extends Pick<ConfirmedBooking, 'source' | 'currency'> {
  rooms: Pick<Room, (typeof ROOM_FIELDS)[number]>[];
}

/** As SQL: those fields of a confirmed revision's content, or null if there is none. */
export const erasedStayOf = (content: Expression<ConfirmedBooking | null>) => sql<ErasedStay | null>`(
  select jsonb_strip_nulls(jsonb_build_object('source', stay -> 'source', 'currency', stay -> 'currency', 'rooms', (
    select jsonb_agg((select jsonb_object_agg(key, value) from jsonb_each(room) where key = any(${ROOM_FIELDS})) order by place)
    from jsonb_array_elements(stay -> 'rooms') with ordinality as rooms(room, place))))
  from (select ${content} as stay offset 0) newest where stay is not null)`;

export default `
-- The hashes under the later versions of the readers. "hash" stays that of the first, which older processes compare.
alter table booking_revisions add later_hashes bytea[] not null default '{}';

alter table bookings
  -- The channel's number, if another booking had it first. "number" then also names the source.
  add shared_number text,
  -- The amount that the hotel entered for a booking in another currency.
  add conversion jsonb;
create index bookings_by_shared_number on bookings (channel_id, hotel, shared_number) where shared_number is not null;

-- The channel has dropped the room, and a person chose to keep the reservation.
alter table reservations add kept boolean not null default false;
`;

export default `
-- One entry for each room by which a push came down while rooms were held: when that push arrived. Oldest first.
alter table ari_nights add falls timestamptz[];

-- When the booking last gave up a room of this night.
alter table room_holds add released_at timestamptz;
create index room_holds_released on room_holds (account, property_id, unit_group_id, date, released_at)
  where released_at is not null;
`;

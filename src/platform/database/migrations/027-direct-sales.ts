export default `
-- Rooms that a booking site keeps while its guest pays. Their nights are in room_holds, under "hold:" and this id.
create table checkout_holds (
  id uuid primary key,
  key_id uuid not null,
  channel_id uuid not null,
  hotel text not null,
  account text not null,
  property_id text not null,
  rooms jsonb not null,
  expires_at timestamptz not null,
  foreign key (account, property_id) references properties on delete cascade
);
create index checkout_holds_by_key on checkout_holds (key_id, expires_at);

-- Set only for a checkout's rooms. They are on sale again after it, whether or not a worker is running.
alter table room_holds add expires_at timestamptz;

-- Why apaleo would not have offered the stay.
alter table reservations add validation_messages jsonb not null default '[]';
create index reservations_with_messages on reservations (account, updated_at) where validation_messages <> '[]';
`;

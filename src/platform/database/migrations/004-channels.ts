export default `
-- Orders every change to what channels see of a property. Drawn under that property's ARI lock.
create sequence ari_version;

create table channels (
  id uuid primary key,
  account text not null references accounts on delete cascade,
  name text not null,
  channel_code text not null,
  active boolean not null,
  paused boolean not null,
  fallback_source text,
  pricing_type text not null,
  advance_booking text not null check (advance_booking in ('pass', 'close')),
  created_at timestamptz not null default now(),
  -- A removed channel stays as the owner of its bookings.
  removed_at timestamptz,
  unique (id, account)
);
create index channels_by_account on channels (account);

create table channel_hotels (
  channel_id uuid not null,
  hotel text not null,
  account text not null,
  property_id text not null,
  -- When the bookings that apaleo already had from this channel were linked.
  linked_at timestamptz,
  -- How far the partner's endpoint has confirmed the ARI feed. Null: it has been sent nothing.
  ari_position jsonb,
  ari_resets integer not null default 0,
  primary key (channel_id, hotel),
  constraint channel_covers_a_property_once unique (channel_id, property_id),
  -- Both keys carry the account, so a channel cannot reach another account's property.
  foreign key (channel_id, account) references channels (id, account) on delete cascade,
  foreign key (account, property_id) references properties on delete cascade
);
create index channel_hotels_by_property on channel_hotels (account, property_id);
create index channel_hotels_by_code on channel_hotels (hotel);

create table rate_mappings (
  channel_id uuid not null,
  hotel text not null,
  room_type text not null,
  rate_plan text not null,
  rate_plan_id text not null,
  unit_group_id text not null,
  -- A mapping that was taken out stays, so that the ARI feed can close what the partner still sells.
  retired boolean not null,
  version bigint not null,
  primary key (channel_id, hotel, room_type, rate_plan),
  foreign key (channel_id, hotel) references channel_hotels on delete cascade
);

create table extra_mappings (
  channel_id uuid not null,
  hotel text not null,
  code text not null,
  service_id text not null,
  primary key (channel_id, hotel, code),
  foreign key (channel_id, hotel) references channel_hotels on delete cascade
);

create table api_keys (
  id uuid primary key,
  name text not null,
  token_hash bytea not null unique,
  requests_per_minute integer check (requests_per_minute > 0),
  created_at timestamptz not null default now(),
  expires_at timestamptz
);

create table api_key_channels (
  key_id uuid not null references api_keys on delete cascade,
  channel_id uuid not null references channels on delete cascade,
  primary key (key_id, channel_id)
);
create index api_key_channels_by_channel on api_key_channels (channel_id);

-- The full URL may hold a credential, so it is kept with the secrets.
create table channel_endpoints (
  channel_id uuid primary key references channels on delete cascade,
  origin text not null,
  events boolean not null,
  ari boolean not null,
  calls_per_minute integer check (calls_per_minute > 0),
  max_bytes integer not null,
  next_call_at timestamptz not null default now(),
  old_secret_until timestamptz,
  -- The newest test event for the present URL.
  test_event_id uuid
);

create table channel_events (
  id uuid primary key,
  -- Drawn under a lock per channel and hotel, so that it follows the order of commits.
  sequence bigint generated always as identity,
  channel_id uuid not null references channels on delete cascade,
  hotel text not null,
  type text not null,
  data jsonb not null,
  -- The confirmation of the booking that it is about, if any.
  booking text generated always as (coalesce(data ->> 'confirmation', data ->> 'booking', data #>> '{payment,booking}')) stored,
  at timestamptz not null default now()
);
create index channel_events_feed on channel_events (channel_id, hotel, sequence);
create index channel_events_by_booking on channel_events (booking);
create index channel_events_by_age on channel_events (at);

create table deliveries (
  id bigint generated always as identity primary key,
  channel_id uuid not null references channels on delete cascade,
  hotel text not null,
  message_id text not null,
  type text not null,
  status integer,
  error text,
  duration_ms integer not null,
  at timestamptz not null default now()
);
create index deliveries_by_channel on deliveries (channel_id, id);
create index deliveries_by_message on deliveries (message_id);
create index deliveries_by_age on deliveries (at);
`;

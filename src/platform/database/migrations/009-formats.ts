export default `
-- The user name and password are kept with the secrets.
alter table channel_endpoints
  add format text not null default 'json',
  add auth text,
  add requestor_id text,
  add constraint events_are_json check (format = 'json' or not events);

-- What a partner that takes OpenTravel should hold, and what it is known to hold. The difference is sent.
create table ari_outbox (
  channel_id uuid not null,
  hotel text not null,
  part text not null check (part in ('availability', 'restrictions', 'rates')),
  room_type text not null,
  -- Empty for availability, which a room type's rate plans share.
  rate_plan text not null,
  date date not null,
  wanted jsonb not null,
  -- Lacks the fields whose value at the partner is unknown.
  confirmed jsonb not null default '{}',
  opens boolean not null generated always as (wanted @> '{"closed": false}' and not confirmed @> '{"closed": false}') stored,
  -- A resync raises the mapping's version, and what was confirmed under an older one no longer counts.
  mapping_version bigint not null,
  -- Set on all rows of a pair while the partner refuses it. Pairs with the same time are tried again together.
  refused_at timestamptz,
  primary key (channel_id, hotel, part, room_type, rate_plan, date),
  foreign key (channel_id, hotel) references channel_hotels on delete cascade
);
create index ari_outbox_to_send on ari_outbox (channel_id, hotel, part, opens, room_type, rate_plan, date)
  where wanted <> confirmed;

create table json_mappings (
  channel_id uuid primary key references channels on delete cascade,
  expression text not null,
  -- Of the expression, so that a key's channels are compared without reading it.
  hash bytea not null,
  updated_at timestamptz not null default now()
);

-- A partner's own JSON that its mapping could not read, without cards and passwords.
create table kept_messages (
  run_id uuid primary key references runs on delete cascade,
  -- The channels of the key that it came with. The key itself may be gone by the time of a replay.
  channel_ids uuid[] not null,
  hotel text,
  -- Text, since jsonb would reorder its keys. Both are null once it has been booked.
  body text,
  fingerprint bytea unique,
  received_at timestamptz not null,
  check ((body is null) = (fingerprint is null))
);

-- When a message without revision or time last came again. One that was kept before then is older.
alter table booking_revisions add repeated_at timestamptz;
`;

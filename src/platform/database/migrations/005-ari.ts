export default `
create table ari_subscriptions (
  id integer generated always as identity primary key,
  account text not null,
  property_id text not null,
  channel_code text not null,
  token_hash bytea not null unique,
  apaleo_id text,
  created_at timestamptz not null default now(),
  last_push_at timestamptz,
  -- Whether its silence has been reported.
  silent boolean not null default false,
  full_sync_at timestamptz,
  unique (account, property_id, channel_code),
  foreign key (account, property_id) references properties on delete cascade
);

-- A push is deleted in the transaction that applies it, so none can be applied again over newer values.
create table ari_pushes (
  id bigint generated always as identity primary key,
  subscription_id integer not null references ari_subscriptions on delete cascade,
  gzipped_body bytea not null,
  -- Its size as it was sent.
  bytes integer not null,
  received_at timestamptz not null default now()
);
create index ari_pushes_in_order on ari_pushes (subscription_id, id);

-- No foreign key: checking it for each of 100,000 rows would double the cost of a first push.
create table ari_nights (
  subscription_id integer not null,
  rate_plan_id text not null,
  date date not null,
  unit_group_id text not null,
  -- These three are apaleo's. Null means that no push has stated it yet.
  available integer,
  prices jsonb,
  restrictions jsonb,
  -- Rooms that we accepted and apaleo does not have yet.
  held integer not null default 0,
  -- The most that can be free, given rooms that we delivered after apaleo's last figure.
  cap integer,
  first_capped_at timestamptz,
  last_capped_at timestamptz,
  -- Whether the advance-booking periods forbid arriving on this date, as of the last check.
  barred boolean not null default false,
  -- The last change of any kind, and the last one that was not just to "barred".
  version bigint not null,
  stated_version bigint not null,
  primary key (subscription_id, rate_plan_id, date)
);
create index ari_nights_changed on ari_nights (subscription_id, rate_plan_id, version);
create index ari_nights_capped on ari_nights (subscription_id, last_capped_at) where cap is not null;

create function delete_ari_nights() returns trigger language plpgsql as $$
begin
  delete from ari_nights where subscription_id = old.id;
  return null;
end $$;
create trigger nights_go_with_their_subscription after delete on ari_subscriptions
  for each row execute function delete_ari_nights();

-- What one booking takes of one room type on one night.
create table room_holds (
  confirmation text not null,
  unit_group_id text not null,
  date date not null,
  account text not null,
  property_id text not null,
  wanted integer not null,
  -- How many of those apaleo has, and how many of these have been turned into a cap.
  delivered integer not null,
  capped integer not null,
  delivered_at timestamptz,
  -- Whether the nights have yet to be brought in line with this row.
  dirty boolean not null,
  primary key (confirmation, unit_group_id, date),
  foreign key (account, property_id) references properties on delete cascade,
  check (delivered between 0 and wanted)
);
create index room_holds_open on room_holds (account, property_id, unit_group_id, date) where wanted > capped;
create index room_holds_dirty on room_holds (account, property_id) where dirty;
`;

export default `
-- A person has dealt with the cases of a verdict up to this time. Later cases bring it back.
create table dismissed_verdicts (
  account text not null references accounts on delete cascade,
  key text not null,
  up_to timestamptz not null,
  detail text,
  primary key (account, key)
);

-- Why bookings that the gateway fetches by itself, as from a watched folder, cannot be taken in.
create table intake_faults (
  channel_id uuid not null references channels on delete cascade,
  source text not null,
  problem text not null,
  since timestamptz not null default now(),
  seen_at timestamptz not null default now(),
  primary key (channel_id, source)
);

-- How regularly a partner fetches ARI. The message log leaves out successful GETs.
create table channel_polls (
  channel_id uuid primary key references channels on delete cascade,
  first_at timestamptz not null default now(),
  last_at timestamptz not null default now(),
  polls integer not null default 1,
  longest_gap interval not null default '0'
);

-- Set while Adyen refuses this property's set-up.
alter table pay_properties add refused_since timestamptz, add refusal text;

-- When apaleo last added or removed the property or one of its rate plans.
alter table properties add catalog_changed_at timestamptz;

-- The rate plans on offer when the mapping was last saved. One of them that is not mapped was left out on purpose.
alter table channel_hotels add reviewed_plans text[];
update channel_hotels hotel set reviewed_plans = array(
  select plan.id from rate_plans plan join channels on channel_code = any(plan.channel_codes)
  where channels.id = hotel.channel_id and plan.account = hotel.account and plan.property_id = hotel.property_id);

create index events_of_failed_money on events (at) where type in ('payment.failed', 'refund.failed');
create index messages_with_warnings on messages (channel_id, id) where warning is not null;
-- Every look-up reads the whole list of pending entries, which by default grows to 4 MB.
alter index messages_by_booking set (gin_pending_list_limit = 256);
`;

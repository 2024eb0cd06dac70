export default `
-- apaleo's figure for each room type and night. ari_nights.available is a copy of it.
create table room_counts (
  account text not null,
  property_id text not null,
  date date not null,
  unit_group_id text not null,
  figure integer not null,
  -- Whether the figure is from a read. Otherwise a push replaces it.
  is_read boolean not null,
  -- How many rooms are sold beyond what the hotel has and allows.
  overbooked integer not null,
  -- What each of the two sources last said, and when either last said something new.
  last_read integer,
  last_pushed integer,
  pushed_at timestamptz,
  changed_at timestamptz not null,
  primary key (account, property_id, date, unit_group_id),
  foreign key (account, property_id) references properties on delete cascade
);
create index room_counts_overbooked on room_counts (account, property_id, date) where overbooked > 0;

-- How the reading of a property's availability stands.
create table availability_reads (
  account text not null,
  property_id text not null,
  -- Why pushes give the figures instead. Null while reads do.
  fallback text check (fallback in ('scope_missing', 'reads_failing', 'pushes_lower')),
  -- Reads that have failed in a row, and apaleo's words for the last.
  failures integer not null default 0,
  problem text,
  -- The longest range to ask for, once apaleo has refused a longer one.
  most_days integer,
  -- When the last read ended, and when the last one that worked began.
  tried_at timestamptz,
  read_at timestamptz,
  -- Until then, the last read has used up the account's share of calls.
  share_used_until timestamptz,
  -- The read that comes without being requested.
  next_at timestamptz,
  primary key (account, property_id),
  foreign key (account, property_id) references properties on delete cascade
);
create index availability_reads_due on availability_reads (next_at);

-- A change that a read has yet to see. Rows are only added and deleted, so that bookings do not wait for each other here.
create table availability_requests (
  account text not null references accounts on delete cascade,
  property_id text not null,
  due_at timestamptz not null,
  -- For an event that may have taken a room: the id of the reservation, block or other thing that it names.
  taken_by text
);
create index availability_requests_due on availability_requests (account, property_id, due_at);

-- How many of the delivered rooms the figure counts, when the booking last took a room, and whether that overbooked the night.
alter table room_holds add counted integer not null default 0, add taken_at timestamptz,
  add overbooked boolean not null default false, alter capped set default 0;

-- The rooms under a cap are not in the figure yet.
update room_holds hold set counted = least(capped, delivered) where capped > 0 and not exists (
  select from ari_nights night join ari_subscriptions subscription on subscription.id = night.subscription_id
  where (subscription.account, subscription.property_id, night.unit_group_id, night.date)
      = (hold.account, hold.property_id, hold.unit_group_id, hold.date)
    and cap is not null and hold.delivered_at >= first_capped_at);
create index room_holds_uncounted on room_holds (account, property_id) where wanted > counted;
create index room_holds_by_delivery on room_holds (account, property_id, delivered_at) where delivered_at is not null;

-- A plan that is no longer sold has no prices, and its figure may be old.
insert into room_counts (account, property_id, date, unit_group_id, figure, is_read, overbooked, last_pushed, changed_at)
select account, property_id, date, unit_group_id, figure, false, greatest(-figure, 0), figure, 'epoch'
from (
  select account, property_id, date, unit_group_id,
    coalesce(min(available) filter (where prices <> '[]'), min(available)) as figure
  from ari_nights join ari_subscriptions on id = subscription_id
  where available is not null group by 1, 2, 3, 4
) pushed;

insert into availability_reads (account, property_id, fallback, next_at)
select distinct account, property_id, 'scope_missing', 'epoch'::timestamptz from ari_subscriptions;

-- The rate plans on which a night may cost nothing.
alter table properties add free_rate_plans text[] not null default '{}';

create function is_free(prices jsonb) returns boolean language sql immutable as $$
  select prices @? '$[*].gross ? (@ like_regex "^[0.]+$")' $$;
create index ari_nights_free on ari_nights (subscription_id, rate_plan_id, date) where is_free(prices);
-- They are closed from now on, which channels have to be told.
update ari_nights set (version, stated_version) = (select version, version from nextval('ari_version') version)
where is_free(prices);
`;
